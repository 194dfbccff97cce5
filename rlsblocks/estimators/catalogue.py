"""Every law under the name that the command line knows it by."""

from __future__ import annotations

import inspect
import re

from rlsblocks.estimators.base import Estimator
from rlsblocks.estimators.concurrent_learning import ConcurrentLearning
from rlsblocks.estimators.directional_cl import DirectionalCL
from rlsblocks.estimators.directional_rls import DirectionalRLS
from rlsblocks.estimators.drem import DREM
from rlsblocks.estimators.gradient import Gradient, NormalizedGradient
from rlsblocks.estimators.kalman import Kalman
from rlsblocks.estimators.resetting_rls import ResettingRLS
from rlsblocks.estimators.rls import RLS
from rlsblocks.estimators.sliding_window import SlidingWindow
from rlsblocks.estimators.switching.law import SwitchingRLS
from rlsblocks.estimators.two_layer import TwoLayerRLS

LAWS: dict[str, type[Estimator]] = {
    "switching": SwitchingRLS,
    "two-layer": TwoLayerRLS,
    "rls": RLS,
    "directional-rls": DirectionalRLS,
    "resetting-rls": ResettingRLS,
    "kalman": Kalman,
    "sliding-window": SlidingWindow,
    "drem": DREM,
    "cl": ConcurrentLearning,
    "df-cl": DirectionalCL,
    "normalized-gradient": NormalizedGradient,
    "gradient": Gradient,
}


def name_of(spelling: str) -> str | None:
    """The name of a law, from that of its class or its block too."""
    for name, law in LAWS.items():
        if _bare(spelling) in (_bare(name), _bare(law.__name__)):
            return name
    return None


def settings_of(law: type[Estimator]) -> list[str]:
    own = [name for name in inspect.signature(law).parameters if name not in ("n", "options")]
    return [*own, "theta0", "lower", "upper", "dead_zone"]


def _bare(name: str) -> str:
    return re.sub("[-_ ]|(?<=.)rls$", "", name.lower()).replace("normalised", "normalized")
