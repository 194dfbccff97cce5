"""rlsblocks compare"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from rlsblocks.cli._common import add_command, list_written, prepare
from rlsblocks.reports.files import write_text
from rlsblocks.reports.progress import announce


def register(commands: Any) -> None:
    summary = "run every law on the same seeded scenarios"
    add = add_command(commands, "compare", summary, _compare).add_argument
    add("--out", type=Path, default="results", metavar="DIR", help="default: results")


def _compare(arguments: argparse.Namespace) -> None:
    import numpy as np

    from rlsblocks.comparison import contest
    from rlsblocks.comparison.scenarios import DESCRIPTIONS, GRACE, SCORED_FROM, scenarios
    from rlsblocks.reports.tables import markdown, write_csv

    folder, entrants, scores = prepare(arguments.out), contest.entrants(), {}
    trials = [scenarios(seed) for seed in contest.SEEDS]
    for step, (name, estimator) in enumerate(entrants.items(), 1):
        announce(step, len(entrants), name)
        scores[name] = contest.score(estimator, trials).tolist()

    heading = ["law", *DESCRIPTIONS]
    rows = [[name, *map(contest.figure_of, values)] for name, values in scores.items()]
    legend = "".join(f"- {name}: {text}\n" for name, text in DESCRIPTIONS.items())
    report = (
        f"RMS of ‖θ̂ − θ‖ from sample {SCORED_FROM} on, less {GRACE} samples after each switch; "
        f"the median of {len(trials)} seeds.\n\n{markdown(heading, rows)}\n\n{legend}"
    )
    paths = [folder / f"compare.{suffix}" for suffix in ("md", "csv", "png")]
    write_text(paths[0], report)
    write_csv(paths[1], heading, ([name, *values] for name, values in scores.items()))
    contest.draw(list(scores), np.array(list(scores.values())), paths[2])
    print(report, end="")
    list_written(paths)
