"""From a log to a model, and how far to trust it."""
