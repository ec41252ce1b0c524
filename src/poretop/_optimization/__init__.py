"""Filter, projection, design problems, MMA and checkpoints."""
