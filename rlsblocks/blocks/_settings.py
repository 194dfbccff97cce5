"""Settings that are attributes, and act on the next run, as those of bdsim's blocks do."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from bdsim.block import Block

from rlsblocks.blocks import _host as host
from rlsblocks.engine.stage import Shape, Stage

# These decide a block's ports, or the size of a signal that other blocks were made for.
_SHAPING = {"n", "outputs", "na", "nb", "nc", "offset", "diagnostics", "enable", "reset", "weights"}
_SHAPING |= {"vector", "clock", "T", "x0", "structure", "manual", "applied", "feedforward"}
_SHAPING |= {"variable_limits", "order"}
_CURE = "it shapes the block's ports or timing, so make a new block"


class Ports(NamedTuple):
    inputs: Sequence[str]
    outputs: Sequence[str]
    feedthrough: bool = False


class SettableBlock(Block):
    """A block of ours. A subclass checks its settings in `_build`, and has a part."""

    _changeable: ClassVar[tuple[str, ...]] = ()  # exceptions to _SHAPING
    _live: Any = None  # the stage of the present or the latest run

    def _build(self, **settings: Any) -> Ports:
        raise NotImplementedError

    def _stage(self, shapes: list[Shape]) -> Stage:
        """Its part, for inputs of these shapes."""
        raise NotImplementedError

    def _open(self, shapes: list[Shape]) -> Stage:
        self._live = self._stage(shapes)
        self._live.machine.reset()  # takes the part's values now
        return self._live

    def compile(self) -> None:
        super().compile()
        self._live = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_live": None}

    def _declare(self, settings: dict[str, Any], ports: Ports) -> None:
        self._settings, self._ports = settings, ports
        for name in [*settings, "clock"]:
            # bdsim's when="setup" would refuse between runs too, since no run is marked as over.
            self.add_param(name, coerce=False, unavailable=_CURE if self._fixed(name) else None)

    def __getattr__(self, name: str) -> Any:
        own = vars(self)
        if name in own.get("_settings", ()) and name not in own["_ports"].inputs:
            return own["_settings"][name]
        return super().__getattr__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        own = vars(self)
        if name[0] == "_" or "_settings" not in own or name in (own["_inport_names"] or ()):
            super().__setattr__(name, value)
        elif self._fixed(name) or name in self._settings:
            self._change({name: value})
        else:
            super().__setattr__(name, value)

    def _fixed(self, name: str) -> bool:
        return name in _SHAPING and name not in self._changeable

    def _change(self, changes: dict[str, Any]) -> None:
        for name in filter(self._fixed, changes):
            raise AttributeError(f"{name} of block {self.name!r} cannot be changed: {_CURE}")
        name, value = next(iter(changes.items()))
        if host.running_diagram(self) is not None and host.has_started(self):
            raise ValueError(f"{name} of block {self.name!r} can be changed only between runs")
        settings = self._settings | changes
        try:
            if self._build(**settings) != self._ports:
                raise ValueError(f"{name} cannot be changed to {value!r:.60}: {_CURE}")
        except Exception:
            self._build(**self._settings)
            raise
        finally:
            self._live = None
        self._settings = settings


def own_settings(arguments: dict[str, Any]) -> dict[str, Any]:
    """A block's settings, from the `locals()` at the start of its constructor."""
    others = ("self", "clock", "blockargs", "__class__")
    return {name: value for name, value in arguments.items() if name not in others}
