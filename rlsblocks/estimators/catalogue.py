"""Every law under the name that the command line knows it by."""

from __future__ import annotations

import importlib
import inspect
import pkgutil
import re

from rlsblocks import estimators
from rlsblocks.estimators.base import Estimator


def _discover() -> dict[str, type[Estimator]]:
    found: dict[str, type[Estimator]] = {}
    for entry in pkgutil.walk_packages(estimators.__path__, f"{estimators.__name__}."):
        for law in vars(importlib.import_module(entry.name)).values():
            if inspect.isclass(law) and issubclass(law, Estimator) and "_label" in vars(law):
                found[law._label] = law
    return dict(sorted(found.items()))


LAWS = _discover()


def name_of(spelling: str) -> str | None:
    """The name of a law, from that of its class or its block too."""
    for name, law in LAWS.items():
        if _bare(spelling) in (_bare(name), _bare(law.__name__)):
            return name
    return None


def settings_of(law: type[Estimator]) -> list[str]:
    own = [name for name in inspect.signature(law).parameters if name not in ("n", "options")]
    return [*own, "theta0", "lower", "upper", "bounds", "dead_zone"]


def _bare(name: str) -> str:
    return re.sub("[-_ ]|(?<=.)rls$", "", name.lower()).replace("normalised", "normalized")
