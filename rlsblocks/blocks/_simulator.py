"""A bdsim simulator that knows our blocks."""

from __future__ import annotations

import types
from collections.abc import Callable
from typing import Any

import bdsim

from rlsblocks.blocks import _host as host
from rlsblocks.blocks._timing import warn_of_shifts

_HEADLESS = {"sysargs": False, "graphics": False, "progress": False, "quiet": True, "banner": False}


class _Diagram(host.Diagram):
    def check_compiled(self) -> None:
        for block in self.blocklist:
            warn_of_shifts(block)


class _Simulator(bdsim.BDSim):
    def __init__(self, **options: Any) -> None:
        super().__init__(load=False, **options)
        self._blocklibrary = host.library()

    def blockdiagram(self, name: str | None = None) -> Any:
        bd = super().blockdiagram(name)
        bd.__class__ = _Diagram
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
