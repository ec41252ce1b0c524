"""The C code of the linear solvers and of the shape steps, and its loader."""
