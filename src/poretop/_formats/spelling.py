"""The forgiving way in which a key or a value may be spelt."""

import re
import unicodedata

_SYNONYMS = {
    "τ": "tau",
    "δ": "delta",
    "μ": "mu",
    "ξ": "xi",
    "optimiser": "optimizer",
    "anodic_transfer_coefficient": "transfer_coefficient",
}
_RAISED = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_PLAIN = str.maketrans("º˚−–—‐‑", "°°-----", "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad")


def tidy_text(value: object) -> str:
    """Fold typographic spaces, dashes and quotes into plain ones, and superscripts into powers."""
    text = str(value)
    if not text.isascii():
        text = _RAISED.sub(lambda raised: "^" + unicodedata.normalize("NFKC", raised[0]), text)
        # Folding a subscript or a fraction would join its digits to the number before it.
        folded = (
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c)
            for c in text.translate(_PLAIN)
        )
        text = "".join(folded).strip().strip("“”„‘’«»")
    return text.strip()


def tidy_key(key: object) -> str:
    """Drop differences of letter case, spacing and hyphens."""
    text = unicodedata.normalize("NFKC", str(key)).strip().lower()
    parts = (re.sub(r"[\s\-_]+", "_", part.strip()) for part in text.split("."))
    return ".".join(_SYNONYMS.get(part, part) for part in parts)
