"""The ways in which one electrode is designed, and the table that chooses among them."""
