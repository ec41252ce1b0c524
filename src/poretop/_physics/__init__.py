"""Material laws and weak forms, as functions that return UFL."""
