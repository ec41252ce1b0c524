"""A cell's parameters, from a BPX file to numbers and functions in SI units."""
