"""bdsim blocks: ports, clocks and icons. The mathematics is in `estimators` and `systems`."""
