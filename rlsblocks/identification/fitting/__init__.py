"""Estimating the parameters of a model of a given structure."""
