"""A user's own law or part: its numpy code, rewritten as steps."""
