"""From what users write to cases: YAML, sheets, units, sweeps, and the checks of their files."""
