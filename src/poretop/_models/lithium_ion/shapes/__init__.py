"""The patterns that a coating can have: boxes, grooves, holes and depth maps."""
