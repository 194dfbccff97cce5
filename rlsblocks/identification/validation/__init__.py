"""How well a model will do on new data, and reasons to doubt it."""
