"""Pairs of electrodes, and the rules that keep them apart. None of this needs Firedrake."""
