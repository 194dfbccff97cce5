"""A whole diagram as C: cut at named signals, with one `step` for all its clocks."""
