"""Its physics, the tuning of plain cells, and the shaping of the best one."""
