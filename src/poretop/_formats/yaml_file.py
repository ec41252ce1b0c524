"""Read a study's YAML into mappings, lists and strings.

Scalars stay strings for the schema to interpret. That avoids YAML's own guesses, by which
`1e-4` is text, `010` is eight and a case named `no` is False.
"""

from pathlib import Path
from typing import Any

import yaml

from poretop._errors import StudyError
from poretop._formats.spelling import tidy_key
from poretop._formats.text import read_text

MAX_DEPTH = 16
MAX_VALUES = 200_000  # counted with every alias expanded
_EMPTY = ("", "~", "null")
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class _Builder:
    def __init__(self, path: Path, problems: list[str]) -> None:
        self.path, self.problems, self.count = path, problems, 0

    def build(self, node: yaml.Node, depth: int = 0) -> Any:
        self.count += 1
        if depth > MAX_DEPTH:
            raise StudyError(f"{self.path}: nests deeper than the limit of {MAX_DEPTH} levels")
        if self.count > MAX_VALUES:
            raise StudyError(
                f"{self.path}: holds more than the limit of {MAX_VALUES:,} values "
                "once its aliases are expanded"
            )
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth + 1)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        assert isinstance(node, yaml.ScalarNode)
        return None if not node.style and node.value.lower() in _EMPTY else node.value

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        repeated = []
        for key_node, value_node in node.value:
            key, value = tidy_key(self.build(key_node, depth)), self.build(value_node, depth)
            sources = value if isinstance(value, list) else [value]
            if key == "<<" and all(isinstance(source, dict) for source in sources):
                for source in sources:
                    merged = source | merged
            elif key in own:
                repeated.append((key_node.start_mark.line + 1, key))
            else:
                own[key] = value
        case = f"case '{str(own['name'])[:60]}': " if "name" in own else ""
        for line, key in repeated:
            self.problems.append(f"{self.path}, line {line}: {case}{key}: is given twice")
        return merged | own


def read_yaml(path: Path, problems: list[str], notices: list[str]) -> Any:
    """Parse `path`. Repeated keys are added to `problems`; worse faults raise."""
    text = read_text(path, notices).replace("\N{NO-BREAK SPACE}", " ")
    try:
        # The composer recurses, so the depth is checked on the flat stream of events first.
        depth = 0
        for event in yaml.parse(text, Loader=_Loader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise StudyError(f"{path}: nests deeper than the limit of {MAX_DEPTH} levels")
        root = yaml.compose(text, Loader=_Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        tab = "\t" in "".join(text.split("\n")[line : line + 1])
        hint = " (indent with spaces, not tabs)" if tab else ""
        raise StudyError(
            f"{path}, line {line + 1}: not valid YAML: {error.problem}{hint}"
        ) from None
    except yaml.YAMLError as error:
        raise StudyError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    return None if root is None else _Builder(path, problems).build(root)
