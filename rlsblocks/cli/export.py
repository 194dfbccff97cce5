"""rlsblocks export"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from rlsblocks.cli._common import add_command, list_written, prepare
from rlsblocks.diagrams.models import locate


def register(commands: Any) -> None:
    summary = "write a block of a saved diagram as C for a microcontroller"
    add = add_command(commands, "export", summary, _export).add_argument
    add("model", metavar="MODEL.bd", help="a file, or the name of a bundled model")
    add("--block", required=True, metavar="NAME", help="the block's title")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the two files")
    add("--name", help="starts every name in the code; default: from the title")
    add("--precision", choices=("double", "single"), default="double", help="default: double")
    add("--after", type=float, metavar="SECONDS", help="export the state after a run this long")


def _export(arguments: argparse.Namespace) -> None:
    from rlsblocks.diagrams.exporting import exportable
    from rlsblocks.export.files import export_c
    from rlsblocks.export.names import checked_name, name_for

    name = name_for(arguments.block) if arguments.name is None else checked_name(arguments.name)
    law = exportable(locate(arguments.model), arguments.block, arguments.after)
    list_written(export_c(law, prepare(arguments.out), name, arguments.precision))
