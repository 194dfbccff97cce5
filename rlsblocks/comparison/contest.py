"""Scoring the laws, and drawing the scores."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from rlsblocks._checks import Array
from rlsblocks.comparison.scenarios import DESCRIPTIONS, Scenario
from rlsblocks.estimators.base import Estimator
from rlsblocks.estimators.catalogue import LAWS
from rlsblocks.estimators.output_error.law import OutputError
from rlsblocks.reports.figures import drawing

SEEDS = range(5)
# Each law runs with its defaults; these run with the other settings that people reach for too.
_ALSO: dict[str, list[dict[str, Any]]] = {
    "two-layer": [{"lam": 0.99, "mu": 0.01}],
    "rls": [{"lam": 0.99}],
    "kalman": [{"Q": 1e-7, "noise_variance": 0.0025}],
}
# Errors below this are rounding, and count as equal.
_EXACT = 1e-9


def entrants() -> dict[str, Estimator | OutputError]:
    found: dict[str, Estimator | OutputError] = {"OutputError": OutputError(2, 2, 1)}
    for name, law in LAWS.items():
        for settings in [{}, *_ALSO.get(name, [])]:
            arguments = ", ".join(f"{key}={value:g}" for key, value in settings.items())
            found[law.__name__ + (f"({arguments})" if settings else "")] = law(4, **settings)
    return found


def score(estimator: Estimator | OutputError, trials: list[dict[str, Scenario]]) -> Array:
    """For each scenario, the median over the trials of the RMS of ‖θ̂ − θ‖."""

    def rms(scenario: Scenario) -> float:
        estimator.reset()
        given = scenario.u if isinstance(estimator, OutputError) else scenario.Phi
        errors = estimator.run(given, scenario.y).theta - scenario.theta
        return float(np.sqrt((errors[scenario.scored] ** 2).sum(axis=1).mean()))

    return np.median([[rms(scenario) for scenario in trial.values()] for trial in trials], axis=0)


def figure_of(value: float) -> str:
    return f"{value:.2g}" if 1e-3 <= value < 100 else f"{value:.0e}"


def draw(names: list[str], scores: Array, path: Path) -> None:
    floored = np.maximum(scores, _EXACT)
    behind = np.log10(floored / floored.min(axis=0))
    with drawing(path, (13.33, 7.5), font=13) as figure:
        axes = figure.subplots()
        image = axes.imshow(behind, cmap="Blues_r", vmin=0, vmax=2, aspect="auto")
        for (row, column), value in np.ndenumerate(scores):
            gap = behind[row, column]
            axes.text(
                column, row, figure_of(float(value)), ha="center", va="center",
                color="white" if gap < 0.8 else "black", weight="normal" if gap else "bold",
            )  # fmt: skip
        axes.set_xticks(
            range(len(DESCRIPTIONS)), [name.replace(" ", "\n") for name in DESCRIPTIONS]
        )
        axes.set_yticks(range(len(names)), names)
        axes.xaxis.tick_top()
        axes.tick_params(length=0)
        axes.grid(False)
        axes.spines[:].set_visible(False)
        bar = figure.colorbar(image, shrink=0.6)
        bar.set_ticks(
            [0, 1, 2], labels=["best in its\ncolumn", "10 times\nthe best", "100 times\nor more"]
        )
        bar.ax.invert_yaxis()
        figure.suptitle("RMS parameter error: darker is better", fontsize=17)
