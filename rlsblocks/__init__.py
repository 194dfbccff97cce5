"""Online system identification as bdsim blocks, on python-control plants.

The names in `__all__`, the blocks and the command line are the public surface. Each name is
imported when first used, so an estimator alone loads no bdsim, python-control or matplotlib.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

_HOMES = {
    "ConcurrentLearning": "estimators.concurrent_learning",
    "DirectionalCL": "estimators.directional_cl",
    "DREM": "estimators.drem",
    "DirectionalRLS": "estimators.directional_rls",
    "Gradient": "estimators.gradient",
    "Kalman": "estimators.kalman",
    "NormalizedGradient": "estimators.gradient",
    "ResettingRLS": "estimators.resetting_rls",
    "SlidingWindow": "estimators.sliding_window",
    "SwitchingRLS": "estimators.switching_rls",
    "Estimator": "estimators._base",
    "RLS": "estimators.rls",
    "Status": "estimators._status",
    "Trace": "estimators._trace",
    "TwoLayerRLS": "estimators.two_layer",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rlsblocks' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"rlsblocks.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
