"""The estimator blocks.

Each class documents its law's own settings; `_documentation.py` has the ports, and the settings
that all share.
bdsim's editor cuts a default at a dot that follows a digit, so 0.99 is written .99.
"""

from rlsblocks.blocks._estimator import EstimatorBlock
from rlsblocks.estimators.laws import (
    concurrent_learning,
    directional_cl,
    directional_rls,
    drem,
    finite_time_cl,
    gradient,
    kalman,
    resetting_rls,
    rls,
    sliding_window,
    two_layer,
)
from rlsblocks.estimators.laws.switching.law import SwitchingRLS


class SampledBlock(EstimatorBlock):
    """bdsim reads a block's kind from the name of its base, and its port counts from this file."""

    nin = nout = 2


class TwoLayer_RLS(SampledBlock):
    """Two-layer forgetting RLS; see `rlsblocks.TwoLayerRLS`.

    :param lam: the share kept at each sample, defaults to .01
    :type lam: float
    :param mu: the share forgotten along phi, or kept if inner is exponential, defaults to .99
    :type mu: float
    :param P0: the initial covariance, defaults to 1000
    :type P0: list, float, int
    :param inner: 'directional' or 'exponential', defaults to 'directional'
    :type inner: str
    """

    law = two_layer.TwoLayerRLS


class Switching_RLS(SampledBlock):
    """Least squares since the last switch, which it detects; see `rlsblocks.SwitchingRLS`."""

    law = SwitchingRLS


class RLS(SampledBlock):
    """RLS with exponential forgetting; see `rlsblocks.RLS`.

    :param lam: the share kept at each sample, defaults to 1
    :type lam: float
    :param P0: the initial covariance, defaults to 1000
    :type P0: list, float, int
    """

    law = rls.RLS


class CL(SampledBlock):
    """Concurrent learning; see `rlsblocks.ConcurrentLearning`."""

    law = concurrent_learning.ConcurrentLearning


class FT_CL(SampledBlock):
    """Finite-time concurrent learning, a reconstruction; see `rlsblocks.FiniteTimeCL`.

    :param gamma: the power of the stored errors, defaults to .8
    :type gamma: float
    """

    law = finite_time_cl.FiniteTimeCL


class DF_CL(SampledBlock):
    """Concurrent learning with directional forgetting; see `rlsblocks.DirectionalCL`.

    :param mu: the share forgotten along phi, defaults to .5
    :type mu: float
    """

    law = directional_cl.DirectionalCL


class Directional_RLS(SampledBlock):
    """RLS with directional forgetting; see `rlsblocks.DirectionalRLS`.

    :param mu: the share forgotten along phi, defaults to .05
    :type mu: float
    :param P0: the initial covariance, defaults to 1000
    :type P0: list, float, int
    :param epsilon: forget nothing while the norm of phi is at most this, defaults to 1e-3
    :type epsilon: float
    """

    law = directional_rls.DirectionalRLS


class Resetting_RLS(SampledBlock):
    """RLS with exponential resetting; see `rlsblocks.ResettingRLS`.

    :param lam: the share kept at each sample, defaults to .99
    :type lam: float
    :param P0: the initial covariance, defaults to 1000
    :type P0: list, float, int
    :param P_inf: the covariance without excitation, defaults to 1000
    :type P_inf: list, float, int
    """

    law = resetting_rls.ResettingRLS


class DREM(SampledBlock):
    """Dynamic regressor extension and mixing; see `rlsblocks.DREM`.

    :param lam: the share kept at each sample, defaults to .99
    :type lam: float
    :param gamma: the squared determinant below which the estimate barely moves, defaults to 1e-6
    :type gamma: float
    """

    law = drem.DREM


class Kalman(SampledBlock):
    """The Kalman filter for parameters that drift; see `rlsblocks.Kalman`.

    :param Q: the covariance of the drift in one sample, defaults to 1e-4
    :type Q: list, float, int
    :param P0: the initial covariance, defaults to 1000
    :type P0: list, float, int
    :param noise_variance: the variance of the noise in y, defaults to 1
    :type noise_variance: float
    """

    law = kalman.Kalman


class Normalized_Gradient(SampledBlock):
    """The normalised gradient; see `rlsblocks.NormalizedGradient`.

    :param gamma: the step size, below 2, defaults to 1
    :type gamma: float
    :param alpha: keeps the step small when phi is, defaults to 1e-3
    :type alpha: float
    """

    law = gradient.NormalizedGradient


class Gradient(SampledBlock):
    """The plain gradient; see `rlsblocks.Gradient`.

    :param gamma: the step size, defaults to .01
    :type gamma: float
    """

    law = gradient.Gradient


class Sliding_Window(SampledBlock):
    """Least squares on the latest samples; see `rlsblocks.SlidingWindow`.

    :param window: how many samples to fit; if empty, 100 or twice n
    :type window: int
    """

    law = sliding_window.SlidingWindow
