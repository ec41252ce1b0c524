"""Finds fonts for names in any script."""

from functools import cache

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

DEFAULT = "DejaVu Sans"


@cache
def _installed() -> list[str]:
    """Matplotlib's own list is made once, and so can lack a font that was installed later."""
    files = sorted(font_manager.findSystemFonts())
    return sorted(
        files,
        key=lambda file: ("Sans" not in file, "Regular" not in file and "Fallback" not in file),
    )


def _without_glyph(file: str, signs: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(file)
    except (OSError, RuntimeError):
        return signs
    return (
        {sign for sign in signs if not font.get_char_index(ord(sign))} if font.scalable else signs
    )


@cache
def lacking(text: str) -> str:
    """Let figures fall back on fonts with the signs of `text`. Returns those that none has."""
    signs = _without_glyph(font_manager.findfont(DEFAULT), {s for s in text if s.isprintable()})
    for file in _installed() if signs else ():
        if (left := _without_glyph(file, signs)) != signs:
            font_manager.fontManager.addfont(file)
            families = [
                *matplotlib.rcParams["font.family"],
                font_manager.get_font(file).family_name,
            ]
            matplotlib.rcParams["font.family"] = list(dict.fromkeys(families))
        if not (signs := left):
            break
    return "".join(sorted(signs))


def find_fonts(figure: Figure) -> None:
    """Call before saving: a text keeps the fonts that were set when its axes were made."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            lacking(text.get_text())
            text.set_fontfamily(matplotlib.rcParams["font.family"])
