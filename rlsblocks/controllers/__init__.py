"""Controllers that are designed from θ̂ at each tick, and what makes that safe."""
