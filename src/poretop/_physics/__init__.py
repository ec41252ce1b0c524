"""What a model of one electrode states: its forms, materials, bounds and operating points."""
