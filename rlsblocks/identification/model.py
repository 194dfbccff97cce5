"""What `identify` returns."""

from __future__ import annotations

import dataclasses
import os
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rlsblocks._checks import Array
from rlsblocks.systems.structure import Structure

if TYPE_CHECKING:
    import control
    from matplotlib.figure import Figure

    from rlsblocks.identification.evidence import Evidence


@dataclasses.dataclass(eq=False, repr=False, kw_only=True)
class Model:
    """An ARX model of a log, made by `identify` or `Model.from_json`. Print it for a report.

    With each signal less its entry in `means`, A(q)·y = B(q)·u + offset.

    Attributes
    ----------
    theta, std_error : ndarray
        The parameters, with the paper's signs, and their standard errors: NaN where the method
        gives none, or the data do not determine the parameter.
    structure : Structure
        The orders.
    offset : float
        The constant term, which is 0 unless it was fitted.
    dt : float
        The sampling period in seconds.
    dt_source : str
        Where the period came from.
    fit : float or None
        The free-run fit in percent; None if the simulation overflowed.
    inputs, output : list of str, and str
        The columns' names.
    means : list of float
        What was taken from each input, and then from the output.
    method, settings : str, and dict
        How θ was estimated.
    rows : dict
        The log's "total" rows; those "held_back"; the regression rows "used" and those "dropped"
        at gaps; and the "missing_cells".
    search : str or None
        Why these orders were chosen, if they were not given.
    warnings : list of str
        Reasons to doubt the model, and what the reader had to assume.
    span : (int, int)
        The rows of the log that a stretch covers, as in `range`.
    stretches : list of Model
        With the switching method, a model for each stretch. The last one's θ is this one's.
    """

    theta: Array
    std_error: Array
    structure: Structure
    offset: float
    dt: float
    dt_source: str
    fit: float | None
    inputs: list[str]
    output: str
    means: list[float]
    method: str
    settings: dict[str, Any]
    rows: dict[str, int]
    search: str | None
    warnings: list[str]
    span: tuple[int, int]
    stretches: list[Model]
    _evidence: Evidence | None = None

    @property
    def A(self) -> Array:
        """The coefficients of A, in powers of q⁻¹."""
        return self.structure.polynomials(self.theta)[0]

    @property
    def B(self) -> Array:
        """The coefficients of B, with the delay as leading zeros; a row each for several inputs."""
        B = self.structure.polynomials(self.theta)[1]
        rows = np.array([np.pad(terms, (0, max(map(len, B)) - len(terms))) for terms in B])
        return rows[0] if len(B) == 1 else rows

    @property
    def poles(self) -> NDArray[np.complex128]:
        """The roots of A in the z-plane, slowest first."""
        return np.array(sorted(np.roots(self.A), key=lambda z: (-abs(z), -z.imag)), complex)

    @property
    def static_gain(self) -> Any:
        """B(1)/A(1): a number, or one for each of several inputs."""
        with np.errstate(all="ignore"):
            return self.B.sum(axis=-1) / self.A.sum()

    @property
    def switches(self) -> list[int]:
        """The row of the log, from 0, where each stretch after the first begins."""
        return [stretch.span[0] for stretch in self.stretches[1:]]

    def to_system(self) -> control.TransferFunction:
        """Return B/A with the period and the columns' names, which may hold no dot there."""
        from rlsblocks.systems.conversion import to_system

        *inputs, output = (name.replace(".", "_") for name in [*self.inputs, self.output])
        if len(set(inputs)) < len(inputs):
            inputs = [f"{name}_{number}" for number, name in enumerate(inputs, 1)]
        return to_system(self.theta, self.structure, self.dt, inputs, output)

    def to_json(self) -> str:
        """Return the model as JSON text, which every later release can read."""
        from rlsblocks.identification.storage import dumps

        return dumps(self)

    @staticmethod
    def from_json(source: str | os.PathLike[str]) -> Model:
        """Return the model in the text of `to_json` or of `rlsblocks identify --json`.

        Parameters
        ----------
        source : str or Path
            The text, or the name of a file that holds it.
        """
        from rlsblocks.identification.storage import loads

        return loads(source)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Return one page: the free run, θ̂ over time, the excitation and the residuals.

        Parameters
        ----------
        path : str or Path, optional
            Where to save it.
        """
        from rlsblocks.identification.page import draw

        if self._evidence is None:
            raise ValueError("only the model that identify returned holds the signals to draw")
        return draw(self, self._evidence, None if path is None else os.fspath(path))

    def __str__(self) -> str:
        from rlsblocks.identification.report import describe

        return describe(self)

    def __repr__(self) -> str:
        return f"<Model of {self.output!r} with theta={self.theta}>"
