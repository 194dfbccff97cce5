"""SelfTuner on the benchmark plants of adaptive control, and on random ones.

python benchmarks/tuner.py
"""

import sys
from pathlib import Path

import numpy as np

import rlsblocks as rb
from rlsblocks.reports.tables import markdown

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from loops import CASES, PAPER, Supervised, WithTruePlant, case, close, on_the_heater, plant, square
from oracles import random_plant

SEEDS, TIMINGS = range(5), range(50)


def benchmark_plants():
    for name, (*_, peak, mean) in CASES.items():
        runs = np.array([[case(name, seed, shift) for seed in SEEDS] for shift in TIMINGS])
        medians = np.median(runs, axis=1)
        ideal = np.median([case(name, seed, make=WithTruePlant)[1] for seed in SEEDS])
        missed = (medians > [peak, mean]).any(axis=1).sum()
        figures = f"{medians[:, 0].max():.2f} ({peak})", f"{medians[:, 1].max():.3f} ({mean})"
        yield [name, *figures, f"{ideal:.3f}", str(missed), f"{runs[..., 0].max():.1f}"]


def heater():
    for dt in (2, 3, 5, 7, 10):
        own, ideal = (
            np.array([on_the_heater(dt, seed, make) for seed in range(20)])
            for make in (rb.SelfTuner, WithTruePlant)
        )
        ratios = own[:, 1] / ideal[:, 1]
        yield [
            f"{dt} s",
            f"{own[:, 0].max():.1f}",
            f"{np.median(ratios):.2f}",
            f"{ratios.max():.2f}",
        ]


def random_pairs(count=200):
    r, results = square(600), {rb.SelfTuner: [], WithTruePlant: []}
    for seed in range(count):
        rng = np.random.default_rng(seed)
        pair, switch = [plant(random_plant(rng), 2) for _ in range(2)], rng.integers(200, 250)
        for make, found in results.items():
            y = close(make(2, 2, 1, (-10, 10), 10), pair, r, [switch], 0.01, seed)[0]
            found.append([abs(y[60:]).max(), abs(y - r)[switch + 100 :].mean()])
    for name, found in zip(("`SelfTuner`", "`GPC` with the true plant"), results.values()):
        peaks, means = np.transpose(found)
        figures = *np.percentile(peaks, [50, 95, 100]), *np.percentile(means, [50, 100])
        yield [name, *(f"{value:.3g}" for value in figures)]


def supervised_placement():
    def peak(std, shift):
        loop = Supervised(rb.PolePlacement(2, 2, 1, [0.5, 0.4], 10))
        return abs(close(loop, PAPER, square(800), np.add([225, 625], shift), std)[0][600:]).max()

    return [f"{max(peak(std, shift) for shift in TIMINGS):.1f}" for std in (0, 0.01, 0.05)]


if __name__ == "__main__":
    for heading, rows in [
        (
            ["plant", "peak", "mean error", "with the true plant", "timings missed", "worst run"],
            benchmark_plants,
        ),
        (
            ["period", "worst peak, °C", "median error, over that with the true plant", "worst"],
            heater,
        ),
        (["", "median peak", "95th", "worst", "median later error", "worst"], random_pairs),
    ]:
        print(markdown(heading, list(rows())), end="\n\n", flush=True)
    print("Supervised pole placement, after the switch to (c), at noise 0, 0.01 and 0.05:")
    print(*supervised_placement())
