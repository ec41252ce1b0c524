"""The steady redox electrode."""
