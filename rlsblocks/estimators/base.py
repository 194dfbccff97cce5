"""What every estimator can do. A law adds its step, its settings and its first state."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rlsblocks import _checks as check
from rlsblocks._checks import Array
from rlsblocks.engine import diagnostics as diagnose
from rlsblocks.estimators.status import Status
from rlsblocks.estimators.trace import Trace
from rlsblocks.estimators.tracker import DISABLE, RESET, Engine, Step

if TYPE_CHECKING:
    from typing_extensions import Self

MAX_PARAMETERS = 512
MAX_OUTPUTS = 256
# `run` works through this many numbers at a time, which bounds its memory and lets Ctrl-C in.
_CHUNK = 1 << 17
# Contiguous, aligned, writeable and no subclass: any other array would compile the law again.
_COMPILED_FOR: Any = ("C", "A", "W", "E")

_OF_COVARIANCE = {
    "covariance": diagnose.covariance,
    "cov_min": diagnose.cov_min,
    "cov_max": diagnose.cov_max,
    "cov_cond": diagnose.cov_cond,
}
_COUNTS = {"status": np.int8, "skipped_count": np.int64, "last_switch": np.int64}
GAIN_DIAGNOSTICS = ("status", "skipped_count", *_OF_COVARIANCE)


class Options(TypedDict, total=False):
    """The keyword arguments that every estimator takes; see `Estimator`."""

    theta0: ArrayLike | None
    lower: ArrayLike | None
    upper: ArrayLike | None
    dead_zone: float
    outputs: int


class Estimator:
    """An online estimate of θ in y = φᵀθ. Make one of the subclasses.

    Parameters
    ----------
    n : int
        The number of parameters, from 1 to 512.
    theta0 : array_like, optional
        The first estimate. By default zero, or the nearest point within the bounds.
    lower, upper : array_like, optional
        Bounds on θ̂: one number, or one for each parameter. The law runs unbounded and its
        estimate is clipped, so bounds that hold the true θ never slow convergence.
    dead_zone : float
        A sample with ‖φ‖ below this is skipped.
    outputs : int
        How many outputs share φ. With more than one, θ̂ has a row for each.
    """

    available_diagnostics: ClassVar[tuple[str, ...]] = ("excitation", *GAIN_DIAGNOSTICS)

    def __init__(
        self,
        n: int,
        *,
        theta0: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        dead_zone: float = 0.0,
        outputs: int = 1,
    ) -> None:
        self.n = check.whole("n", n, 1, MAX_PARAMETERS)
        self.outputs = check.whole("outputs", outputs, 1, MAX_OUTPUTS)
        self.dead_zone = check.real("dead_zone", dead_zone, "[0, inf)")
        self._shape = (self.n,) if self.outputs == 1 else (self.outputs, self.n)
        low, high = self._each("lower", lower, -np.inf), self._each("upper", upper, np.inf)
        if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
            raise ValueError("lower must not exceed upper; use -inf or inf for no bound, not NaN")
        start = check.finite("theta0", self._each("theta0", theta0, 0.0))
        self._bounds = np.array([low, high])
        self._theta0 = np.clip(start, low, high)
        if theta0 is not None and (self._theta0 != start).any():
            raise ValueError("theta0 must lie between lower and upper")

    def update(
        self, phi: ArrayLike, y: ArrayLike, *, enable: bool = True, reset: bool = False
    ) -> Array:
        """Take one sample, and return the estimate that includes it.

        Parameters
        ----------
        phi : array_like, shape (n,)
            The regressor.
        y : float, or array_like with one entry an output
            The output that `phi` predicts.
        enable : bool
            If false, the sample is passed over.
        reset : bool
            If true, the law starts afresh with this sample. The counts run on.
        """
        flags = (0 if enable else DISABLE) | (RESET if reset else 0)
        return self._engine.advance(self._x, phi, y, flags)

    def run(
        self,
        Phi: ArrayLike,
        Y: ArrayLike,
        diagnostics: Iterable[str] | None = None,
        *,
        enable: ArrayLike = True,
        reset: ArrayLike = False,
    ) -> Trace:
        """Take a record, going on from the present state. Releases the GIL.

        Parameters
        ----------
        Phi : array_like, shape (N, n)
            One regressor a row.
        Y : array_like, shape (N,) or (N, outputs)
            The outputs that the rows of `Phi` predict.
        diagnostics : list of str, optional
            What else to record at each sample, from `available_diagnostics`.
        enable, reset : array_like of bool, shape (N,)
            As in `update`, for each sample.
        """
        names = check.some_of("diagnostics", diagnostics, self.available_diagnostics)
        rows, measured = _table("Phi", Phi, self.n), _table("Y", Y, self.outputs)
        total = len(rows)
        if len(measured) != total:
            raise ValueError(f"Phi has {total} rows and Y {len(measured)}; give one y for each φ")
        enabled, restarted = _mask("enable", enable, total), _mask("reset", reset, total)
        thetas, errors = np.empty((total, self.outputs, self.n)), np.empty((total, self.outputs))
        empty = {name: self._diagnose(name, self._x) for name in names}
        extra = {name: np.empty((total, *v.shape), v.dtype) for name, v in empty.items()}
        chunk = max(1, min(total, _CHUNK // (self._x.size if names else self.n)))
        snapshots = np.empty((chunk if names else 0, self._x.size))
        skipped, switches, start = self.skipped, [], 0
        while start < total:
            part = slice(start, start + chunk)
            disabled, resets = enabled[part] == 0, restarted[part] != 0
            flags = disabled * np.uint8(DISABLE) | resets * np.uint8(RESET)
            data = [np.require(table[part], float, _COMPILED_FOR) for table in (rows, measured)]
            taken = self._engine.advance_many(
                self._x, *data, flags, thetas[part], errors[part], snapshots
            )
            for name, values in extra.items():
                values[start : start + taken] = self._diagnose(name, snapshots[:taken])
            if self.status == Status.SWITCHED:
                switches.append(int(self._diagnose("last_switch", self._x)))
            start += taken
        theta, error = thetas.reshape(total, *self._shape), errors.reshape(total, *self._shape[:-1])
        return Trace(theta, error, self.skipped - skipped, switches, **extra)

    def reset(self) -> None:
        """Go back to the state at construction."""
        self._x[:] = self._engine.initial

    @property
    def theta(self) -> Array:
        """A copy of the present estimate."""
        return self._x[self._engine.places["theta"]].reshape(self._shape).copy()

    @property
    def status(self) -> Status:
        """What became of the latest sample."""
        return Status(int(self._x[self._engine.places["status"].start]))

    @property
    def skipped(self) -> int:
        """How many samples were not finite or lay in the dead zone."""
        return int(self._x[self._engine.places["skipped"].start])

    @property
    def covariance(self) -> Array:
        """The gain matrix P. An unbounded entry reads 1e100."""
        return self.diagnostic("covariance")

    def diagnostic(self, name: str) -> Any:
        """The present value of one of `available_diagnostics`.

        Parameters
        ----------
        name : str
            Such as "excitation" or "std_error".
        """
        label = f"the diagnostic of {type(self).__name__}"
        return self._diagnose(check.one_of(label, name, self.available_diagnostics), self._x)[()]

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __setattr__(self, name: str, value: Any) -> None:
        if "_engine" in vars(self) and name in vars(self) and not name.startswith("_"):
            raise AttributeError(f"{name} is fixed; make a new estimator, with theta0=old.theta")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        settings = (f"{key}={value!r}" for key, value in vars(self).items() if key[0] != "_")
        return f"{type(self).__name__}({', '.join(settings)})"

    def _start(self, step: Step, setup: Any, state: Any) -> None:
        """Finish construction. `setup` holds constants and scratch; `state` what is carried on."""
        self._engine = Engine(step, setup, state, self._theta0, self._bounds, self.dead_zone)
        self._x = self._engine.initial.copy()

    def _rows(self, count: int) -> Array:
        """Room for `count` rows [φ, y]; n of them make an empty factor."""
        return np.zeros((count, self.n + self.outputs))

    def _information(self, state: Any) -> Array:
        """The factor of P⁻¹, from a state whose fields may be stacked."""
        return state.information

    def _excitation(self, state: Any) -> Array:
        return diagnose.least_eigenvalue(self._information(state))

    def _std_error(self, state: Any, theta: Array) -> Array:
        raise NotImplementedError

    def _diagnose(self, name: str, x: Array) -> NDArray[Any]:
        """One diagnostic of a state vector, or of a stack of them."""
        engine = self._engine
        if name in ("status", "skipped_count"):
            place = engine.places[name.removesuffix("_count")].start
            return np.asarray(x[..., place], _COUNTS[name])
        state = engine.state.view(x)
        if name in _OF_COVARIANCE:
            return np.asarray(_OF_COVARIANCE[name](self._information(state)))
        if name == "std_error":
            errors = self._std_error(state, engine.readout.view(x).unbounded)
            return errors.reshape(x.shape[:-1] + self._shape)
        return np.array(getattr(self, f"_{name}")(state), _COUNTS.get(name, float))

    def _each(self, name: str, value: ArrayLike | None, default: float) -> Array:
        array = check.numeric(name, default if value is None else value)
        if array.shape not in ((), (self.n,), (self.outputs, self.n)):
            raise ValueError(
                f"{name} must be one number or have shape {self._shape}, not {array.shape}"
            )
        return np.broadcast_to(array, (self.outputs, self.n)).astype(float)


def forgetting_factor(lam: float) -> float:
    return check.real("lam", lam, "(0, 1]", "it is the share kept at each sample; 1 keeps all")


def forgotten_share(mu: float) -> float:
    return check.real("mu", mu, "[0, 1)", "it is the share forgotten along φ; 0 forgets nothing")


def _table(name: str, value: ArrayLike, width: int) -> NDArray[Any]:
    array = check.numeric(name, value)
    if array.ndim == 1 and (width == 1 or array.size == 0):
        return array.reshape(array.size, width)
    if array.ndim != 2 or array.shape[1] != width:
        wanted = "(N,)" if width == 1 else f"(N, {width})"
        raise ValueError(f"{name} must have shape {wanted}, one row a sample, not {array.shape}")
    return array


def _mask(name: str, value: ArrayLike, total: int) -> NDArray[Any]:
    array = check.numeric(name, value)
    if array.shape not in ((), (total,)):
        raise ValueError(f"{name} must have shape ({total},), one flag a sample, not {array.shape}")
    return np.broadcast_to(array, total)
