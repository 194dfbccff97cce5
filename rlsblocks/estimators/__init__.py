"""What every estimator shares. The laws themselves are in `laws`."""
