"""The estimator blocks.

==================  =======  ===========================================================
port                         carries
==================  =======  ===========================================================
phi, y              in       the regressor, and the output that it predicts; for
                             several equations, a matrix and a vector
enable, reset       in       on request; non-zero is true
weight              in       on request; how much the sample counts
theta_hat           out      the estimate, with every earlier tick's sample in it
error               out      y − φᵀθ̂ of the last sample, before its update
each diagnostic     out      on request, under its name
==================  =======  ===========================================================

bdsim reads each class's kind, port counts and arguments from its source, so each lists its own.
Its editor cuts a default at a dot that follows a digit, so 0.99 is written .99.
"""

from rlsblocks.blocks._estimator import EstimatorBlock
from rlsblocks.estimators import (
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
from rlsblocks.estimators.switching.law import SwitchingRLS


class TwoLayer_RLS(EstimatorBlock):
    """Two-layer forgetting RLS; see `rlsblocks.TwoLayerRLS`.

    Inputs: phi, y. Outputs: theta_hat, error, then the diagnostics.

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param n: the number of parameters, defaults to 4
    :type n: int
    :param lam: the share kept at each sample, defaults to .01
    :type lam: float
    :param mu: the share forgotten along phi, or kept if inner is exponential, defaults to .99
    :type mu: float
    :param P0: the first covariance, defaults to 1000
    :type P0: list, float, int
    :param inner: 'directional' or 'exponential', defaults to 'directional'
    :type inner: str
    :param theta0: the first estimate, or zero
    :type theta0: list, float, int
    :param lower: lower bounds on the estimate
    :type lower: list, float, int
    :param upper: upper bounds on the estimate
    :type upper: list, float, int
    :param bounds: meet the bounds by 'clip' or by 'fit', defaults to 'clip'
    :type bounds: str
    :param dead_zone: skip a phi with a norm below this, defaults to 0
    :type dead_zone: float
    :param outputs: how many outputs share phi, defaults to 1
    :type outputs: int
    :param diagnostics: names of further output ports
    :type diagnostics: list
    :param enable: add the enable port, defaults to False
    :type enable: bool
    :param reset: add the reset port, defaults to False
    :type reset: bool
    :param weights: add the weight port, defaults to False
    :type weights: bool
    """

    law = two_layer.TwoLayerRLS
    _blockclass = "sampled"
    nin = nout = 2


class Switching_RLS(EstimatorBlock):
    """Least squares since the last switch, which it finds by itself; see `rlsblocks.SwitchingRLS`.

    Inputs: phi, y. Outputs: theta_hat, error, then the diagnostics.

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param n: the number of parameters, defaults to 4
    :type n: int
    :param theta0: the first estimate, or zero
    :type theta0: list, float, int
    :param lower: lower bounds on the estimate
    :type lower: list, float, int
    :param upper: upper bounds on the estimate
    :type upper: list, float, int
    :param bounds: meet the bounds by 'clip' or by 'fit', defaults to 'clip'
    :type bounds: str
    :param dead_zone: skip a phi with a norm below this, defaults to 0
    :type dead_zone: float
    :param diagnostics: names of further output ports
    :type diagnostics: list
    :param enable: add the enable port, defaults to False
    :type enable: bool
    :param reset: add the reset port, defaults to False
    :type reset: bool
    :param weights: add the weight port, defaults to False
    :type weights: bool
    """

    law = SwitchingRLS
    _blockclass = "sampled"
    nin = nout = 2


class RLS(EstimatorBlock):
    """RLS with exponential forgetting; see `rlsblocks.RLS`.

    Inputs: phi, y. Outputs: theta_hat, error, then the diagnostics.

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param n: the number of parameters, defaults to 4
    :type n: int
    :param lam: the share kept at each sample, defaults to 1
    :type lam: float
    :param P0: the first covariance, defaults to 1000
    :type P0: list, float, int
    :param theta0: the first estimate, or zero
    :type theta0: list, float, int
    :param lower: lower bounds on the estimate
    :type lower: list, float, int
    :param upper: upper bounds on the estimate
    :type upper: list, float, int
    :param bounds: meet the bounds by 'clip' or by 'fit', defaults to 'clip'
    :type bounds: str
    :param dead_zone: skip a phi with a norm below this, defaults to 0
    :type dead_zone: float
    :param outputs: how many outputs share phi, defaults to 1
    :type outputs: int
    :param diagnostics: names of further output ports
    :type diagnostics: list
    :param enable: add the enable port, defaults to False
    :type enable: bool
    :param reset: add the reset port, defaults to False
    :type reset: bool
    :param weights: add the weight port, defaults to False
    :type weights: bool
    """

    law = rls.RLS
    _blockclass = "sampled"
    nin = nout = 2


class CL(EstimatorBlock):
    """Concurrent learning; see `rlsblocks.ConcurrentLearning`.

    Inputs: phi, y. Outputs: theta_hat, error, then the diagnostics.

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param n: the number of parameters, defaults to 4
    :type n: int
    :param theta0: the first estimate, or zero
    :type theta0: list, float, int
    :param lower: lower bounds on the estimate
    :type lower: list, float, int
    :param upper: upper bounds on the estimate
    :type upper: list, float, int
    :param bounds: meet the bounds by 'clip' or by 'fit', defaults to 'clip'
    :type bounds: str
    :param dead_zone: skip a phi with a norm below this, defaults to 0
    :type dead_zone: float
    :param outputs: how many outputs share phi, defaults to 1
    :type outputs: int
    :param diagnostics: names of further output ports
    :type diagnostics: list
    :param enable: add the enable port, defaults to False
    :type enable: bool
    :param reset: add the reset port, defaults to False
    :type reset: bool
    :param weights: add the weight port, defaults to False
    :type weights: bool
    """

    law = concurrent_learning.ConcurrentLearning
    _blockclass = "sampled"
    nin = nout = 2


class FT_CL(EstimatorBlock):
    """Finite-time concurrent learning, a reconstruction; see `rlsblocks.FiniteTimeCL`.

    Inputs: phi, y. Outputs: theta_hat, error, then the diagnostics.

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param n: the number of parameters, defaults to 4
    :type n: int
    :param gamma: the power of the stored errors, defaults to .8
    :type gamma: float
    :param theta0: the first estimate, or zero
    :type theta0: list, float, int
    :param lower: lower bounds on the estimate
    :type lower: list, float, int
    :param upper: upper bounds on the estimate
    :type upper: list, float, int
    :param bounds: meet the bounds by 'clip' or by 'fit', defaults to 'clip'
    :type bounds: str
    :param dead_zone: skip a phi with a norm below this, defaults to 0
    :type dead_zone: float
    :param outputs: how many outputs share phi, defaults to 1
    :type outputs: int
    :param diagnostics: names of further output ports
    :type diagnostics: list
    :param enable: add the enable port, defaults to False
    :type enable: bool
    :param reset: add the reset port, defaults to False
    :type reset: bool
    :param weights: add the weight port, defaults to False
    :type weights: bool
    """

    law = finite_time_cl.FiniteTimeCL
    _blockclass = "sampled"
    nin = nout = 2


class DF_CL(EstimatorBlock):
    """Concurrent learning with directional forgetting; see `rlsblocks.DirectionalCL`.

    Inputs: phi, y. Outputs: theta_hat, error, then the diagnostics.

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param n: the number of parameters, defaults to 4
    :type n: int
    :param mu: the share forgotten along phi, defaults to .5
    :type mu: float
    :param theta0: the first estimate, or zero
    :type theta0: list, float, int
    :param lower: lower bounds on the estimate
    :type lower: list, float, int
    :param upper: upper bounds on the estimate
    :type upper: list, float, int
    :param bounds: meet the bounds by 'clip' or by 'fit', defaults to 'clip'
    :type bounds: str
    :param dead_zone: skip a phi with a norm below this, defaults to 0
    :type dead_zone: float
    :param outputs: how many outputs share phi, defaults to 1
    :type outputs: int
    :param diagnostics: names of further output ports
    :type diagnostics: list
    :param enable: add the enable port, defaults to False
    :type enable: bool
    :param reset: add the reset port, defaults to False
    :type reset: bool
    :param weights: add the weight port, defaults to False
    :type weights: bool
    """

    law = directional_cl.DirectionalCL
    _blockclass = "sampled"
    nin = nout = 2


class Directional_RLS(EstimatorBlock):
    """RLS with directional forgetting; see `rlsblocks.DirectionalRLS`.

    Inputs: phi, y. Outputs: theta_hat, error, then the diagnostics.

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param n: the number of parameters, defaults to 4
    :type n: int
    :param mu: the share forgotten along phi, defaults to .05
    :type mu: float
    :param P0: the first covariance, defaults to 1000
    :type P0: list, float, int
    :param epsilon: forget nothing while the norm of phi is at most this, defaults to 1e-3
    :type epsilon: float
    :param theta0: the first estimate, or zero
    :type theta0: list, float, int
    :param lower: lower bounds on the estimate
    :type lower: list, float, int
    :param upper: upper bounds on the estimate
    :type upper: list, float, int
    :param bounds: meet the bounds by 'clip' or by 'fit', defaults to 'clip'
    :type bounds: str
    :param dead_zone: skip a phi with a norm below this, defaults to 0
    :type dead_zone: float
    :param outputs: how many outputs share phi, defaults to 1
    :type outputs: int
    :param diagnostics: names of further output ports
    :type diagnostics: list
    :param enable: add the enable port, defaults to False
    :type enable: bool
    :param reset: add the reset port, defaults to False
    :type reset: bool
    :param weights: add the weight port, defaults to False
    :type weights: bool
    """

    law = directional_rls.DirectionalRLS
    _blockclass = "sampled"
    nin = nout = 2


class Resetting_RLS(EstimatorBlock):
    """RLS with exponential resetting; see `rlsblocks.ResettingRLS`.

    Inputs: phi, y. Outputs: theta_hat, error, then the diagnostics.

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param n: the number of parameters, defaults to 4
    :type n: int
    :param lam: the share kept at each sample, defaults to .99
    :type lam: float
    :param P0: the first covariance, defaults to 1000
    :type P0: list, float, int
    :param P_inf: the covariance without excitation, defaults to 1000
    :type P_inf: list, float, int
    :param theta0: the first estimate, or zero
    :type theta0: list, float, int
    :param lower: lower bounds on the estimate
    :type lower: list, float, int
    :param upper: upper bounds on the estimate
    :type upper: list, float, int
    :param bounds: meet the bounds by 'clip' or by 'fit', defaults to 'clip'
    :type bounds: str
    :param dead_zone: skip a phi with a norm below this, defaults to 0
    :type dead_zone: float
    :param outputs: how many outputs share phi, defaults to 1
    :type outputs: int
    :param diagnostics: names of further output ports
    :type diagnostics: list
    :param enable: add the enable port, defaults to False
    :type enable: bool
    :param reset: add the reset port, defaults to False
    :type reset: bool
    :param weights: add the weight port, defaults to False
    :type weights: bool
    """

    law = resetting_rls.ResettingRLS
    _blockclass = "sampled"
    nin = nout = 2


class DREM(EstimatorBlock):
    """Dynamic regressor extension and mixing; see `rlsblocks.DREM`.

    Inputs: phi, y. Outputs: theta_hat, error, then the diagnostics.

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param n: the number of parameters, defaults to 4
    :type n: int
    :param lam: the share kept at each sample, defaults to .99
    :type lam: float
    :param gamma: the squared determinant below which the estimate barely moves, defaults to 1e-6
    :type gamma: float
    :param theta0: the first estimate, or zero
    :type theta0: list, float, int
    :param lower: lower bounds on the estimate
    :type lower: list, float, int
    :param upper: upper bounds on the estimate
    :type upper: list, float, int
    :param bounds: meet the bounds by 'clip' or by 'fit', defaults to 'clip'
    :type bounds: str
    :param dead_zone: skip a phi with a norm below this, defaults to 0
    :type dead_zone: float
    :param outputs: how many outputs share phi, defaults to 1
    :type outputs: int
    :param diagnostics: names of further output ports
    :type diagnostics: list
    :param enable: add the enable port, defaults to False
    :type enable: bool
    :param reset: add the reset port, defaults to False
    :type reset: bool
    :param weights: add the weight port, defaults to False
    :type weights: bool
    """

    law = drem.DREM
    _blockclass = "sampled"
    nin = nout = 2


class Kalman(EstimatorBlock):
    """The Kalman filter for parameters that drift; see `rlsblocks.Kalman`.

    Inputs: phi, y. Outputs: theta_hat, error, then the diagnostics.

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param n: the number of parameters, defaults to 4
    :type n: int
    :param Q: the covariance of the drift in one sample, defaults to 1e-4
    :type Q: list, float, int
    :param P0: the first covariance, defaults to 1000
    :type P0: list, float, int
    :param noise_variance: the variance of the noise in y, defaults to 1
    :type noise_variance: float
    :param theta0: the first estimate, or zero
    :type theta0: list, float, int
    :param lower: lower bounds on the estimate
    :type lower: list, float, int
    :param upper: upper bounds on the estimate
    :type upper: list, float, int
    :param bounds: meet the bounds by 'clip' or by 'fit', defaults to 'clip'
    :type bounds: str
    :param dead_zone: skip a phi with a norm below this, defaults to 0
    :type dead_zone: float
    :param outputs: how many outputs share phi, defaults to 1
    :type outputs: int
    :param diagnostics: names of further output ports
    :type diagnostics: list
    :param enable: add the enable port, defaults to False
    :type enable: bool
    :param reset: add the reset port, defaults to False
    :type reset: bool
    :param weights: add the weight port, defaults to False
    :type weights: bool
    """

    law = kalman.Kalman
    _blockclass = "sampled"
    nin = nout = 2


class Normalized_Gradient(EstimatorBlock):
    """The normalised gradient; see `rlsblocks.NormalizedGradient`.

    Inputs: phi, y. Outputs: theta_hat, error, then the diagnostics.

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param n: the number of parameters, defaults to 4
    :type n: int
    :param gamma: the step size, below 2, defaults to 1
    :type gamma: float
    :param alpha: keeps the step small when phi is, defaults to 1e-3
    :type alpha: float
    :param theta0: the first estimate, or zero
    :type theta0: list, float, int
    :param lower: lower bounds on the estimate
    :type lower: list, float, int
    :param upper: upper bounds on the estimate
    :type upper: list, float, int
    :param bounds: meet the bounds by 'clip' or by 'fit', defaults to 'clip'
    :type bounds: str
    :param dead_zone: skip a phi with a norm below this, defaults to 0
    :type dead_zone: float
    :param outputs: how many outputs share phi, defaults to 1
    :type outputs: int
    :param diagnostics: names of further output ports
    :type diagnostics: list
    :param enable: add the enable port, defaults to False
    :type enable: bool
    :param reset: add the reset port, defaults to False
    :type reset: bool
    :param weights: add the weight port, defaults to False
    :type weights: bool
    """

    law = gradient.NormalizedGradient
    _blockclass = "sampled"
    nin = nout = 2


class Gradient(EstimatorBlock):
    """The plain gradient; see `rlsblocks.Gradient`.

    Inputs: phi, y. Outputs: theta_hat, error, then the diagnostics.

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param n: the number of parameters, defaults to 4
    :type n: int
    :param gamma: the step size, defaults to .01
    :type gamma: float
    :param theta0: the first estimate, or zero
    :type theta0: list, float, int
    :param lower: lower bounds on the estimate
    :type lower: list, float, int
    :param upper: upper bounds on the estimate
    :type upper: list, float, int
    :param bounds: meet the bounds by 'clip' or by 'fit', defaults to 'clip'
    :type bounds: str
    :param dead_zone: skip a phi with a norm below this, defaults to 0
    :type dead_zone: float
    :param outputs: how many outputs share phi, defaults to 1
    :type outputs: int
    :param diagnostics: names of further output ports
    :type diagnostics: list
    :param enable: add the enable port, defaults to False
    :type enable: bool
    :param reset: add the reset port, defaults to False
    :type reset: bool
    :param weights: add the weight port, defaults to False
    :type weights: bool
    """

    law = gradient.Gradient
    _blockclass = "sampled"
    nin = nout = 2


class Sliding_Window(EstimatorBlock):
    """Least squares on the latest samples; see `rlsblocks.SlidingWindow`.

    Inputs: phi, y. Outputs: theta_hat, error, then the diagnostics.

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param n: the number of parameters, defaults to 4
    :type n: int
    :param window: how many samples to fit; if empty, 100 or twice n
    :type window: int
    :param theta0: the first estimate, or zero
    :type theta0: list, float, int
    :param lower: lower bounds on the estimate
    :type lower: list, float, int
    :param upper: upper bounds on the estimate
    :type upper: list, float, int
    :param bounds: meet the bounds by 'clip' or by 'fit', defaults to 'clip'
    :type bounds: str
    :param dead_zone: skip a phi with a norm below this, defaults to 0
    :type dead_zone: float
    :param outputs: how many outputs share phi, defaults to 1
    :type outputs: int
    :param diagnostics: names of further output ports
    :type diagnostics: list
    :param enable: add the enable port, defaults to False
    :type enable: bool
    :param reset: add the reset port, defaults to False
    :type reset: bool
    :param weights: add the weight port, defaults to False
    :type weights: bool
    """

    law = sliding_window.SlidingWindow
    _blockclass = "sampled"
    nin = nout = 2
