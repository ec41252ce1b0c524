"""Physical constants."""

FARADAY = 96485.33212  # C/mol
GAS_CONSTANT = 8.314462618  # J/(mol K)
SELF_SUPPORTING = 45  # degrees from the vertical, up to which most printers need no support
