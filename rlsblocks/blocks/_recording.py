"""A short way to run a diagram, and to get the signals on any of its ports."""

from __future__ import annotations

import math
import re
import types
from collections.abc import Callable
from typing import Any

import numpy as np
from bdsim.block import Block
from bdsim.connect import Plug

from rlsblocks import _checks as check

# θ is far more sensitive to the solver's error than a plot is.
_TOLERANCES = {"rtol": 1e-9, "atol": 1e-12}
# A diagram with neither clocks nor states is sampled so many times, and more for a fast wave.
_FEWEST, _A_PERIOD, _MOST = 1000, 25, 200_000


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
        The ports to record, such as theta=estimator.theta_hat or u=plant.u. A number, as in
        block[0], is an output where the block has it. A slice gives its signals side by side.
        If one is called t, the times are in `time`.
    """
    seconds = check.real("duration", duration, "(0, inf)")
    bd.compile()  # bdsim does not notice an edit
    readers = {name: _reader(bd, name, port) for name, port in signals.items()}
    rows: dict[str, list[Any]] = {name: [] for name in signals}

    def note(port: int) -> float:
        for name, read in readers.items():
            rows[name].append(read())
        return 0.0

    sampled = bool(bd.clocklist or bd.ndstates)
    options, hybrid = bd.runtime.options, bd.nstates and sampled
    unset = {k: v for k, v in _TOLERANCES.items() if hybrid and getattr(options, k, None) is None}
    grid = None if bd.nstates or sampled else bd.clock(seconds / _samples(bd, seconds))
    try:
        out = bd.runtime.run(bd, T=seconds, watch=[_Tap(note)], solver_args=unset)
    finally:
        if grid is not None:
            bd.clocklist.remove(grid)
    arrays = {name: np.asarray(values) for name, values in rows.items()}
    return types.SimpleNamespace(**{"time" if "t" in signals else "t": out.t} | arrays)


class _Tap(Plug):
    """Is told of each row that bdsim logs. bdsim's own log takes only outputs, and no matrix."""

    def __init__(self, note: Callable[[int], float]) -> None:
        super().__init__(types.SimpleNamespace(blockclass="tap", outport_value=note), 0)

    def __str__(self) -> str:
        return "tap"


def _reader(bd: Any, name: str, port: Any) -> Callable[[], Any]:
    sources = _sources(bd, name, port)

    def value(source: Any) -> Any:
        signal = source.block.outport_value(source.port)
        return signal.copy() if isinstance(signal, np.ndarray) else signal

    if isinstance(port, Plug) and isinstance(port.port, slice):
        return lambda: np.concatenate([np.ravel(value(source)) for source in sources])
    return lambda: value(sources[0])


def _sources(bd: Any, name: str, port: Any) -> list[Any]:
    """The output plugs that carry the signals on a port."""
    if isinstance(port, str) and (found := re.fullmatch(r"([^[]+)(?:\[(\d+)\])?", port)):
        port = bd[found[1]][int(found[2] or 0)]
    plug = port[0] if isinstance(port, Block) else port
    if not isinstance(plug, Plug):
        raise ValueError(f"{name} must be a block or one of its ports, not {port!r:.60}")
    block, index = plug.block, plug.port
    nested = block.blockclass == "subsystem"
    if block not in (bd.subsystems.values() if nested else bd.blocklist):
        raise ValueError(f"{name}: the block {block.name!r} is not in this diagram")
    beyond = block.nout == 0 or (not isinstance(index, slice) and index >= block.nout)
    if vars(plug).get("names_input", beyond):
        plugs = block.inports if nested else [wire.start for wire in wires_into(bd, block)]
    else:
        plugs = block.outports if nested else [block[i] for i in range(block.nout)]
    chosen = plugs[index] if isinstance(index, slice) else plugs[index:][:1]
    if not chosen or None in chosen:
        raise ValueError(f"{name}: the block {block.name!r} has no signal on port {index}")
    return chosen


def wires_into(bd: Any, block: Any) -> list[Any]:
    return sorted((w for w in bd.wirelist if w.end.block is block), key=lambda w: w.end.port)


def _samples(bd: Any, seconds: float) -> int:
    rates = [np.max(getattr(block, "frequencies", 0)) / (2 * math.pi) for block in bd.blocklist]
    rates += [block.freq for block in bd.blocklist if block.type == "waveform"]
    return int(np.clip(_A_PERIOD * seconds * max(rates, default=0), _FEWEST, _MOST))
