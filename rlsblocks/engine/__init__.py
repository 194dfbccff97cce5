"""How steps are laid out, run and compiled, and the arithmetic that they share. It knows no law."""
