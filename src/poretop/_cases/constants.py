"""Constants of nature, of printing and of geometry."""

FARADAY = 96485.33212  # C/mol
GAS_CONSTANT = 8.314462618  # J/(mol K)
SELF_SUPPORTING = 45  # degrees from the vertical, up to which most printers need no support
# Each side of an upright box: its axis, and 0 for the low end or 1 for the high one.
SIDES = {"left": (0, 0), "right": (0, 1), "front": (1, 0), "back": (1, 1)}
SIDES |= {"bottom": (-1, 0), "top": (-1, 1)}
