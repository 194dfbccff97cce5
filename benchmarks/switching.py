"""How SwitchingRLS detects: false alarms, delay against the size of a change, drift, and timing.

    python benchmarks/switching.py

Unless a line says otherwise: plant (a), a random ±1 input, and equation noise of 0.05.
"""

import runpy
import sys
from pathlib import Path

import numpy as np

import rlsblocks as rb
from rlsblocks.reports.tables import markdown

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))
import oracles  # noqa: E402
from oracles import PRINTED, arx, binary, noise, response, rms  # noqa: E402

THETA, STRUCTURE = PRINTED["a"], rb.Structure(2, 2, 1)


def false_alarms():
    rng = np.random.default_rng(0)
    kinds = {
        "white, in the equation": lambda n: (rng.normal(0, 0.05, n), 0),
        "white, on the sensor": lambda n: (0, rng.normal(0, 0.05, n)),
        "heavy-tailed (Student, 3 degrees)": lambda n: (0.05 * rng.standard_t(3, n), 0),
        "coloured (pole at 0.9)": lambda n: (response([0.9, 0.02], 1, 0, rng.normal(size=n)), 0),
    }
    for kind, draw in kinds.items():
        rates = []
        for runs, length in ((20, 100_000), (1000, 2000)):
            alarms = 0
            for seed in range(runs):
                u, (equation, sensor) = binary(length, seed), draw(length)
                y = response(THETA, 2, 1, u, equation) + sensor
                alarms += len(rb.SwitchingRLS(4).run(STRUCTURE.regressors(u, y), y).switches)
            rates.append(f"{alarms * 1e5 / (runs * length):.2f}")
        yield [kind, *rates]


def delays():
    for size in (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5):
        late, misplaced = [], []
        for seed in range(40):
            thetas = THETA + np.outer(np.arange(4000) >= 1000, [0, 0, size, 0])
            trace = rb.SwitchingRLS(4).run(
                *arx(thetas, binary(4000, seed), noise(4000, 0.05, seed)), ["status"]
            )
            found = np.flatnonzero(trace.status[1000:] == rb.Status.SWITCHED)
            late += [found[0] + 1] if found.size else []
            misplaced += [abs(trace.switches[-found.size] - 1000)] if found.size else []
        medians = (f"{np.median(values):.0f}" if late else "" for values in (late, misplaced))
        yield [f"{size:g}", f"{len(late)} of 40", *medians]


def drift(count=10_000):
    factors = (0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.999)
    for rate in (1e-6, 1e-5, 1e-4, 1e-3):
        thetas = THETA + np.outer(np.arange(count), [0, 0, rate, 0])
        Phi, y = arx(thetas, binary(count), noise(count, 0.05, 0))
        trace = rb.SwitchingRLS(4).run(Phi, y)
        best = min((rms((rb.RLS(4, lam).run(Phi, y).theta - thetas)[500:]), lam) for lam in factors)
        ours = rms((trace.theta - thetas)[500:])
        yield [
            f"{rate:g}",
            f"{ours:.2g}",
            str(len(trace.switches)),
            f"{best[0]:.2g} at λ = {best[1]}",
        ]


def against_being_told(seeds=100):
    scored = np.r_[20:200, 220:1200, 1220:2000]
    for order in (None, 1, 2, 3, 4):
        ratios = []
        for seed in range(seeds):
            rng = np.random.default_rng(seed)
            plants = [
                oracles.random_plant(rng, order) if order else PRINTED[name] for name in "abc"
            ]
            thetas = oracles.schedule(plants, [200, 1200], 2000)
            Phi, y = arx(thetas, binary(2000, seed), noise(2000, 0.05, seed))
            ours, told = (
                rb.SwitchingRLS(Phi.shape[1]).run(Phi, y),
                oracles.told(Phi, y, [200, 1200]),
            )
            ratios.append(rms((ours.theta - thetas)[scored]) / rms((told - thetas)[scored]))
        name = f"random, of order {order}" if order else "the paper's"
        above = sum(ratio > 1.5 for ratio in ratios)
        yield [name, f"{np.median(ratios):.2f}", f"{max(ratios):.2f}", f"{above} of {seeds}"]


def loop_timings():
    simulate, worst, peak = runpy.run_path(str(ROOT / "examples/self_tuning.py"))["simulate"], 0, 0
    for first in range(200, 250):
        told, tuned = (
            simulate(law, 0, (first, first + 200), 650) for law in (None, "SWITCHING_RLS")
        )
        settled = np.r_[60:first, first + 60 : first + 200, first + 260 : 650]
        worst, peak = (
            max(worst, abs(told.y - tuned.y)[settled].max()),
            max(peak, abs(tuned.y).max()),
        )
    return f"at most {worst:.1e} from the told loop after 60 samples; |y| peaks at {peak:.0f}"


if __name__ == "__main__":
    for heading, rows in [
        (["plants", "median", "worst", "above 1.5"], against_being_told),
        (["noise", "in 20 runs of 100,000", "in 1,000 runs of 2,000"], false_alarms),
        (
            ["change in b₁", "found within 3,000", "median delay", "median error of its start"],
            delays,
        ),
        (["drift of b₁ a sample", "RMS error", "switches", "`RLS` at its best λ"], drift),
    ]:
        print(markdown(heading, list(rows())), end="\n\n", flush=True)
    print("Closed loop, over every timing of the switches:", loop_timings())
