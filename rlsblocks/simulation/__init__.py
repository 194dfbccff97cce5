"""A diagram as parts and wires, the loop that runs them, and `record` and `sweep`."""
