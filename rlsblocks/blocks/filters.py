"""The blocks whose regressors see through sensor noise."""

from __future__ import annotations

from typing import Any

from rlsblocks.blocks._clocked import ClockedBlock
from rlsblocks.blocks._settings import Ports, own_settings
from rlsblocks.engine.runner import machine_of
from rlsblocks.engine.stage import Shape, Stage
from rlsblocks.systems.derivatives import DerivativeFilter
from rlsblocks.systems.filtering import Filtering
from rlsblocks.systems.laguerre import Laguerre


class Derivative_Filter(ClockedBlock):
    """A signal and its derivatives, all filtered alike; see `rlsblocks.DerivativeFilter`.

    =========  ===  ====================================================================
    x          in   the signal; there is feedthrough unless it is held
    d0, d1, …  out  the filtered signal, and each of its derivatives
    =========  ===  ====================================================================

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param order: the highest derivative, defaults to 1
    :type order: int
    :param cutoff: the filter's bandwidth in rad/s, defaults to 1
    :type cutoff: float
    :param held: whether the signal is held between ticks, defaults to False
    :type held: bool
    """

    _blockclass = "sampled"
    nin = 1
    nout = 2
    inlabels = ("x",)
    outlabels = ("d0", "d1")

    def __init__(
        self, clock: Any, order: int = 1, cutoff: float = 1.0, held: bool = False, **blockargs: Any
    ) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)

    def _build(self, **settings: Any) -> Ports:
        self._runner = bank = DerivativeFilter(dt=self._period, **settings)
        return Ports(self.inlabels, [f"d{i}" for i in range(bank.order + 1)], not bank.held)

    def _stage(self, shapes: list[Shape]) -> Stage:
        self._expect_numbers(shapes)
        part = Filtering(not self._runner.held, machine_of(self._runner).part)
        return Stage(part, [()] * self.nout, "DerivativeFilter")


class Laguerre_Regressor(ClockedBlock):
    """Orthonormal filters of u, which need no order and no delay; see `rlsblocks.Laguerre`.

    ===  ===  =========================================
    u    in   the input
    phi  out  the regressor that predicts this tick's y
    ===  ===  =========================================

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param n: how many filters, defaults to 8
    :type n: int
    :param pole: their pole, exp(−T/τ) for the plant's main time constant τ, defaults to .8
    :type pole: float
    """

    identifies = True
    _blockclass = "sampled"
    nin = nout = 1
    inlabels = ("u",)
    outlabels = ("phi",)

    def __init__(self, clock: Any, n: int = 8, pole: float = 0.8, **blockargs: Any) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)

    def _build(self, **settings: Any) -> Ports:
        self._runner = Laguerre(**settings)
        return Ports(self.inlabels, self.outlabels)

    def _stage(self, shapes: list[Shape]) -> Stage:
        self._expect_numbers(shapes)
        return Stage(
            Filtering(False, machine_of(self._runner).part), [(self._runner.n,)], "Laguerre"
        )
