"""Sources: excitation, and recorded samples. Sample 0 comes at the first tick."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from bdsim.block_types import SourceBlock

from rlsblocks import _checks as check
from rlsblocks._checks import Array
from rlsblocks.blocks._clocked import ClockedBlock
from rlsblocks.logs.reading import as_log
from rlsblocks.systems import signals


class CountingBlock(ClockedBlock):
    """A source whose state is the number of its present sample."""

    def __init__(self, clock: Any, outputs: Sequence[str], **blockargs: Any) -> None:
        super().__init__(clock, np.zeros(1), [], outputs, **blockargs)

    def next(self, t: float, inputs: list[Any], x: Array) -> Array:
        return x + 1.0


class PRBS(CountingBlock):
    """A maximum-length binary sequence on the port u; see `rlsblocks.prbs`.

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

    def __init__(
        self,
        clock: Any,
        bits: int = 10,
        amplitude: float = 1.0,
        hold: int = 1,
        seed: int = 0,
        **blockargs: Any,
    ) -> None:
        levels, hold = signals.binary_period(bits, amplitude, seed), signals.held_for(hold)
        super().__init__(clock, self.outlabels, **blockargs)
        self._levels, self._hold = levels, hold

    def output(self, t: float, inputs: list[Any], x: Array) -> list[Any]:
        return [float(self._levels[int(x[0]) // self._hold % self._levels.size])]


class White_Noise(CountingBlock):
    """Seeded normal noise on the port e; see `rlsblocks.white_noise`.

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

    def __init__(self, clock: Any, std: float = 1.0, seed: int = 0, **blockargs: Any) -> None:
        std, seed = check.real("std", std, "[0, inf)"), signals.seed_of(seed)
        super().__init__(clock, self.outlabels, **blockargs)
        self._std, self._seed = std, seed

    def output(self, t: float, inputs: list[Any], x: Array) -> list[Any]:
        batch, place = divmod(int(x[0]), signals.NOISE_BATCH)
        return [self._std * float(signals.noise_batch(self._seed, batch)[place])]


class Multisine(SourceBlock):
    """A sum of sines in continuous time on the port u; see `rlsblocks.multisine`.

    :param frequencies: in rad/s
    :type frequencies: list, float, int
    :param amplitudes: one for all, or one for each, defaults to 1
    :type amplitudes: list, float, int
    :param phases: in radians; if empty, those of Schroeder
    :type phases: list, float, int
    """

    nin = 0
    nout = 1
    outlabels = ("u",)

    def __init__(
        self, frequencies: Any, amplitudes: Any = 1.0, phases: Any = None, **blockargs: Any
    ) -> None:
        tones = signals.tones(frequencies, amplitudes, phases)
        super().__init__(**blockargs)
        self._tones = tones

    def output(self, t: float, inputs: list[Any], x: Any) -> list[Any]:
        return [float(signals.sum_tones(t, *self._tones))]


class Playback(CountingBlock):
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

    def __init__(
        self,
        clock: Any,
        data: Any,
        columns: list[str | int] | None = None,
        lag: int | None = None,
        vector: bool = False,
        **blockargs: Any,
    ) -> None:
        rows = _rows(data, columns)
        known = np.isfinite(rows)
        if lag is None and not known.all():
            raise ValueError(
                f"row {np.argmin(known.all(axis=1)) + 1} of the data has a gap, which a wire "
                "cannot carry; give lag, and wire the valid port to the estimator's enable port"
            )
        valid = None if lag is None else _complete(known.all(axis=1), lag)
        ports = ["row"] if vector else [f"column{i + 1}" for i in range(rows.shape[1])]
        super().__init__(clock, ports if valid is None else [*ports, "valid"], **blockargs)
        latest = np.maximum.accumulate(known * np.arange(len(rows))[:, None])
        self._rows = np.take_along_axis(np.where(known, rows, 0.0), latest, axis=0)
        self._valid, self._vector = valid, bool(vector)

    def output(self, t: float, inputs: list[Any], x: Array) -> list[Any]:
        k, total = int(x[0]), len(self._rows)
        row = self._rows[min(k, total - 1)]
        ports = [row.copy()] if self._vector else row.tolist()
        return ports if self._valid is None else [*ports, float(k < total and self._valid[k])]


def _rows(data: Any, keys: Any) -> Array:
    log = as_log(data)
    if keys is None:
        columns = [column for column in log._columns if column.numeric]
    else:
        columns = [log._find(key) for key in np.atleast_1d(np.array(keys, object))]
    if not columns:
        raise ValueError("columns must name at least one column; leave it out to play all")
    rows = log._table(columns)
    for note in log.notes:
        warnings.warn(note, stacklevel=2)
    return rows


def _complete(whole: Any, lag: int) -> Any:
    span = check.whole("lag", lag, 0, signals.MAX_SAMPLES) + 1
    total = np.r_[0, np.cumsum(whole)]
    return np.r_[np.zeros(min(span - 1, len(whole)), bool), total[span:] - total[:-span] == span]
