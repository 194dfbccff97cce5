"""Online system identification as bdsim blocks, on python-control plants.

The names in `__all__`, the blocks and the command line are the public surface. Each name is
imported when first used, so an estimator alone loads no bdsim, python-control or matplotlib.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # for editors and type checkers
    from rlsblocks.blocks._simulator import record, simulator
    from rlsblocks.controllers.placement import RST, pole_placement
    from rlsblocks.diagrams.loading import load_diagram
    from rlsblocks.estimators.base import Estimator
    from rlsblocks.estimators.concurrent_learning import ConcurrentLearning
    from rlsblocks.estimators.directional_cl import DirectionalCL
    from rlsblocks.estimators.directional_rls import DirectionalRLS
    from rlsblocks.estimators.drem import DREM
    from rlsblocks.estimators.extended import extended_least_squares
    from rlsblocks.estimators.gradient import Gradient, NormalizedGradient
    from rlsblocks.estimators.iosystems import estimator_system, regressor_system
    from rlsblocks.estimators.kalman import Kalman
    from rlsblocks.estimators.resetting_rls import ResettingRLS
    from rlsblocks.estimators.rls import RLS
    from rlsblocks.estimators.sliding_window import SlidingWindow
    from rlsblocks.estimators.status import Status
    from rlsblocks.estimators.switching.law import SwitchingRLS
    from rlsblocks.estimators.trace import Trace
    from rlsblocks.estimators.two_layer import TwoLayerRLS
    from rlsblocks.identification.model import Model
    from rlsblocks.identification.procedure import identify
    from rlsblocks.logs.log import Log
    from rlsblocks.logs.reading import read_log
    from rlsblocks.systems.conversion import from_system, to_system
    from rlsblocks.systems.plants import mass_spring_damper, paper_plants
    from rlsblocks.systems.signals import multisine, prbs, white_noise
    from rlsblocks.systems.structure import Structure

_MODULES = {
    "blocks._simulator": ["record", "simulator"],
    "diagrams.loading": ["load_diagram"],
    "estimators.base": ["Estimator"],
    "estimators.status": ["Status"],
    "estimators.trace": ["Trace"],
    "estimators.concurrent_learning": ["ConcurrentLearning"],
    "estimators.directional_cl": ["DirectionalCL"],
    "estimators.directional_rls": ["DirectionalRLS"],
    "estimators.drem": ["DREM"],
    "estimators.gradient": ["Gradient", "NormalizedGradient"],
    "estimators.kalman": ["Kalman"],
    "estimators.resetting_rls": ["ResettingRLS"],
    "estimators.rls": ["RLS"],
    "estimators.sliding_window": ["SlidingWindow"],
    "estimators.switching.law": ["SwitchingRLS"],
    "estimators.two_layer": ["TwoLayerRLS"],
    "identification.model": ["Model"],
    "identification.procedure": ["identify"],
    "logs.log": ["Log"],
    "logs.reading": ["read_log"],
    "systems.conversion": ["from_system", "to_system"],
    "estimators.extended": ["extended_least_squares"],
    "estimators.iosystems": ["estimator_system", "regressor_system"],
    "controllers.placement": ["RST", "pole_placement"],
    "systems.plants": ["mass_spring_damper", "paper_plants"],
    "systems.signals": ["multisine", "prbs", "white_noise"],
    "systems.structure": ["Structure"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rlsblocks' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"rlsblocks.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
