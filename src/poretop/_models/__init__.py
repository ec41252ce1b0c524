"""A folder for each built-in model, one for users' models, and the registry that lists them."""
