"""Every law on the same seeded scenarios."""
