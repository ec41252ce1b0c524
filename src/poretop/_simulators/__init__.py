"""From a shape to its objective and bounds, with their gradients and their errors."""
