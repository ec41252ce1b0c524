"""Solves the equations that a user poses, whatever their fields."""
