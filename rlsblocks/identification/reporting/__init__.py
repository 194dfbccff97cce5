"""A model as text, and as a figure."""
