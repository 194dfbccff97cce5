"""When each sample was taken: dates, units, the period, and one grid for several signals."""
