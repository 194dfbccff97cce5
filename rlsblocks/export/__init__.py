"""Steps to C."""
