"""One page that shows whether a model can be trusted."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
import scipy.signal
from matplotlib.figure import Figure

from rlsblocks._checks import Array
from rlsblocks.identification.models.polynomial import Fitted
from rlsblocks.identification.reporting.plot_data import PlotData, correlation
from rlsblocks.identification.reporting.text import headline, terms
from rlsblocks.reports.figures import drawing, logarithmic

_LAGS = 25
_COLUMNS = 2000  # about how many pixels a long signal gets


def draw(model: Fitted, plotted: PlotData, path: str | None) -> Figure:
    with drawing(path, (11.7, 10), font=11) as figure:
        figure.suptitle(textwrap.shorten(headline(model), 110), fontsize=14)
        panels = [["y", "y"], ["u", "u"], ["theta", "excitation"], ["auto", "cross"]]
        axes = figure.subplot_mosaic(panels, height_ratios=[1.5, 0.6, 1.2, 1])  # type: ignore[arg-type]
        _signals(axes["y"], axes["u"], model, plotted)
        unit = "time (samples)" if "for want" in model.dt_source else "time (s)"
        for name in ("u", "theta", "excitation"):
            axes[name].set_xlabel(unit)
        if plotted.predict is None:
            _history(axes["theta"], axes["excitation"], model, plotted)
        else:
            _responses(axes["theta"], axes["excitation"], model, plotted.times.size)
        _residuals(axes["auto"], axes["cross"], plotted)
    return figure


def _signals(outputs: Any, inputs: Any, model: Fitted, plotted: PlotData) -> None:
    experiment, mean, times = plotted.experiment, model.means[-1], plotted.times
    measured = experiment.y + mean
    low, high = np.nanmin(measured), np.nanmax(measured)
    shown = "predicted" if model.fit_by == "prediction" else "simulated"
    margin = 0.15 * (high - low)
    simulated = np.clip(plotted.simulated + mean, low - 9 * margin, high + 9 * margin)
    outputs.plot(*_envelope(measured, times), color="0.25", label="measured", **_style(measured))
    outputs.plot(*_envelope(simulated, times), color="C1", linewidth=1.3, label=shown)
    if model.rows["held_back"]:
        edges = times[experiment.fitted], times[-1]
        outputs.axvspan(*edges, color="C0", alpha=0.1, label="validation data")
    for number, row in enumerate(model.switches):
        outputs.axvline(times[row], color="C2", linestyle=":", label=None if number else "switch")
    outputs.set(title=_fits(model), ylabel=_short(model.output))
    outputs.set_ylim(low - margin, high + 1.5 * margin)
    outputs.legend(ncols=4, loc="upper right", borderaxespad=0)
    for u, level in zip(experiment.u.T, model.means):
        inputs.plot(*_envelope(u + level, times), linewidth=1)
    inputs.sharex(outputs)
    if len(model.inputs) > 1:
        inputs.legend(inputs.lines, [f"u{i + 1}: {_short(n)}" for i, n in enumerate(model.inputs)],
                      loc="center left", bbox_to_anchor=(1, 0.5))  # fmt: skip
    inputs.set_ylabel(_short(model.inputs[0]) if len(model.inputs) == 1 else "inputs")


def _fits(model: Fitted) -> str:
    way = "Prediction" if model.fit_by == "prediction" else "Simulation"
    new = (
        "no validation"
        if model.validation_fit is None
        else f"validation fit {model.validation_fit:.3g} %"
    )
    if model.rows["held_back"] or model.fit is None:
        return f"{way}: {new}"
    return f"{way}: {new}; the model shown fits its own data to {model.fit:.3g} %"


def _style(signal: Array) -> dict[str, Any]:
    """A line would leave out a reading between two gaps."""
    return {"linewidth": 1, "marker": "." if np.isnan(signal).mean() > 0.25 else ""}


def _history(parameters: Any, excitation: Any, model: Fitted, plotted: PlotData) -> None:
    rows, thetas, least = plotted.history()
    thetas = thetas[:, : model.structure.n]
    parameters.plot(plotted.times[rows], thetas)
    settled = thetas[len(thetas) // 10 :]  # the first estimates can be wild
    margin = 0.2 * np.ptp(settled) or 1.0
    parameters.set(
        title="Estimates over time", ylim=(settled.min() - margin, settled.max() + margin)
    )
    if model.structure.n <= 7:
        parameters.legend(terms(model.structure), loc="center left", bbox_to_anchor=(1, 0.5))
    excitation.set(
        title="Excitation: rises while the input is informative", xlim=parameters.get_xlim()
    )
    if np.isnan(least).all():
        excitation.text(0.5, 0.5, "never excited", ha="center", transform=excitation.transAxes)
        return
    excitation.plot(plotted.times[rows], least)
    excitation.set_ylabel("least eigenvalue")
    logarithmic(excitation)


def _responses(step: Any, gain: Any, model: Fitted, rows: int) -> None:
    slowest = -1 / np.log(np.clip(abs(model.poles).max(initial=0), 0.5, 1 - 1 / rows))
    count = min(max(model.structure.nk) + round(6 * slowest), 3 * rows) + 2
    angles = np.geomspace(0.3 / rows, np.pi, 400)
    for B in np.atleast_2d(model.B):
        response = scipy.signal.lfilter(B, model.A, np.ones(min(count, 100 * _COLUMNS)))
        step.plot(model.dt * np.arange(response.size), response)
        gain.plot(angles / model.dt, abs(scipy.signal.freqz(B, model.A, angles)[1]))
    step.set(title="Response to a unit step", ylabel=_short(model.output))
    unit = "sample" if "for want" in model.dt_source else "s"
    gain.set(title="Gain at each frequency", xlabel=f"frequency (rad/{unit})")
    logarithmic(gain, "x")
    logarithmic(gain)


def _residuals(auto: Any, cross: Any, plotted: PlotData) -> None:
    scored, errors = plotted.experiment.scored, plotted.residuals()
    if np.isfinite(errors[scored]).sum() < 4:
        scored = slice(None)
    errors = errors[scored]
    count = np.isfinite(errors).sum()
    reach = min(_LAGS, count - 1)
    after, around = range(1, reach + 1), range(-reach, reach + 1)
    auto.plot(after, correlation(errors, errors, after), "o-", markersize=3, linewidth=1)
    for u in plotted.experiment.u[scored].T:
        cross.plot(around, correlation(errors, u, around), "o-", markersize=3, linewidth=1)
    band = 2.58 / np.sqrt(count)
    for axes, title in ((auto, "with themselves"), (cross, "with earlier input")):
        axes.axhspan(-band, band, color="0.85", label="99 % of chance")
        axes.set(title=f"Residuals {title}", xlabel="lag (samples)", ylabel="correlation")
        axes.margins(x=0.02, y=0.25)
    auto.legend(loc="upper right", borderaxespad=0)


def _envelope(signal: Array, times: Array) -> tuple[Array, Array]:
    """The times and values to plot: for a long signal, the extremes within each pixel."""
    if signal.size <= 4 * _COLUMNS:
        return times, signal
    starts = np.linspace(0, signal.size, _COLUMNS, endpoint=False).astype(int)
    extremes = np.c_[np.fmin.reduceat(signal, starts), np.fmax.reduceat(signal, starts)]
    return np.repeat(times[starts], 2), extremes.ravel()


def _short(name: str) -> str:
    return name if len(name) <= 24 else name[:23] + "…"
