"""Polynomial models: their structures, properties, simulation and storage."""
