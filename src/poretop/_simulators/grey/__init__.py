"""The chain from design variables to grey densities, and on to the objective."""
