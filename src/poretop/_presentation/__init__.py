"""What people read: figures, tables, the results page and notebooks. Imports no Firedrake."""
