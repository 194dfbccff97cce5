"""Plants, model structures, signals and controller design."""
