"""What the Snakefile and its scripts share. Imports no Firedrake."""
