"""Every estimator, with the name of its block."""

import rlsblocks as rb

BLOCKS = {
    rb.SwitchingRLS: "SWITCHING_RLS",
    rb.TwoLayerRLS: "TWOLAYER_RLS",
    rb.RLS: "RLS",
    rb.ConcurrentLearning: "CL",
    rb.DirectionalCL: "DF_CL",
    rb.DirectionalRLS: "DIRECTIONAL_RLS",
    rb.ResettingRLS: "RESETTING_RLS",
    rb.DREM: "DREM",
    rb.Kalman: "KALMAN",
    rb.NormalizedGradient: "NORMALIZED_GRADIENT",
    rb.Gradient: "GRADIENT",
    rb.SlidingWindow: "SLIDING_WINDOW",
}
LAWS = list(BLOCKS)


def compile_law(index):
    LAWS[index](1).update([1.0], 1.0)
