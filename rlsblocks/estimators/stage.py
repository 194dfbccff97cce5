"""An estimator between a block's ports."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rlsblocks._checks import Array
from rlsblocks.engine.parts import copy_part
from rlsblocks.engine.runner import machine_of
from rlsblocks.engine.stage import BlockPart, Shape, Stage, places
from rlsblocks.engine.vectors import assign
from rlsblocks.estimators.recording import Recording
from rlsblocks.estimators.tracker import DISABLED, Recorder


@dataclass
class Estimating(BlockPart):
    """u holds each equation's regressor, then each one's outputs, then the optional ports."""

    enable_at: int  # in u; or 0 for a port that it does not have
    weights_at: int
    status_at: int  # in y
    skipped_at: int
    rows: Array
    scales: Array
    errors: Array
    core: Recorder

    def output(self, t: float, u: Array, y: Array) -> None:
        outputs, n = self.core.theta.shape[0], self.core.theta.shape[1]
        for i in range(outputs):
            assign(y[i * n : i * n + n], self.core.theta[i])
            largest = self.errors[0, i]
            for k in range(1, self.errors.shape[0]):
                largest = self.errors[k, i] if abs(self.errors[k, i]) > abs(largest) else largest
            y[outputs * n + i] = largest
        if self.status_at > 0:
            y[self.status_at] = self.core.status
        if self.skipped_at > 0:
            y[self.skipped_at] = self.core.skipped

    def update(self, t: float, u: Array) -> None:
        self.estimate(u)

    def estimate(self, u: Array) -> None:
        equations, outputs = self.rows.shape[0], self.errors.shape[1]
        width = self.rows.shape[1] - outputs
        for k in range(equations):
            assign(self.rows[k, :width], u[k * width :])
            assign(self.rows[k, width:], u[equations * width + k * outputs :])
            weight = u[min(self.weights_at + k, u.size - 1)] if self.weights_at > 0 else 1.0
            self.needs_python |= not weight >= 0.0
            enabled = weight >= 0.0 and (self.enable_at == 0 or u[self.enable_at] != 0.0)
            self.scales[k] = math.sqrt(weight) if enabled else DISABLED
        self.core.tick(self.rows, self.scales, self.errors)

    def attend(self, y: Array) -> None:
        raise ValueError("weights must be finite and not negative; to skip a sample, use enable")


@dataclass
class Resettable(Estimating):
    reset_at: int
    fresh: Recorder

    def update(self, t: float, u: Array) -> None:
        if u[self.reset_at] != 0.0:
            self.fresh.samples, self.fresh.skipped = self.core.samples, self.core.skipped
            copy_part(self.core, self.fresh)
        self.estimate(u)


def estimator_stage(
    estimator: Recording, equations: int, inputs: Mapping[str, int], diagnostics: list[str]
) -> Stage:
    """`inputs` says where in u each optional port starts."""
    core = machine_of(estimator).part
    sizes = (
        core.theta.size,
        len(core.theta),
        *(np.size(estimator.diagnostic(d)) for d in diagnostics),
    )
    shapes: list[Shape] = [(size,) for size in sizes]
    ends = places(shapes)
    starts = dict(zip(diagnostics, ends[2:]))
    ports = inputs.get("enable", 0), inputs.get("weight", 0)
    shown = starts.pop("status", 0), starts.pop("skipped_count", 0)
    rows, scales, _, errors, *_ = estimator._room(1, equations)
    fields = *ports, *shown, rows[0], scales[0], errors[0], core
    part = Resettable(*fields, inputs["reset"], core) if "reset" in inputs else Estimating(*fields)
    stage = Stage(part, shapes, type(estimator).__name__)
    estimator._equip(stage.machine.part.core)
    stage.python_ports = [2 + diagnostics.index(name) for name in starts]
    place, latest = stage.machine.layout.places["core"], [np.zeros(0)]

    def finish(x: Array, u: Array, y: Array) -> None:
        if not np.array_equal(latest[0], x[place], equal_nan=True):  # it is asked between ticks too
            latest[:] = x[place].copy(), *(estimator._diagnose(name, x[place]) for name in starts)
        for start, value in zip(starts.values(), latest[1:]):
            y[start : start + value.size] = value.ravel()

    stage.finish = finish if starts else None
    return stage
