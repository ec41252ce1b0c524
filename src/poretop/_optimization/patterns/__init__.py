"""Tunes the sizes of plain fins, holes and pillars."""
