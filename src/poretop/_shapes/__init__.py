"""The shapes that an electrode can have, and the rules that keep them printable."""
