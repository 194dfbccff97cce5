"""A model in words."""

from __future__ import annotations

import textwrap

import numpy as np

from rlsblocks.identification.model import Model
from rlsblocks.systems.structure import Structure, taps


def describe(model: Model) -> str:
    lines = [headline(model), "", *_circumstances(model)]
    for number, part in enumerate(model.stretches or [model], 1):
        start, stop = part.span
        title = [f"Stretch {number}: rows {start + 1}–{stop}"] if model.switches else []
        lines += ["", *title, *_parameters(part), "", *_behaviour(part)]
        if model.switches:
            lines.append(_entry("Fit", _percent(part.fit)))
    held_back = model.rows["held_back"]
    scored = f"the {held_back:,} rows held back" if held_back else "the rows fitted"
    lines += [""] * bool(model.switches)
    lines.append(_entry("Fit", f"{_percent(model.fit)} in free run, on {scored}"))
    for warning in model.warnings:
        lines += ["", _entry("Warning", f"{warning}.")]
    return "\n".join(lines)


def headline(model: Model) -> str:
    nb, nk = (",".join(map(str, part)) for part in (model.structure.nb, model.structure.nk))
    inputs = ", ".join(map(repr, model.inputs))
    return f"ARX model of {model.output!r} from {inputs}, orders {model.structure.na} {nb} {nk}"


def terms(structure: Structure) -> list[str]:
    """What each entry of θ multiplies."""
    inputs = ["u"] if structure.inputs == 1 else [f"u{i + 1}" for i in range(structure.inputs)]
    return [f"{['y', *inputs][s]}(k{f'-{lag}' if lag else ''})" for s, lag in taps(structure)]


def _circumstances(model: Model) -> list[str]:
    rows = model.rows
    settings = "".join(f", {name} = {value}" for name, value in model.settings.items())
    counts = f"{rows['used']:,} of {rows['total']:,} used"
    if rows["missing_cells"]:
        counts += f"; missing cells: {rows['missing_cells']:,}, which drop {rows['dropped']:,} rows"
    entries = {
        "Method": "exact least squares" if model.method == "ls" else model.method + settings,
        "Rows": counts,
        "Period": f"{model.dt:g} s, {model.dt_source}",
        "Means": ", ".join(f"{m:.6g}" for m in model.means) + " removed"
        if any(model.means)
        else "",
        "Search": model.search,
    }
    if model.stretches:
        entries["Switches"] = ", ".join(f"row {k + 1}" for k in model.switches) or "none found"
    return [_entry(label, text) for label, text in entries.items() if text]


def _parameters(model: Model) -> list[str]:
    structure, pairs = model.structure, list(zip(model.theta, model.std_error))
    inputs = ["B"] if structure.inputs == 1 else [f"B{i + 1}" for i in range(structure.inputs)]
    lines, previous = [f"{'A(q) =':8}  1"], 0
    for (signal, lag), (value, error) in zip(taps(structure), pairs):
        label = f"{inputs[signal - 1]}(q) =" if signal != previous else ""
        spread = f" ± {error:.2g}" if np.isfinite(error) else ""
        coefficient = f"{value if signal else -value:+.6g}"
        lines.append(f"{label:8} {coefficient:12} {f'q^-{lag}' if lag else '':6}{spread}".rstrip())
        previous = signal
    if model.offset:
        lines.append(f"{'offset =':8} {model.offset:+.6g}")
    note = "± is one standard error" if np.isfinite(model.std_error).any() else "no standard errors"
    return [*lines, f"{'':8} in A(q) y = B(q) u{' + offset' * bool(model.offset)}; {note}"]


def _behaviour(model: Model) -> list[str]:
    poles = [
        f"{z.real:.5g}" + (f" ± {z.imag:.5g}j" if z.imag else "")
        for z in model.poles
        if z.imag >= 0
    ]
    return [
        _entry("Theta", " ".join(f"{value:.6g}" for value in model.theta)),
        _entry("Poles", ", ".join(poles) or "none"),
        _entry("Static gain", ", ".join(f"{gain:.6g}" for gain in np.ravel(model.static_gain))),
    ]


def _percent(fit: float | None) -> str:
    return "none" if fit is None else f"{fit:.1f} %" if fit > -1e4 else f"{fit:.1e} %"


def _entry(label: str, text: str) -> str:
    return textwrap.fill(text, 96, initial_indent=f"{label + ':':13}", subsequent_indent=" " * 13)
