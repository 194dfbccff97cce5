"""Saved diagrams: loading them safely, running them, and editing them."""
