"""The regressor blocks, which form the φ that predicts the y of the same tick.

Several inputs come as one vector on the port u. See `rlsblocks.Structure` for the order of φ.
"""

from __future__ import annotations

from typing import Any

from rlsblocks.blocks._regressor import RegressorBlock
from rlsblocks.blocks._settings import own_settings


class ARX_Regressor(RegressorBlock):
    """A regressor of past outputs and inputs. With nk = 0 it has feedthrough.

    ===  ===  =========================================
    u    in   the input; a vector for several
    y    in   the measured output
    phi  out  the regressor that predicts this tick's y
    ===  ===  =========================================

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param na: how many past outputs, defaults to 2
    :type na: int
    :param nb: how many input samples, or a list with one entry an input, defaults to 2
    :type nb: list, int
    :param nk: the delay in samples, or a list with one entry an input, defaults to 1
    :type nk: list, int
    :param offset: end phi in a 1, for a constant term, defaults to False
    :type offset: bool
    """

    _blockclass = "sampled"
    nin = 2
    nout = 1
    inlabels = ("u", "y")

    def __init__(
        self,
        clock: Any,
        na: int = 2,
        nb: int | list[int] = 2,
        nk: int | list[int] = 1,
        offset: bool = False,
        **blockargs: Any,
    ) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)


class AR_Regressor(RegressorBlock):
    """A regressor of past outputs.

    ===  ===  =========================================
    y    in   the measured output
    phi  out  the regressor that predicts this tick's y
    ===  ===  =========================================

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param na: how many past outputs, defaults to 2
    :type na: int
    :param offset: end phi in a 1, for a constant term, defaults to False
    :type offset: bool
    """

    _blockclass = "sampled"
    nin = 1
    nout = 1
    inlabels = ("y",)

    def __init__(self, clock: Any, na: int = 2, offset: bool = False, **blockargs: Any) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)


class FIR_Regressor(RegressorBlock):
    """A regressor of past inputs. With nk = 0 it has feedthrough.

    ===  ===  =========================================
    u    in   the input; a vector for several
    phi  out  the regressor that predicts this tick's y
    ===  ===  =========================================

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param nb: how many input samples, or a list with one entry an input, defaults to 2
    :type nb: list, int
    :param nk: the delay in samples, or a list with one entry an input, defaults to 1
    :type nk: list, int
    :param offset: end phi in a 1, for a constant term, defaults to False
    :type offset: bool
    """

    _blockclass = "sampled"
    nin = 1
    nout = 1
    inlabels = ("u",)

    def __init__(
        self,
        clock: Any,
        nb: int | list[int] = 2,
        nk: int | list[int] = 1,
        offset: bool = False,
        **blockargs: Any,
    ) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)


class ARMAX_Regressor(RegressorBlock):
    """A regressor of past outputs, inputs and residuals, for extended least squares.

    =========  ===  ==========================================================
    u          in   the input; a vector for several
    y          in   the measured output
    theta_hat  in   the estimator's output, from which the residuals are found
    phi        out  the regressor that predicts this tick's y
    =========  ===  ==========================================================

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param na: how many past outputs, defaults to 2
    :type na: int
    :param nb: how many input samples, or a list with one entry an input, defaults to 2
    :type nb: list, int
    :param nk: the delay in samples, or a list with one entry an input, defaults to 1
    :type nk: list, int
    :param nc: how many past residuals, defaults to 1
    :type nc: int
    :param offset: end phi in a 1, for a constant term, defaults to False
    :type offset: bool
    """

    _blockclass = "sampled"
    nin = 3
    nout = 1
    inlabels = ("u", "y", "theta_hat")

    def __init__(
        self,
        clock: Any,
        na: int = 2,
        nb: int | list[int] = 2,
        nk: int | list[int] = 1,
        nc: int = 1,
        offset: bool = False,
        **blockargs: Any,
    ) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)


class ARMA_Regressor(RegressorBlock):
    """A regressor of past outputs and residuals, for extended least squares.

    =========  ===  ==========================================================
    y          in   the measured output
    theta_hat  in   the estimator's output, from which the residuals are found
    phi        out  the regressor that predicts this tick's y
    =========  ===  ==========================================================

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param na: how many past outputs, defaults to 2
    :type na: int
    :param nc: how many past residuals, defaults to 1
    :type nc: int
    :param offset: end phi in a 1, for a constant term, defaults to False
    :type offset: bool
    """

    _blockclass = "sampled"
    nin = 2
    nout = 1
    inlabels = ("y", "theta_hat")

    def __init__(
        self, clock: Any, na: int = 2, nc: int = 1, offset: bool = False, **blockargs: Any
    ) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)
