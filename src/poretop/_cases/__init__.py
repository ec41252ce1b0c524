"""What every case has, whichever its model. Imports no Firedrake."""
