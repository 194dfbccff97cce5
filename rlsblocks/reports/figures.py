"""The look of every figure. None needs a screen or touches pyplot's state."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# Okabe and Ito's colours, which stay distinct to colour-blind eyes.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666"]


@contextlib.contextmanager
def drawing(
    path: str | Path | None, size: tuple[float, float], font: float = 15
) -> Iterator[Figure]:
    """A figure in the house style, saved at the end. Its text is never read as markup."""
    style: Any = {
        "font.size": font,
        "text.parse_math": False,
        "text.usetex": False,
        "axes.grid": True,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.xmargin": 0,
        "axes.prop_cycle": cycler(color=COLOURS),
        "grid.alpha": 0.3,
        "legend.frameon": False,
        "lines.linewidth": font / 7,
        "agg.path.chunksize": 10_000,
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(size, layout="constrained")
        yield figure
        if path is not None:
            figure.savefig(path, dpi=120)


def logarithmic(axes: Any) -> None:
    """A logarithmic y axis, labelled without the markup that `drawing` turns off."""
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(lambda value, _: power_of_ten(value))
    axes.yaxis.set_minor_formatter(lambda value, _: "")


def power_of_ten(value: float) -> str:
    lead, exponent = f"{value:.0e}".split("e")
    raised = str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    if abs(int(exponent)) <= 1:
        return f"{value:g}"
    return f"10{raised}" if lead == "1" else f"{lead}·10{raised}"
