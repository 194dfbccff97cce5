"""A bdsim simulator that knows our blocks, and a short way to run a diagram."""

from __future__ import annotations

import types
from collections.abc import Callable
from typing import Any

import bdsim
import numpy as np

from rlsblocks import _checks as check
from rlsblocks.blocks import _host as host

_HEADLESS = {"sysargs": False, "graphics": False, "progress": False, "quiet": True, "banner": False}


class _Simulator(bdsim.BDSim):
    def __init__(self, **options: Any) -> None:
        super().__init__(load=False, **options)
        self._blocklibrary = host.library()

    def blockdiagram(self, name: str | None = None) -> Any:
        bd = super().blockdiagram(name)
        bd.__class__ = host.Diagram
        for kind in host.ours():
            setattr(bd, kind, self._factory(kind, bd))
        return bd

    def _factory(self, kind: str, bd: Any) -> Callable[..., Any]:
        """bdsim's own factory prints a block's error, and raises one that leaves the cause out."""

        def make(self: Any, *args: Any, **settings: Any) -> Any:
            return self._resolve_block_class(kind)(*args, bd=bd, **settings)

        make.__doc__ = self._blocklibrary[kind]["doc"]
        return types.MethodType(make, self)


def simulator(**options: Any) -> bdsim.BDSim:
    """Return a quiet `bdsim.BDSim` that knows these blocks, whatever was made before it.

    Parameters
    ----------
    **options
        For `BDSim`. Give graphics=True to see the scopes.
    """
    return _Simulator(**_HEADLESS | options)


def record(bd: Any, duration: float, /, **signals: Any) -> types.SimpleNamespace:
    """Compile and run a diagram, and return the times `t` and an array for each named signal.

    With sampled blocks on one clock alone, row k is the time k·T. The first update is at T.

    Parameters
    ----------
    bd : BlockDiagram
        The diagram.
    duration : float
        How many seconds to simulate.
    **signals
        The ports to record, such as theta=estimator.theta_hat.
    """
    if not bd.compiled:
        bd.compile()
    seconds = check.real("duration", duration, "(0, inf)")
    out = bd.runtime.run(bd, T=seconds, watch=list(signals.values()))
    recorded = zip(signals, out[".ywatch"] if signals else [])
    return types.SimpleNamespace(t=out.t, **{name: np.asarray(rows) for name, rows in recorded})
