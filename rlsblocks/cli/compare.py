"""rlsblocks compare"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from rlsblocks.cli._common import add_command, list_written, prepare


def register(commands: Any) -> None:
    summary = "run every law on the same seeded scenarios"
    add = add_command(commands, "compare", summary, _compare).add_argument
    add("--out", type=Path, default="results", metavar="DIR", help="default: results")


def _compare(arguments: argparse.Namespace) -> None:
    from rlsblocks.comparison.contest import compare

    folder = prepare(arguments.out)
    result = compare()
    paths = result.save(folder)
    print(result, end="")
    list_written(paths)
