import loops
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import PRINTED, noise
from wiring import diagram, identifier, play, ticks

import rlsblocks as rb


def square(count):
    return np.where(np.arange(count) % 100 < 50, 1.0, -1.0)


def loop(r, block, systems, times=None, limits=(-10, 10), theta=None, **settings):
    """y, u and the usable flag, with an estimator or with θ as it is given or true."""
    bd, clock = diagram()
    plant = bd.SWITCHED_PLANT(clock, systems, times, diagnostics=["theta"])
    controller = bd.POLE_PLACEMENT(
        clock, 2, 2, 1, [0.5, 0.4], limits, diagnostics=["usable"], **settings
    )
    if block:
        source = identifier(bd, clock, controller.u, plant.y, block).theta_hat
    else:
        source = plant.theta if theta is None else play(bd, clock, theta)
    bd.connect(source, controller.theta_hat)
    bd.connect(play(bd, clock, r), controller.r)
    bd.connect(plant.y, controller.y)
    bd.connect(controller.u, plant.u)
    return ticks(bd, len(r), y=plant.y, u=controller.u, usable=controller.usable)


def test_the_self_tuner_matches_the_loop_that_is_told_theta():
    told, tuned = (
        loop(square(900), block, rb.paper_plants(), [226, 626])[0]
        for block in (None, "SWITCHING_RLS")
    )
    assert abs(tuned - told)[np.r_[60:225, 285:625, 685:900]].max() < 1e-6
    assert_allclose(told[[149, 549, 899]], [1, 1, -1], atol=1e-9)


@pytest.mark.parametrize(
    ("block", "level", "limits"),
    [
        ("SWITCHING_RLS", 1.0, (-10, 10)),
        ("SWITCHING_RLS", -1e-3, None),
        ("TWOLAYER_RLS", 1.0, (-10, 10)),
        ("RLS", 1.0, (0, 10)),
    ],
)
def test_starts_by_itself_from_rest(block, level, limits):
    y, _, usable = loop(np.full(300, level), block, rb.paper_plants()[0], limits=limits)
    assert usable[[0, -1]].tolist() == [0, 1]
    assert y[-1] == pytest.approx(level, rel=0.02)


@pytest.mark.parametrize("bad", [[0, 0, 0, 0], [2.5, -1, 1, -2], [1.5, -0.7, 1, -1]])
def test_keeps_its_last_gains_while_theta_gives_no_design(bad):
    theta = np.tile(PRINTED["a"], (200, 1))
    expected = loop(square(200), None, rb.paper_plants()[0], theta=theta)[0]
    theta[30:] = bad
    y, _, usable = loop(square(200), None, rb.paper_plants()[0], theta=theta)
    assert_array_equal(y, expected)
    assert_array_equal(usable, np.arange(200) < 30)


def test_does_not_wind_up():
    r = np.repeat([100.0, 1.0], [300, 60])
    y, u, _ = loop(r, None, rb.paper_plants()[0], limits=(-1, 1), integral=True)
    assert abs(u).max() == 1
    assert abs(y[330:] - 1).max() < 1e-3


@pytest.mark.parametrize("zoh", [True, False])
def test_a_continuous_plant_gets_no_extra_delay(zoh):
    bd, clock = diagram()
    plant = bd.LTI_SISO([1], [1, 0.2, 0.2])
    controller = bd.POLE_PLACEMENT(clock, 2, 2, 1, [0.5, 0.4])
    theta = rb.from_system(rb.paper_plants()[0])[0]
    bd.connect(bd.CONSTANT(1.0), controller.r)
    bd.connect(bd.CONSTANT(theta), controller.theta_hat)
    bd.connect(plant, controller.y)
    hold = bd.ZOH(clock) if zoh else bd.GAIN(1)
    bd.connect(controller.u, hold)
    bd.connect(hold, plant)
    run = rb.record(bd, 12.5, y=plant)
    expected = loop(np.ones(12), None, rb.paper_plants()[0])[0]
    assert_allclose(np.interp(np.arange(1, 13), run.t, np.ravel(run.y)), expected, atol=1e-8)


def test_two_regulators_as_subsystems():
    sim = rb.simulator()
    inner = sim.blockdiagram()
    ports, controller = inner.INPORT(2), inner.POLE_PLACEMENT(1.0, 2, 2, 1, [0.5, 0.4], 10)
    estimator = identifier(inner, 1.0, controller.u, ports[1], "SWITCHING_RLS")
    inner.connect(ports[0], controller.r)
    inner.connect(ports[1], controller.y)
    inner.connect(estimator.theta_hat, controller.theta_hat)
    inner.connect(controller.u, inner.OUTPORT(1))
    bd, outputs = sim.blockdiagram(), {}
    for name, system in zip("ab", rb.paper_plants()):
        plant, regulator = bd.SWITCHED_PLANT(1.0, system), bd.SUBSYSTEM(inner)
        bd.connect(play(bd, 1.0, square(100)), regulator[0])
        bd.connect(plant.y, regulator[1])
        bd.connect(regulator, plant.u)
        outputs[name] = plant.y
    for y, system in zip(ticks(bd, 100, **outputs), rb.paper_plants()):
        assert_array_equal(y, loop(square(100), "SWITCHING_RLS", system)[0])


