"""The paper's two cases as diagrams, its five figures, and its claims checked."""
