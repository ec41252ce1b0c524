"""Assembly, and linear, nonlinear and stepped solves with their adjoints."""
