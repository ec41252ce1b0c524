"""The keys of a lithium-ion case, their checks, and what its verdict says."""
