"""What the models of one electrode between a collector and a membrane share."""
