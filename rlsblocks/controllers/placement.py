"""Pole placement: an RST controller for A(q)·y = B(q)·u, in powers of q⁻¹."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dgesv

from rlsblocks import _checks as check
from rlsblocks._checks import Array
from rlsblocks.systems.structure import Structure

MAX_DEGREE = 1000
# A pivot or a static gain below this share of its scale is taken for zero.
_SINGULAR = 1e-9
# A zero is cancelled only inside this radius: its mode stays in u.
_STABLE = 1.0 - 1e-6


class RST(NamedTuple):
    """The controller R(q)·u = T(q)·r − S(q)·y. Each is in powers of q⁻¹, and R starts with 1."""

    R: Array
    S: Array
    T: Array


class NoDesign(ValueError):
    """No controller places the poles for this θ."""


def pole_placement(
    theta: ArrayLike,
    na: int,
    nb: int,
    nk: int,
    poles: ArrayLike,
    *,
    observer_poles: ArrayLike | None = None,
    integral: bool = False,
    cancel_zeros: bool = False,
) -> RST:
    """Solve AR + BS = Am·Ao, and set T = Ao·Am(1)/B(1) for unit gain from r to y.

    Raises ValueError if A and B have a common factor, or B has no static gain.

    Parameters
    ----------
    theta : array_like, shape (na + nb,)
        The plant's parameters.
    na, nb, nk : int
        Its orders and delay.
    poles : array_like
        The roots of Am in the z-plane; complex ones in pairs. Poles not given lie at 0.
    observer_poles : array_like, optional
        The roots of Ao. They shape the response to loads and noise, and not that to r.
    integral : bool
        Whether R has the factor 1 − q⁻¹, which rejects a constant load.
    cancel_zeros : bool
        Whether to cancel the plant's stable zeros. Any others are always kept.
    """
    placer = Placer(na, nb, nk, poles, observer_poles, integral, cancel_zeros)
    placer.structure.polynomials(theta)  # refuses a wrong shape
    gains = placer.design(np.atleast_1d(np.asarray(theta, float)))
    return RST(np.r_[1.0, gains[placer.R]], gains[placer.S], gains[placer.T])


class Placer:
    """The part of a design that does not depend on θ. Gains are [R without its 1, S, T]."""

    def __init__(
        self, na: int, nb: int, nk: int, poles: Any, observer: Any, integral: bool, cancel: bool
    ) -> None:
        self.structure = Structure(na, check.whole("nb", nb, 1, MAX_DEGREE), nk)
        if self.structure.inputs != 1:
            raise ValueError(f"nk must be one number, as the controller drives one input, not {nk}")
        na, nb, nk = self.structure.na, *self.structure.nb, *self.structure.nk
        model, self._observer = _monic("poles", poles), _monic("observer_poles", observer)
        self._wanted, self._static = np.convolve(model, self._observer), model.sum()
        self._integral, self._cancel = bool(integral), bool(cancel) and nb > 1
        # With nk = 0, y depends on this tick's u, so S must leave this tick's y out.
        self._late = int(nk == 0)
        delay, s_terms = nk + self._late, na + self._integral
        degree = self._wanted.size - 1 + (nb - 1) * self._cancel
        self._r_terms = r_terms = max(delay + nb - 2, degree - s_terms)
        size = check.whole("the closed loop's order", r_terms + s_terms, 0, MAX_DEGREE)

        # The Sylvester matrix picks from [A, B, 0]. Its first column, for R's 1, goes to the right.
        self._pick = np.full((size + 1, size + 1), -1)
        for j in range(r_terms + 1):
            self._pick[j : j + s_terms + 1, j] = np.arange(s_terms + 1)
        for j in range(s_terms):
            self._pick[delay + j : delay + j + nb, 1 + r_terms + j] = s_terms + 1 + np.arange(nb)
        self._pick, self._target = self._pick[1:], self._padded(self._wanted, size)

        self.R = slice(0, r_terms + self._integral)
        self.S = slice(self.R.stop, self.R.stop + max(s_terms + self._late, 1))
        self.T = slice(self.S.stop, self.S.stop + self._observer.size)

    def design(self, theta: Array) -> Array:
        """Return the gains for θ, or raise `NoDesign`."""
        values, na = theta.tolist(), self.structure.na
        A, b = [1.0, *(-value for value in values[:na])], values[na:]
        scale, static, target = sum(map(abs, b)), self._static, self._target
        if not (abs(sum(b)) > _SINGULAR * scale and math.isfinite(sum(A))):
            raise NoDesign("B has no static gain, so y cannot follow a constant r")
        if self._integral:
            A = [now - before for now, before in zip([*A, 0.0], [0.0, *A])]
        if self._cancel:  # as closed-loop poles, the zeros end up in R
            zeros = np.roots(b)
            cancelled = np.atleast_1d(np.poly(zeros[np.abs(zeros) < _STABLE]).real)
            static *= cancelled.sum()
            target = self._padded(np.convolve(self._wanted, cancelled), target.size)

        # B is scaled to 1, so that the units of u and y do not decide what is singular.
        sylvester = np.array([*A, *(value / scale for value in b), 0.0])[self._pick]
        solution = _solve(sylvester[:, 1:], target - sylvester[:, 0])
        R, S = solution[: self._r_terms], [value / scale for value in solution[self._r_terms :]]
        if self._integral:
            R = [now - before for now, before in zip([*R, 0.0], [1.0, *R])]
        T = [static / sum(b) * value for value in self._observer.tolist()]
        gains = [*R, *([0.0] * self._late + S or [0.0]), *T]
        if not sum(map(abs, gains)) < 1e100:
            raise NoDesign("B is so small that the gains overflow")
        return np.array(gains)

    @staticmethod
    def _padded(polynomial: Array, size: int) -> Array:
        return np.pad(polynomial[1:], (0, size + 1 - polynomial.size))


def _solve(matrix: Array, right: Array) -> list[float]:
    if not right.size:
        return []
    # LAPACK itself, since the pivots tell a common factor and this runs at every tick.
    factors, _, solution, _ = dgesv(matrix, right)
    if not min(map(abs, factors.diagonal().tolist())) > _SINGULAR:
        raise NoDesign("A and B have a common factor, whose pole no controller can move")
    return solution.tolist()


def _monic(name: str, roots: Any) -> Array:
    try:
        # Saved diagrams hold complex numbers as text, such as "0.6+0.2j".
        values = np.array([complex(z) for z in np.ravel([] if roots is None else roots)])
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a list of numbers, not {roots!r:.60}") from None
    check.whole(f"the number of {name}", values.size, 0, MAX_DEGREE)
    if not (np.abs(values) < 1.0).all():
        raise ValueError(
            f"{name} must lie inside the unit circle of the z-plane; a pole s becomes exp(s·dt)"
        )
    polynomial = np.atleast_1d(np.poly(values))
    if np.abs(polynomial.imag).max() > 1e-9:
        raise ValueError(f"complex {name} must come in conjugate pairs")
    return polynomial.real
