"""Online system identification as bdsim blocks, on python-control plants.

The names in `__init__.pyi`, the blocks and the command line are the public surface. Each
is imported when first used, so an estimator alone loads no bdsim, python-control or matplotlib.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
