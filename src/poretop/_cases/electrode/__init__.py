"""A case of one porous electrode between a collector and a membrane."""
