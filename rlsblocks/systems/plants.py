"""Plants as python-control systems, from physics or from plain data."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

import control

from rlsblocks import _checks as check

MAX_ORDER = 200
_FORMS = (
    "a python-control system, or a dict with the keys num and den; A, B, C and D; "
    "or mass, spring and damper"
)


def mass_spring_damper(
    mass: float, spring: float, damper: float, gain: float = 1.0
) -> control.StateSpace:
    """Return m·ÿ + b·ẏ + k·y = gain·u in continuous time, with the state [y, ẏ].

    Parameters
    ----------
    mass, spring, damper : float
        m in kg, k in N/m and b in N·s/m.
    gain : float
        Newtons for each unit of u. With 1, the input is the force.
    """
    m = check.real("mass", mass, "(0, inf)")
    k, b = check.real("spring", spring), check.real("damper", damper)
    A, B = [[0, 1], [-k / m, -b / m]], [[0], [check.real("gain", gain) / m]]
    return control.ss(A, B, [[1, 0]], 0, inputs="u", outputs="y", states=["position", "velocity"])


def paper_plants() -> list[control.StateSpace]:
    """Return the paper's plants (a), (b) and (c), discretised at 1 s.

    Its printed θ follow from B = [0, 1]ᵀ, so u is a force per kilogram.
    """
    return [
        sampled(mass_spring_damper(5.0, spring, damper, gain=5.0), 1.0)
        for spring, damper in ((1.0, 1.0), (10.0, 0.01), (0.1, 10.0))
    ]


def sampled(plant: Any, dt: float | None) -> Any:
    """Return a plant as a discrete python-control system with the period `dt`, if one is given."""
    system = _from_data(plant) if isinstance(plant, Mapping) else plant
    if not isinstance(system, control.StateSpace | control.TransferFunction):
        raise ValueError(f"a plant must be {_FORMS}, not {plant!r:.60}")
    if isinstance(system, control.TransferFunction):
        orders = [
            (n.size, d.size) for ns, ds in zip(system.num, system.den) for n, d in zip(ns, ds)
        ]
        if any(zeros > poles for zeros, poles in orders):
            raise ValueError("a plant must be proper: no more zeros than poles")
        order = max(poles for _, poles in orders) - 1
    else:
        order = system.nstates
    check.whole("a plant's order", order, 0, MAX_ORDER)

    if system.isctime(strict=True):
        if dt is None:
            raise ValueError("the system is continuous; give dt, the period to sample it at")
        return _held(system, dt)
    if system.dt is None and order:
        warnings.warn(
            "the system has dt=None, and was taken as discrete; give it dt=0 if it is continuous, "
            "or dt=True if it is discrete",
            stacklevel=3,
        )
    if dt is not None and system.dt is not True and not math.isclose(system.dt or dt, dt):
        raise ValueError(
            f"the plant's period, {system.dt:g} s, disagrees with the clock's, {dt:g} s; "
            "change one, or give the plant in continuous time"
        )
    return system


def _held(system: Any, dt: float) -> Any:
    if system.issiso() or isinstance(system, control.StateSpace):
        return control.ss(system).sample(dt, "zoh")
    # Entry by entry, since python-control needs Slycot to convert the whole.
    entries = [
        [system[i, j].sample(dt, "zoh") for j in range(system.ninputs)]
        for i in range(system.noutputs)
    ]
    nums, dens = ([[getattr(e, p)[0][0] for e in row] for row in entries] for p in ("num", "den"))
    return control.tf(nums, dens, dt)


def _from_data(data: Mapping[str, Any]) -> Any:
    keys = set(data) - {"dt"}
    dt = check.period("a plant's dt", data["dt"]) if data.get("dt") else 0
    if keys - {"gain"} == {"mass", "spring", "damper"} and not dt:
        return mass_spring_damper(**{key: data[key] for key in keys})
    if keys not in ({"num", "den"}, set("ABC"), set("ABCD")):
        raise ValueError(f"a plant must be {_FORMS}, not one with {', '.join(map(str, data))}")
    part = {key: check.finite(f"a plant's {key}", data[key]) for key in keys}
    if "num" in part:
        return control.tf(part["num"], part["den"], dt)
    return control.ss(part["A"], part["B"], part["C"], part.get("D", 0), dt)
