"""The diagrams that speed.py times, each with real blocks or with blocks that do nothing."""

import numpy as np
from bdsim.block_types import SampledBlock

import rlsblocks as rb


class Idle(SampledBlock):
    """The least that a sampled block with these ports can do."""

    def __init__(self, clock, nin, values, **blockargs):
        super().__init__(clock, x0=np.zeros(1), nin=nin, nout=len(values), **blockargs)
        self._values = values

    def output(self, t, inputs, x):
        return self._values

    def next(self, t, inputs, x):
        return x


def identifier(bd, clock, u, y, law, idle):
    regressor = bd.ARX_REGRESSOR(clock, 2, 2, 1)
    estimator = Idle(clock, 2, [np.zeros(4), 0.0], bd=bd) if idle else getattr(bd, law)(clock, 4)
    bd.connect(u, regressor[0])
    bd.connect(y, regressor[1], estimator[1])
    bd.connect(regressor[0], estimator[0])
    return estimator[0]


def open_loop(idle):
    bd = rb.simulator().blockdiagram()
    clock = bd.clock(1.0)
    u, plant = (
        bd.WAVEFORM("sine", freq=0.1, unit="rad/s"),
        bd.SWITCHED_PLANT(clock, rb.paper_plants()[0]),
    )
    bd.connect(u, plant.u)
    identifier(bd, clock, u, plant.y, "TWOLAYER_RLS", idle)
    return bd


def closed_loop(idle, noise=0.0):
    """With noise θ̂ moves at every tick, so the controller is designed afresh at each."""
    bd = rb.simulator().blockdiagram()
    clock = bd.clock(1.0)
    plant = bd.SWITCHED_PLANT(clock, rb.paper_plants(), [225, 1225])
    y = plant.y + bd.WHITE_NOISE(clock, noise) if noise else plant.y
    if idle:
        controller = Idle(clock, 3, [0.0], feedthrough=True, bd=bd)
    else:
        controller = bd.POLE_PLACEMENT(clock, 2, 2, 1, [0.5, 0.4], 10)
    bd.connect(bd.WAVEFORM("square", freq=0.01), controller[0])
    bd.connect(y, controller[1])
    bd.connect(identifier(bd, clock, controller[0], y, "SWITCHING_RLS", idle), controller[2])
    bd.connect(controller[0], plant.u)
    return bd


def tuned_loop(idle):
    bd = rb.simulator().blockdiagram()
    clock = bd.clock(1.0)
    plant = bd.SWITCHED_PLANT(clock, rb.paper_plants(), [225, 1225])
    ports = [0.0, np.zeros(4), 0.0]
    tuner = Idle(clock, 2, ports, feedthrough=True, bd=bd) if idle else bd.SELF_TUNER(clock)
    bd.connect(bd.WAVEFORM("square", freq=0.01), tuner[0])
    bd.connect(plant.y + bd.WHITE_NOISE(clock, 0.01), tuner[1])
    bd.connect(tuner[0], plant.u)
    return bd
