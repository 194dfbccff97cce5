"""`SwitchingRLS`: least squares that tells a jump, a drift and an outlier apart."""