@pytest.mark.parametrize("kind", ["GPC", "ADAPTIVE_PID", "POLE_PLACEMENT"])
@pytest.mark.parametrize("offset", [False, True])
def test_a_supervised_diagram_is_the_plain_loop(kind, offset):
    bd, clock = diagram()
    plant = bd.SWITCHED_PLANT(clock, rb.paper_plants()[0])
    y = plant.y + bd.PLAYBACK(clock, noise(150, 0.01, 0))
    controller, supervisor = getattr(bd, kind)(clock, limits=(-10, 10)), bd.SUPERVISOR(clock)
    regressor = bd.ARX_REGRESSOR(clock, 2, 2, 1, offset=offset)
    estimator = bd.SWITCHING_RLS(clock, 4 + offset)
    bd.connect(play(bd, clock, square(150)), controller.r)
    bd.connect(controller.u, plant.u, regressor.u)
    bd.connect(y, controller.y, regressor.y, estimator.y, supervisor.y)
    bd.connect(regressor.phi, estimator.phi, supervisor.phi)
    bd.connect(estimator.theta_hat, supervisor.theta_hat)
    bd.connect(supervisor.theta, controller.theta_hat)
    seen, status = ticks(bd, 150, y=plant.y, status=supervisor.status)
    plain = {"GPC": rb.GPC, "ADAPTIVE_PID": rb.AdaptivePID}.get(kind, rb.PolePlacement)(limits=10)
    truth = loops.plant(rb.from_system(rb.paper_plants()[0])[0], 2)
    expected = loops.close(loops.Supervised(plain, offset), [truth], square(150), std=0.01)
    assert_allclose(seen, expected[0], atol=1e-6)
    assert_array_equal(status, expected[2])


def test_the_tuner_block_on_a_continuous_plant_is_the_plain_loop():
    bd, clock = diagram(0.5)
    plant, tuner = bd.LTI_SISO([1], [1, 0.2, 0.2]), bd.SELF_TUNER(clock, 2, 2, 1, (-10, 10), 10)
    bd.connect(play(bd, clock, square(120)), tuner.r)
    bd.connect(plant + bd.PLAYBACK(clock, noise(120, 0.01, 0)), tuner.y)
    bd.connect(tuner.u, plant)
    run = rb.record(bd, 60.2, y=plant, theta=tuner.theta_hat, status=tuner.status)
    assert np.ravel(run.y)[-1] == pytest.approx(1, abs=0.05)
    assert_allclose(
        run.theta[-1], np.concatenate(loops.sampled([1], [1, 0.2, 0.2], 0.5))[:4], atol=0.02
    )
    assert run.status[[0, -1]].tolist() == [rb.Trust.LEARNING, rb.Trust.TRUSTED]


@pytest.mark.parametrize("runner", ["the loop", "bdsim"])
def test_the_pids_optional_ports_act_as_its_arguments(runner):
    bd, clock = diagram(0.5)
    k = np.arange(40)
    manual, low, high = (k // 10 == 1) * 1.0, np.where(k < 30, 0.0, 20), np.where(k < 30, 100.0, 22)
    rows = np.c_[5 + 0 * k, np.sin(k), manual, 35 + 0 * k, 10 + np.cos(k), k / 9, low, high]
    ports = dict.fromkeys(["manual", "applied", "feedforward", "variable_limits"], True)
    source = bd.PLAYBACK(clock, rows)
    block = bd.SELF_TUNING_PID(clock, initial_gains=[2, 1], adapt=False, **ports)
    for port in range(8):
        bd.connect(source[port], block[port])
    pid = rb.SelfTuningPID((0, 100), dt=0.5, gains=[2, 1], adapt=False)
    expected = [
        pid.update(
            r,
            y,
            manual=by_hand if on else None,
            applied=got if i else None,
            feedforward=f,
            limits=ends,
        )
        for i, (r, y, on, by_hand, got, f, *ends) in enumerate(rows)
    ]
    if runner == "bdsim":
        bd.runtime.options.set(check=False)
    run = rb.record(bd, 20, u=block.u, gains=block.gains)
    assert run.u[1:].tolist() == expected
    assert run.gains[-1].tolist() == [2, 1, 0, 0]
