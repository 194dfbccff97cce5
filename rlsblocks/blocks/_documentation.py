"""The settings that every estimator block has. bdsim reads only a class's own docstring."""

from __future__ import annotations

from typing import Any

_FIRST = {
    "clock": ("float", "a clock, or its period in seconds, defaults to 1"),
    "n": ("int", "the number of parameters, defaults to 4"),
}
_LAST = {
    "theta0": ("list, float, int", "the initial estimate, or zero"),
    "lower": ("list, float, int", "lower bounds on the estimate"),
    "upper": ("list, float, int", "upper bounds on the estimate"),
    "bounds": ("str", "meet the bounds by 'clip' or by 'fit', defaults to 'clip'"),
    "dead_zone": ("float", "skip a phi with a norm below this, defaults to 0"),
    "outputs": ("int", "how many outputs share phi, defaults to 1"),
    "diagnostics": ("list", "names of further output ports"),
    "enable": ("bool", "add the enable port, defaults to False"),
    "reset": ("bool", "add the reset port, defaults to False"),
    "weights": ("bool", "add the weight port, defaults to False"),
}
_PORTS = """\
===========  ===  ========================================================================
phi          in   the regressor; for m equations a tick, an m × n matrix
y            in   the output that it predicts; for m equations, m values
enable       in   on request: while it is 0, samples are skipped
reset        in   on request: where it is not 0, the law starts afresh
weight       in   on request: how much each squared error counts
theta_hat    out  the estimate from all earlier ticks; several outputs' follow one another
error        out  the prediction error of the last sample, before its update
diagnostics  out  on request: one port for each name; a matrix comes flat
===========  ===  ========================================================================"""


def add_shared_settings(library: dict[str, Any]) -> dict[str, Any]:
    """Complete the entries of the estimators in one of bdsim's libraries."""
    for entry in library.values():
        if entry["module"] == "rlsblocks.blocks.estimators" and "n" not in entry["params"]:
            entry["params"] = _FIRST | entry["params"] | _LAST
            fields = [
                f":param {name}: {text}\n:type {name}: {kind}"
                for name, (kind, text) in entry["params"].items()
            ]
            entry["doc"] = "\n".join([entry["doc"].splitlines()[0], "", _PORTS, "", *fields])
    return library
