"""`OutputError`: the plant behind a noisy sensor, by weighted null-space fitting."""
