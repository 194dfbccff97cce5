"""The benchmark plants of adaptive control, and a loop to close round them."""

import control
import numpy as np
from oracles import PRINTED, noise

import rlsblocks as rb


def plant(theta, na, nk=1):
    """(a, b), where b holds the delay as leading zeros."""
    return np.asarray(theta[:na], float), np.r_[np.zeros(nk - 1), theta[na:]]


def sampled(num, den, dt, delay=0.0):
    """A continuous plant behind a hold and a dead time, which need not be whole periods."""
    system, (whole, part) = control.ss(control.tf(num, den)), divmod(delay, dt)
    full, late = system.sample(dt), system.sample(dt - part)
    A = np.poly(full.A)
    early, rest = (
        np.poly(full.A - B @ system.C) - A for B in (late.B, full.B - late.B)
    )  # fmt: skip
    return -A[1:], np.r_[np.zeros(int(whole)), np.r_[early[1:], 0] + rest]


PAPER = [plant(theta, 2) for theta in PRINTED.values()]
# Landau's flexible transmission at 0.05 s, with no load, half and full.
LANDAU = [
    plant([1.41833, -1.58939, 1.31608, -0.88642, 0.28261, 0.50666], 4, 3),
    plant([1.99185, -2.20265, 1.84083, -0.89413, 0.10276, 0.18123], 4, 3),
    plant([2.09679, -2.31962, 1.93353, -0.87129, 0.06408, 0.10407], 4, 3),
]
ROHRS = sampled([458], np.convolve([1, 1], [1, 30, 229]), 0.04)
UNSTABLE = [sampled([gain], [1, 0, -1], 0.2) for gain in (1, 2)]
CLARKE = [
    sampled([1], [40, 10, 1], 1),
    sampled([1], [40, 10, 1], 1, 2.7),
    sampled([1], [10, 1], 1, 2.7),
    sampled([1], [10, 1], 1),
    sampled([1], [25, 10, 0], 1),
]


def heater(dt):
    return sampled([0.5994], np.convolve([140, 1], [17.5, 1]), dt)


def square(count, half=50, low=-1.0, high=1.0):
    return np.where(np.arange(count) // half % 2, low, high)


class WithTruePlant:
    """GPC that is given the true θ."""

    def __init__(self, na, nb, nk, limits, horizon):
        self.controller, self.orders = rb.GPC(na, nb, nk, horizon, limits=limits), (na, nb, nk)
        self.status = rb.Trust.TRUSTED

    def tell(self, a, b):
        na, nb, nk = self.orders
        self.theta = np.r_[np.pad(a, (0, na))[:na], np.pad(b, (0, nb + nk))[nk - 1 : nk - 1 + nb]]

    def update(self, r, y):
        return self.controller.update(r, y, self.theta)


class Fixed:
    """Any controller, with a θ that never changes."""

    status = rb.Trust.TRUSTED

    def __init__(self, controller, theta):
        self.controller, self.theta = controller, theta

    def update(self, r, y):
        return self.controller.update(r, y, self.theta)


class Supervised:
    """Any controller behind a supervisor and SwitchingRLS, as a diagram would run them."""

    def __init__(self, controller, offset=False):
        self.orders = na, nb, nk = controller.na, controller.nb, controller.nk
        self.controller, self.supervisor = controller, rb.Supervisor(na, nb, nk)
        self.estimator, self.constant = rb.SwitchingRLS(na + nb + offset), [1.0] * offset
        self.ys, self.us = [0.0] * na, [0.0] * (nb + nk - 1)

    def update(self, r, y):
        phi = np.array(self.ys + self.us[self.orders[2] - 1 :] + self.constant)
        u = self.controller.update(r, y, self.supervisor.update(phi, y, self.estimator.theta))
        self.estimator.update(phi, y)
        self.ys, self.us = [y, *self.ys[:-1]], [u, *self.us[:-1]]
        self.status = self.supervisor.status
        return u


def close(tuner, plants, r, switches=(), std=0.0, seed=0, load=0.0, ambient=0.0, step=0, fault=0):
    """The true y, u and the status. `load` adds to u, and `fault` to the measured y."""
    count, pad = len(r), 12
    y, u, status = np.zeros(count + pad), np.zeros(count + pad), np.zeros(count, int)
    sensor, loads = noise(count, std, seed) + ambient + fault, np.broadcast_to(load, count)
    for k, which in enumerate(np.searchsorted(switches, np.arange(count), side="right")):
        (a, b), now = plants[which], k + pad
        y[now] = a @ y[now - 1 : now - 1 - a.size : -1] + b @ u[now - 1 : now - 1 - b.size : -1]
        if isinstance(tuner, WithTruePlant):
            tuner.tell(a, b)
        seen = y[now] + sensor[k]
        u[now] = tuner.update(r[k], seen - seen % step if step else seen) + loads[k]
        status[k] = tuner.status
    return y[pad:] + ambient, u[pad:] - loads, status


def case(name, seed=0, shift=0, make=rb.SelfTuner):
    """The peak and the mean |y − r| after the first 60 samples, with the switches `shift` later."""
    plants, orders, limit, settings = CASES[name][:4]
    settings = dict(settings, switches=np.add(settings.get("switches", ()), shift))
    r = square(1000)
    if "load" in settings:
        settings["load"] = settings["load"] * (np.arange(1000) >= 325 + shift)
    y = close(make(*orders, (-limit, limit), 10), plants, r, seed=seed, **settings)[0]
    return abs(y[60:]).max(), abs(y - r)[60:].mean()


# The plants, the orders, the limit on u, the rest of the set-up, and the targets.
CASES = {
    "the paper's three, noise 0.01": (PAPER, (2, 2, 1), 10, {"switches": [225, 625], "std": 0.01}, 3.6, 0.13),
    "the same, noise 0.05": (PAPER, (2, 2, 1), 10, {"switches": [225, 625], "std": 0.05}, 4, 0.16),
    "one order too many": (PAPER, (3, 3, 1), 10, {}, 1.3, 0.15),
    "the same, noise 0.01": (PAPER, (3, 3, 1), 10, {"std": 0.01}, 1.3, 0.15),
    "a step load of 0.5, noise 0.01": (PAPER, (2, 2, 1), 10, {"std": 0.01, "load": 0.5}, 2.5, 0.15),
    "Landau's three loads": (LANDAU[::-1], (4, 2, 3), 10, {"switches": [325, 625]}, 3, 0.25),
    "Landau's, noise 0.01": (LANDAU[::-1], (4, 2, 3), 10, {"switches": [325, 625], "std": 0.01}, 4, 0.27),
    "unstable, and its gain doubles": (UNSTABLE, (2, 2, 1), 20, {"switches": [325], "std": 0.01}, 2, 0.15),
}  # fmt: skip


def on_the_heater(dt, seed=0, make=rb.SelfTuner, horizon=10):
    """The peak in °C, and the mean |y − r| after the first 1,200 s."""
    r = square(round(3600 / dt), round(600 / dt), 40, 50)
    tuner = make(2, 2, 1, (0, 100), horizon)
    y = close(tuner, [heater(dt)], r, std=0.043, seed=seed, ambient=21, step=0.3223)[0]
    return y.max(), abs(y - r)[round(1200 / dt) :].mean()
