"""Linear, Newton and transient solves, and the pyadjoint block that tapes them."""
