"""Shapes as stored designs and as solids, which are measured and exported."""
