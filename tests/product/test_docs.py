import re

import pytest
import yaml

import poretop
import python_reference
from helpers import ROOT
from poretop._models.registry import case_types
from poretop._reading.keys import all_keys, fields_of
from poretop._reading.study import STUDY_KEYS

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md"), ROOT / "config/README.md"])


def documented_defaults():
    """The first two cells of each row of the reference's tables of keys. Models can share a key."""
    rows = re.findall(
        r"^\| `([\w.]+)` \|([^|]*)\|", (ROOT / "docs/reference/study.md").read_text(), re.M
    )
    return {key: [cell.strip(" `") for other, cell in rows if other == key] for key, _ in rows}


def test_reference_lists_exactly_the_keys_of_the_schema():
    def once(key):
        """The layers of a lithium-ion cell share their rows."""
        shared = re.sub(r"^(positive|separator)\.", "negative.", key)
        return shared if shared in all_keys() else key

    assert set(map(once, documented_defaults())) == {*map(once, all_keys()), *STUDY_KEYS}


def test_reference_gives_the_schemas_defaults():
    documented = documented_defaults()
    for kind in case_types().values():
        for key, field in fields_of(kind).items():
            if key in all_keys() and key != "name" and isinstance(field.default, (int, float, str)):
                if isinstance(field.default, float):
                    assert field.default in map(float, documented[key]), key
                else:
                    assert str(field.default).lower() in documented[key], key


def test_python_reference_has_every_public_name_as_its_docstring_stands():
    assert sorted(" ".join(python_reference.SECTIONS.values()).split()) == sorted(poretop.__all__)
    assert python_reference.PAGE.read_text() == python_reference.page(), python_reference.__doc__


def test_manuals_rate_law_and_conditions_are_accepted(tmp_path):
    def blocks(page, language):
        return re.findall(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)

    (tmp_path / "laws.py").write_text(blocks("how-to/own-physics.md", "python")[0])
    (case,) = yaml.safe_load(blocks("tutorials/datasheet.md", "yaml")[0])["cases"]
    membrane, _, _, points = map(yaml.safe_load, blocks("how-to/operating-conditions.md", "yaml"))
    case |= points | {"cell": case["cell"] | membrane["cell"]}
    read = poretop.make_case(**case, kinetics=f"{tmp_path}/laws.py:two_steps")
    assert read.membrane_resistance == pytest.approx(0.5e-4 * 30 / 2e-3)
    assert [point.cell["current_density"] for point in read.operating_points] == pytest.approx(
        [500, 2000]
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
