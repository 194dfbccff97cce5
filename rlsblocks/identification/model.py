"""What `identify` returns: a model, with the ways to score, store, print and draw it."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rlsblocks.identification.models import storage
from rlsblocks.identification.models.polynomial import Fitted, scored
from rlsblocks.identification.reporting import text
from rlsblocks.identification.reporting.plot_data import PlotData
from rlsblocks.logs.log import find_column
from rlsblocks.logs.reading import as_log
from rlsblocks.logs.time.sampling import Clocking, sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(eq=False, repr=False, kw_only=True)
class Model(Fitted):
    __doc__ = Fitted.__doc__
    _plot_data: PlotData | None = None

    def score(
        self,
        data: Any,
        input: str | int | Sequence[str | int] | None = None,
        output: str | int | None = None,
        *,
        resample: bool = False,
    ) -> float | None:
        """Return the fit in percent on another log. Only the initial state is fitted to it.

        Parameters
        ----------
        data : str, Path, Log, dict, DataFrame or array
            As for `identify`.
        input, output : optional
            The columns, if their names are not those of the model.
        resample : bool
            Whether to put the log on the model's period first.
        """
        log, given = as_log(data), self.inputs if input is None else input
        keys = [given] if isinstance(given, str | int) else list(given)
        if len(keys) != len(self.inputs):
            raise ValueError(f"the model has {len(self.inputs)} inputs; give a column for each")
        columns = [find_column(log, key) for key in [*keys, output or self.output]]
        samples = sample(log, columns, Clocking(self.dt if resample else None, resample=resample))
        sure = samples.dt and not samples.warnings and "for want" not in self.dt_source
        if sure and not math.isclose(samples.dt or 0, self.dt, rel_tol=0.02):
            raise ValueError(
                f"the log's period is {samples.dt:g} s and the model's {self.dt:g} s; "
                "give resample=True"
            )
        return scored(self, samples.table)

    def to_json(self) -> str:
        """Return the model as JSON text, which every later release can read."""
        return storage.dumps(self)

    @staticmethod
    def from_json(source: str | os.PathLike[str]) -> Model:
        """Return the model in the text of `to_json` or of `rlsblocks identify --json`.

        Parameters
        ----------
        source : str or Path
            The text, or the name of a file that holds it.
        """
        return storage.loads(source, Model)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Return one page: the simulation, the step response or θ̂ over time, and the residuals.

        Parameters
        ----------
        path : str or Path, optional
            Where to save it.
        """
        from rlsblocks.identification.reporting.figure import draw  # matplotlib is slow to import

        return draw(self, plot_data_of(self), None if path is None else os.fspath(path))

    def __str__(self) -> str:
        return text.describe(self)

    def __repr__(self) -> str:
        return f"<Model of {self.output!r} with theta={self.theta}>"


def plot_data_of(model: Model) -> PlotData:
    if model._plot_data is None:
        raise ValueError("only the model that identify returned holds the signals to draw")
    return model._plot_data
