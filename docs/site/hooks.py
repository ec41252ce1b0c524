"""What MkDocs needs to turn the manual's plain files into a site that makes no request."""

import json
import os
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

DOCS = Path(__file__).resolve().parents[1]
OUTWARD_LINK = re.compile(r"(?<=\]\()\.\./[^)#]+")
LANGUAGES = {".py": "python", ".yaml": "yaml", ".smk": "python"}


def _linked_file(page: File, link: str) -> Path | None:
    """Return the project's file that a link leads to, if that lies outside the manual."""
    target = (DOCS / page.src_uri).parent.joinpath(link).resolve()
    return target if target.is_file() and not target.is_relative_to(DOCS) else None


def _place(target: Path) -> str:
    """A notebook is offered as it is, and any other file is shown on a page."""
    return f"files/{target.relative_to(DOCS.parent)}{'.md' * (target.suffix != '.ipynb')}"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    targets = {
        _linked_file(page, link)
        for page in files.documentation_pages()
        for link in OUTWARD_LINK.findall(page.content_string)
    }
    for target in sorted(filter(None, targets)):
        text, place = target.read_text(encoding="utf-8"), _place(target)
        if place.endswith(".md"):
            language = LANGUAGES.get(target.suffix, "text")
            text = f"# {target.relative_to(DOCS.parent)}\n\n```{language}\n{text}```\n"
        files.append(
            File.generated(config, place, content=text, inclusion=InclusionLevel.NOT_IN_NAV)
        )
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    def equation(found: re.Match[str]) -> str:
        return f'<div class="equation">{convert(found[1], display="block")}</div>'

    def link(found: re.Match[str]) -> str:
        target = _linked_file(page.file, found[0])
        return (
            os.path.relpath(_place(target), Path(page.file.src_uri).parent) if target else found[0]
        )

    return OUTWARD_LINK.sub(link, re.sub(r"```math\n(.*?)```", equation, markdown, flags=re.S))


def on_post_build(config: MkDocsConfig) -> None:
    """Store the search index as a script too, which is all that a page from a folder can load."""
    folder = Path(config.site_dir, "search")
    sections = json.loads((folder / "search_index.json").read_text(encoding="utf-8"))["docs"]
    (folder / "sections.js").write_text(f"const SECTIONS = {json.dumps(sections)};\n")
