"""The forgiving way in which a key may be spelt."""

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


def tidy_key(key: object) -> str:
    """Drop differences of letter case, spacing and hyphens."""
    text = unicodedata.normalize("NFKC", str(key)).strip().lower()
    parts = (re.sub(r"[\s\-_]+", "_", part.strip()) for part in text.split("."))
    return ".".join(_SYNONYMS.get(part, part) for part in parts)
