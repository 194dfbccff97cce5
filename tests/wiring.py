"""Small diagrams that several tests need."""

import rlsblocks as rb


def diagram(period=1.0):
    bd = rb.simulator().blockdiagram()
    return bd, bd.clock(period)


def play(bd, clock, rows):
    return bd.PLAYBACK(clock, rows, vector=True)


def identifier(bd, clock, u, y, block="TWOLAYER_RLS", orders=(2, 2, 1), **settings):
    regressor = bd.ARX_REGRESSOR(clock, *orders)
    estimator = getattr(bd, block)(clock, n=regressor.structure.n, **settings)
    bd.connect(u, regressor.u)
    bd.connect(y, regressor.y, estimator.y)
    bd.connect(regressor.phi, estimator.phi)
    return estimator


def ticks(bd, count, period=1.0, **signals):
    """Each signal at the first `count` ticks, without the row at t = 0."""
    run = rb.record(bd, (count + 0.5) * period, **signals)
    assert len(run.t) >= count + 1
    return [getattr(run, name)[1 : count + 1] for name in signals]
