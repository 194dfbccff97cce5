"""The live window for a lecture."""
