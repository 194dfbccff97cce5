"""Sources: excitation, and recorded samples. Sample 0 comes at the first tick."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from bdsim.block_types import SourceBlock

from rlsblocks import _checks as check
from rlsblocks._checks import Array
from rlsblocks.blocks import _host as host
from rlsblocks.blocks import _timing as timing
from rlsblocks.blocks._clocked import ClockedBlock
from rlsblocks.blocks._settings import Ports, SettableBlock, own_settings
from rlsblocks.engine.stage import OUTPUT, Shape, Stage
from rlsblocks.logs.log import columns_of, find_column, stack_columns
from rlsblocks.logs.reading import as_log
from rlsblocks.logs.time.sampling import Clocking, sample
from rlsblocks.systems import signals, sources


class PRBS(ClockedBlock):
    """A maximum-length binary sequence; see `rlsblocks.prbs`.

    =  ===  ================================
    u  out  the sequence, held between ticks
    =  ===  ================================

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param bits: the length of the shift register, defaults to 10
    :type bits: int
    :param amplitude: the levels are plus and minus this, defaults to 1
    :type amplitude: float
    :param hold: how many ticks each bit lasts, defaults to 1
    :type hold: int
    :param seed: chooses where the sequence starts, defaults to 0
    :type seed: int
    """

    _blockclass = "sampled"
    nout = 1
    outlabels = ("u",)
    _signal = True

    def __init__(
        self,
        clock: Any,
        bits: int = 10,
        amplitude: float = 1.0,
        hold: int = 1,
        seed: int = 0,
        **blockargs: Any,
    ) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)

    def _build(self, **settings: Any) -> Ports:
        amplitude, bits = check.real("amplitude", settings["amplitude"]), settings["bits"]
        first = signals.binary_levels(
            bits, settings["seed"], np.arange(check.whole("bits", bits, 2, 24))
        )
        hold, taps = signals.held_for(settings["hold"]), signals.feedback_taps(first.size)
        self._register = sources.ShiftRegister(amplitude, hold, first, taps)
        return Ports([], self.outlabels)

    def _stage(self, shapes: list[Shape]) -> Stage:
        return Stage(self._register, [()], "PRBS")


class White_Noise(ClockedBlock):
    """Seeded Gaussian white noise; see `rlsblocks.white_noise`.

    =  ===  =========================
    e  out  a new sample at each tick
    =  ===  =========================

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param std: the standard deviation, defaults to 1
    :type std: float
    :param seed: give each source its own, defaults to 0
    :type seed: int
    """

    _blockclass = "sampled"
    nout = 1
    outlabels = ("e",)
    _signal = True

    def __init__(self, clock: Any, std: float = 1.0, seed: int = 0, **blockargs: Any) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)

    def _build(self, **settings: Any) -> Ports:
        self._std = check.real("std", settings["std"], "[0, inf)")
        self._seed = signals.seed_of(settings["seed"])
        return Ports([], self.outlabels)

    def _stage(self, shapes: list[Shape]) -> Stage:
        seed = np.array(divmod(self._seed, 1 << 32)[::-1], float)
        return Stage(sources.Noise(self._std, seed, 0, signals.noise_batch(self._seed, 0)), [()])


class Multisine(SettableBlock, SourceBlock):
    """A sum of sines in continuous time; see `rlsblocks.multisine`.

    =  ===  =======
    u  out  the sum
    =  ===  =======

    Where it drives both a continuous plant and a block that identifies it, it is held on that
    block's clock, since the model is that of a held input.

    :param frequencies: in rad/s
    :type frequencies: list, float, int
    :param amplitudes: one for all, or one for each, defaults to 1
    :type amplitudes: list, float, int
    :param phases: in radians; if empty, those of Schroeder
    :type phases: list, float, int
    """

    _blockclass = "source"
    nin = 0
    nout = 1
    outlabels = ("u",)

    def __init__(
        self, frequencies: Any, amplitudes: Any = 1.0, phases: Any = None, **blockargs: Any
    ) -> None:
        settings = own_settings(locals())
        ports = self._build(**settings)
        super().__init__(**blockargs)
        self._declare(settings, ports)

    def _build(self, **settings: Any) -> Ports:
        self._tones = signals.tones(**settings)
        self._holding: Any = None
        return Ports([], self.outlabels)

    def _stage(self, shapes: list[Shape]) -> Stage:
        return Stage(sources.Tones(*self._tones), [()], "Multisine")

    def start(self, simstate: Any) -> None:
        super().start(simstate)
        self._holding = timing.identifying_clock(self)
        self._solver, self._ticks, self._held = host.SolverWatch(simstate), 0, np.zeros(1)

    def output(self, t: float, inputs: list[Any], x: Any) -> list[Any]:
        stage, y = self._live or self._open([]), np.zeros(1)
        if self._holding is None:
            stage.act(OUTPUT, t, np.zeros(0), y)
            return stage.split(y)
        if not self._solver.asking() and host.at_tick(self._holding, self._ticks + 1, t):
            self._ticks += 1
            stage.act(OUTPUT, t, np.zeros(0), self._held)
        return stage.split(self._held)


class Playback(ClockedBlock):
    """Recorded samples, one row a tick. After the last row it holds its values.

    ===========  ===  ==================================================================
    column1, …   out  one port a column, or all on the port row with `vector`
    valid        out  with `lag`: 1 if this row and the `lag` before it have no gap
    ===========  ===  ==================================================================

    Wire valid to the estimator's enable port, and it fits complete rows only. A gap then plays
    the last value before it.

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param data: an array with one row a sample, or the name of a log file
    :type data: str, list
    :param columns: which columns to play, by name or by number from 1; if empty, all
    :type columns: list
    :param lag: add the valid port, for a regressor that reaches this many rows back
    :type lag: int
    :param vector: play all columns on one port, defaults to False
    :type vector: bool
    """

    _blockclass = "sampled"
    nout = 1
    outlabels = ("column1",)
    _signal = True

    def __init__(
        self,
        clock: Any,
        data: Any,
        columns: list[str | int] | None = None,
        lag: int | None = None,
        vector: bool = False,
        **blockargs: Any,
    ) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)

    def _build(self, **settings: Any) -> Ports:
        rows, lag = _rows(settings["data"], settings["columns"]), settings["lag"]
        known = np.isfinite(rows)
        if lag is None and not known.all():
            raise ValueError(
                f"row {np.argmin(known.all(axis=1)) + 1} of the data has a gap, which a wire "
                "cannot carry; give lag, and wire the valid port to the estimator's enable port"
            )
        latest = np.maximum.accumulate(known * np.arange(len(rows))[:, None])
        self._rows = np.take_along_axis(np.where(known, rows, 0.0), latest, axis=0)
        columns = {f"column{i + 1}": () for i in range(rows.shape[1])}
        self._outputs: dict[str, Any] = {"row": rows.shape[1:]} if settings["vector"] else columns
        if lag is not None:  # one more row, which stays, is not valid
            valid = np.r_[_complete(known.all(axis=1), lag), 0.0]
            self._rows = np.column_stack([np.r_[self._rows, self._rows[-1:]], valid])
            self._outputs["valid"] = ()
        return Ports([], list(self._outputs))

    def _stage(self, shapes: list[Shape]) -> Stage:
        return Stage(sources.Table(self._rows), list(self._outputs.values()), "Playback")


def _rows(data: Any, keys: Any) -> Array:
    log = as_log(data)
    if keys is None:
        columns = [column for column in columns_of(log) if column.numeric]
    else:
        columns = [find_column(log, key) for key in np.atleast_1d(np.array(keys, object))]
    if not columns:
        raise ValueError("columns must name at least one column; leave it out to play all")
    own_times = any(column.clock for column in columns)
    rows = sample(log, columns, Clocking()).table if own_times else stack_columns(log, columns)
    for note in log.notes:
        warnings.warn(note, stacklevel=2)
    return rows


def _complete(whole: Any, lag: int) -> Any:
    span = check.whole("lag", lag, 0, signals.MAX_SAMPLES) + 1
    total = np.r_[0, np.cumsum(whole)]
    return np.r_[np.zeros(min(span - 1, len(whole)), bool), total[span:] - total[:-span] == span]
