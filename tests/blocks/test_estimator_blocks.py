"""A block gives the numbers of `run`, a tick later, wherever it stands."""

import bdsim
import control
import numpy as np
import pytest
from laws import BLOCKS
from numpy.testing import assert_allclose, assert_array_equal
from oracles import PRINTED, arx, binary, regression, response, sine
from wiring import diagram, identifier, play, ticks

import rlsblocks as rb

U = binary(60)
Y = response(PRINTED["a"], 2, 1, U, 0.1 * binary(60, 1))
PHI = rb.Structure(2, 2, 1).regressors(U, Y)
EXPECTED = rb.TwoLayerRLS(4).run(PHI, Y).theta


def logged(bd, clock, **settings):
    log = bd.PLAYBACK(clock, np.c_[U, Y])
    return identifier(bd, clock, log[0], log[1], **settings)


@pytest.mark.parametrize(("law", "block"), BLOCKS.items())
def test_every_port_equals_run(law, block):
    bd, clock = diagram()
    names, k = law.available_diagnostics, np.arange(60)
    estimator = logged(
        bd, clock, block=block, diagnostics=names, enable=True, reset=True, upper=1.5
    )
    flags = bd.PLAYBACK(clock, np.c_[k % 7 > 0, k == 30])
    bd.connect(flags[0], estimator.enable)
    bd.connect(flags[1], estimator.reset)
    ports = {name: getattr(estimator, name) for name in ["theta_hat", "error", *names]}
    trace = law(4, upper=1.5).run(PHI, Y, names, enable=k % 7 > 0, reset=k == 30)
    for name, rows in zip(["theta", "error", *names], ticks(bd, 61, **ports)):
        assert_allclose(np.ravel(rows[1:]), np.ravel(getattr(trace, name)), rtol=1e-9, err_msg=name)


@pytest.mark.parametrize("period", [1.0, 0.1])
def test_a_second_run_equals_the_first(period):
    bd, clock = diagram(period)
    estimator = logged(bd, clock)
    for _ in range(2):
        assert_array_equal(ticks(bd, 61, period, theta=estimator.theta_hat)[0][1:], EXPECTED)


def test_beside_a_second_clock():
    bd, clock = diagram()
    estimator, _ = logged(bd, clock), logged(bd, bd.clock(0.3))
    run = rb.record(bd, 61.5, theta=estimator.theta_hat)
    rows = [np.argmin(abs(run.t - k)) for k in range(2, 62)]
    assert_array_equal(run.theta[rows], EXPECTED)


def test_after_another_simulator_was_made():
    bdsim.BDSim(sysargs=False, quiet=True, banner=False, graphics=False, toolboxes=False)
    bd = rb.simulator().blockdiagram()
    assert_array_equal(ticks(bd, 61, theta=logged(bd, 1.0).theta_hat)[0][1:], EXPECTED)


def test_twice_inside_a_subsystem():
    sim = rb.simulator()
    inner = sim.blockdiagram()
    ports = inner.INPORT(2)
    inner.connect(
        identifier(inner, inner.clock(1.0), ports[0], ports[1]).theta_hat, inner.OUTPORT(1)
    )
    bd, outputs = sim.blockdiagram(), {}
    log = bd.PLAYBACK(bd.clock(1.0), np.c_[U, Y, -Y])
    for column in (1, 2):
        subsystem, outputs[f"of{column}"] = bd.SUBSYSTEM(inner), bd.GAIN(1)
        bd.connect(log[0], subsystem[0])
        bd.connect(log[column], subsystem[1])
        bd.connect(subsystem, outputs[f"of{column}"])
    same, mirrored = ticks(bd, 61, **outputs)
    assert_array_equal(same[1:], EXPECTED)
    assert_allclose(mirrored[1:], EXPECTED * [1, 1, -1, -1], atol=1e-9)


def test_one_parameter_and_several_outputs():
    Phi, y, _ = regression(20, 1)
    bd, clock = diagram()
    estimator = bd.RLS(clock, 1, outputs=2)
    bd.connect(play(bd, clock, Phi), estimator.phi)
    bd.connect(play(bd, clock, np.c_[y, -y]), estimator.y)
    expected = rb.RLS(1).run(Phi, y).theta * [1, -1]
    assert_allclose(ticks(bd, 21, theta=estimator.theta_hat)[0][1:], expected)


def test_the_diagram_runs_on_when_rls_diverges():
    bd, clock = diagram()
    log = bd.PLAYBACK(clock, np.c_[sine(600), np.r_[0, arx(PRINTED["a"], sine(599))[1]]])
    names = rb.RLS.available_diagnostics
    estimator = identifier(bd, clock, log[0], log[1], "RLS", lam=0.01, diagnostics=names)
    assert ticks(bd, 600, status=estimator.status)[0][-1] == rb.Status.DIVERGED


def test_bdsims_scope_shows_the_estimate_and_a_diagnostic():
    bd = rb.simulator(graphics=True, hold=False, backend="Agg").blockdiagram()
    estimator = logged(bd, 1.0, diagnostics=["excitation"])
    scopes = bd.SCOPE(vector=4), bd.SCOPE()
    bd.connect(estimator.theta_hat, scopes[0])
    bd.connect(estimator.excitation, scopes[1])
    rb.record(bd, 60.5)
    assert_allclose([line.get_ydata()[-1] for line in scopes[0].line], EXPECTED[-1])
    assert scopes[1].line[0].get_ydata()[-1] > 0


def test_mistakes_name_the_block_and_the_cause():
    bd, clock = diagram()
    with pytest.raises(ValueError, match=r"lam must be a number in \(0, 1\]"):
        bd.RLS(clock, 4, lam=2)
    bd, clock = diagram()
    estimator = bd.RLS(clock, 3, name="short")
    bd.connect(play(bd, clock, PHI), estimator.phi)
    with pytest.raises(RuntimeError, match=r"short.*not connected"):
        bd.compile()
    bd.connect(play(bd, clock, Y), estimator.y)
    with pytest.raises(ValueError, match=r"'short'.*phi must have shape \(3,\)"):
        rb.record(bd, 5)


@pytest.mark.parametrize("nc", [0, 1])
def test_control_interconnect_gives_the_diagrams_numbers(nc):
    structure = rb.Structure(2, 2, 1, nc)
    parts = [rb.regressor_system(structure), rb.estimator_system(rb.RLS(structure.n))]
    loop = control.interconnect(parts, inputs=["u", "y"], outputs="theta_hat", check_unused=False)
    outputs = control.input_output_response(loop, np.arange(60), [U, Y]).outputs.T
    if nc:
        expected = rb.extended_least_squares(U, Y, structure).theta
    else:
        expected = rb.RLS(4).run(PHI, Y).theta
    assert_allclose(outputs[1:], expected[:-1], atol=1e-12)


@pytest.mark.parametrize("carry", ["output", "state"])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 2, 0)])
def test_the_switching_block_is_exact_twelve_ticks_after_each_switch(carry, order):
    bd, clock = diagram()
    systems, source = [rb.paper_plants()[i] for i in order], bd.WAVEFORM("sine", 0.1, "rad/s")
    plant = bd.SWITCHED_PLANT(clock, systems, [200, 1200], carry, ["theta"])
    bd.connect(source, plant.u)
    estimator = identifier(bd, clock, source, plant.y, "SWITCHING_RLS")
    run = rb.record(bd, 1500, estimate=estimator.theta_hat, true=plant.theta)
    distance = np.linalg.norm(run.estimate - run.true, axis=1)
    assert distance[np.r_[12:201, 212:1201, 1212:1501]].max() < 1e-8
