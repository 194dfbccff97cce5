"""Running a saved diagram with no screen: what its scopes would show, as numbers and figures."""

from __future__ import annotations

import contextlib
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rlsblocks import _checks as check
from rlsblocks._checks import Array
from rlsblocks.blocks import record, simulator, wires_into
from rlsblocks.diagrams.loading import load
from rlsblocks.logs.log import printable
from rlsblocks.reports.figures import drawing, show_windows
from rlsblocks.reports.tables import rows_of, write_csv

_MOST_WINDOWS = 16
MAX_TICKS = 5_000_000
MAX_STORED = 500_000_000  # bdsim keeps the state of its own blocks at every tick


class Display(NamedTuple):
    """The signals that go into one scope, a column each."""

    title: str
    names: list[str]
    values: Array


def run_saved(
    path: Path, duration: float | None, report: Callable[[str, float], None]
) -> tuple[Array, list[Display]]:
    bd, saved = load(path, simulator())
    try:
        with warnings.catch_warnings():  # `record` compiles again, and gives them
            warnings.simplefilter("ignore")
            bd.compile()
        seconds = checked_duration(bd, saved if duration is None else duration)
        shown = _shown(bd)
        ports = {
            f"{i} {j}": port for i, group in enumerate(shown) for j, port in enumerate(group[1])
        }
        _report_progress(bd, lambda t: report("simulating", t / seconds))
        run = vars(record(bd, seconds, **ports))
        return run["t"], [
            _display(block, group, [run[f"{i} {j}"] for j in range(len(group))])
            for i, (block, group) in enumerate(shown)
        ]
    except Exception as error:  # bdsim's own blocks check little, and fail in any way
        raise ValueError(f"{path.name}: {error}") from None


def save(t: Array, displays: list[Display], folder: Path) -> list[Path]:
    names = [f"{display.title}: {name}" for display in displays for name in display.names]
    paths = [folder / "signals.csv"]
    write_csv(paths[0], ["t", *names], rows_of(np.column_stack([t, *(d.values for d in displays)])))
    for number, display in enumerate(displays, 1):
        name = re.sub(r"[^A-Za-z0-9]+", "_", display.title)[:40].strip("_")
        paths.append(folder / f"{number}_{name}.png")
        _draw(t, display, paths[-1])
    return paths


def show(t: Array, displays: list[Display]) -> None:
    """Open a window for each scope, and wait until they are closed."""
    for display in displays[:_MOST_WINDOWS]:
        _draw(t, display, None)
    show_windows()


def _draw(t: Array, display: Display, path: Path | None) -> None:
    title, labels, values = display
    with drawing(path, (10, 5), font=13, window=None if path else title[:80]) as figure:
        axes = figure.subplots()
        lines = axes.plot(t, values)
        axes.set(title=title[:80], xlabel="time (s)")
        _leave_out_spikes(axes, values)
        figure.legend(lines[:12], [label[:30] for label in labels[:12]], loc="outside right upper")


def checked_duration(bd: Any, given: Any) -> float:
    """The seconds for which to run a compiled diagram."""
    with contextlib.suppress(ValueError):  # the editor saves what was typed
        given = float(given) if isinstance(given, str) else given
    seconds = check.real("the duration", given, "(0, inf)", "give --duration in seconds")
    ticks = sum(seconds / clock.T for clock in bd.clocklist)
    state = sum(block.ndstates for clock in bd.clocklist for block in clock.blocklist)
    if ticks > MAX_TICKS or ticks * state > MAX_STORED:
        raise ValueError(
            f"{ticks:.3g} ticks with {state:,} states is past the limit of {MAX_TICKS:,} ticks "
            f"and {MAX_STORED:,} stored numbers; give a shorter --duration"
        )
    return seconds


def _shown(bd: Any) -> list[tuple[Any, list[Any]]]:
    """Each scope or watch with the ports that feed it. Without any, every block's outputs."""
    sinks = [b for b in bd.blocklist if b.blockclass == "graphics" or b.type == "watch"]
    if sinks:
        return [(sink, [wire.start for wire in wires_into(bd, sink)]) for sink in sinks]
    return [(block, [block[i] for i in range(block.nout)]) for block in bd.blocklist if block.nout]


def _display(block: Any, ports: list[Any], signals: list[Array]) -> Display:
    tables, names = [np.reshape(rows, (len(rows), -1)).astype(float) for rows in signals], []
    for port, table in zip(ports, tables):
        name = port.block.outport_name(port.port)
        name = name if name.isidentifier() else port.block.name + name * (port.block.nout > 1)
        names += [name] if table.shape[1] == 1 else [f"{name}[{i}]" for i in range(table.shape[1])]
    values, chosen = np.hstack(tables), getattr(block, "vector", None)
    if isinstance(chosen, list):
        values, names = values[:, chosen], [names[i] for i in chosen]
    labels = getattr(block, "labels", None) or []
    names = list(map(str, labels)) if len(labels) == len(names) else names
    return Display(block.name, list(map(printable, names)), values)


def _report_progress(bd: Any, report: Callable[[float], None]) -> None:
    evaluate = bd.evaluate

    def reporting(states: Any, t: float, *args: Any, **options: Any) -> Any:
        report(t)
        return evaluate(states, t, *args, **options)

    bd.evaluate = reporting


def _leave_out_spikes(axes: Any, values: Array) -> None:
    """A few wild samples would flatten all the rest. The CSV still has them."""
    low, high = np.quantile(values, 0.01, axis=0).min(), np.quantile(values, 0.99, axis=0).max()
    if 0 < 4 * (high - low) < np.ptp(values):
        axes.set_ylim(max(low - (high - low), values.min()), min(high + (high - low), values.max()))
        axes.set_xlabel("time (s); the largest spikes are cut off")
