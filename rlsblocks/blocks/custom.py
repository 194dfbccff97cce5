"""The blocks that run a user's own law or part. They can be made only from Python."""

from __future__ import annotations

from typing import Any

import numpy as np

from rlsblocks._checks import Array
from rlsblocks.blocks import _host as host
from rlsblocks.blocks._clocked import ClockedBlock
from rlsblocks.blocks._estimator import EstimatorBlock
from rlsblocks.blocks._fields import FieldsBlock
from rlsblocks.blocks._settings import Ports, own_settings
from rlsblocks.custom.estimator import CustomEstimator
from rlsblocks.custom.sampled import Sampled
from rlsblocks.engine.stage import Shape, Stage

# Attributes that bdsim gives every sampled block as it is made.
_TAKEN = {"name", "bd", "id", "T", "clock", "part", "type", "blockclass", "feedthrough"}


class Custom_Estimator(FieldsBlock, EstimatorBlock):
    """An estimator that runs your own law; see `rlsblocks.CustomEstimator`.

    It has the optional ports and settings of `RLS`. Each field of the law is a setting too.

    =========  ===  ========================================================================
    phi, y     in   the regressor, and the output that it predicts
    theta_hat  out  the estimate from all earlier ticks; several outputs' follow one another
    error      out  the prediction error of the last sample, before its update
    =========  ===  ========================================================================

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param n: the number of parameters, defaults to 4
    :type n: int
    :param law: an instance of your `rlsblocks.Law`
    :type law: dict
    :param diagnostics: names of further output ports
    :type diagnostics: list
    :param enable: add the enable port, defaults to False
    :type enable: bool
    :param reset: add the reset port, defaults to False
    :type reset: bool
    """

    _blockclass = "sampled"
    nin = nout = 2
    _holder = "law"

    def _estimator(self) -> Any:
        return CustomEstimator


class Custom(FieldsBlock, ClockedBlock):
    """A sampled block that runs your own `rlsblocks.Part`. Each of its fields is a setting.

    ==================  ===  ===========================================================
    by their names      in   the arguments of `output`, and then those of `update`
    out                 out  what `output` returns
    out1, out2, …       out  or the entries of a tuple; a NamedTuple gives its own names
    ==================  ===  ===========================================================

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param part: an instance of your `rlsblocks.Part`
    :type part: dict
    """

    _blockclass = "sampled"
    nin = nout = 1
    _holder = "part"
    _signal = True

    def __init__(self, clock: Any, part: Any, **blockargs: Any) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)

    def _build(self, **settings: Any) -> Ports:
        self._sampled = sampled = Sampled(settings["part"])
        for name in [*sampled.inputs, *sampled.outputs]:
            if name in _TAKEN or hasattr(type(self), name) or name[0] == "_":
                raise ValueError(
                    f"a block has its own {name}, so no port can be called so; rename it"
                )
        if both := set(sampled.inputs) & set(sampled.outputs):
            raise ValueError(f"{both.pop()} names both an input and an output; rename one")
        return Ports(sampled.inputs, sampled.outputs, sampled.feedthrough)

    def _stage(self, shapes: list[Shape]) -> Stage:
        values = host.input_values(self) if host.input_shapes(self) else map(np.ones, shapes)
        return self._sampled.stage(dict(zip(self._ports.inputs, values)))

    def output(self, t: float, inputs: list[Any], x: Array | None) -> list[Any]:
        if self._live is None:  # as the diagram compiles, the shapes of some inputs are not known
            return self._sampled.first_outputs(dict(zip(self._ports.inputs, inputs)))
        return super().output(t, inputs, x)
