"""rlsblocks identify"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rlsblocks.cli._common import add_command, list_written, prepare
from rlsblocks.reports.files import write_text
from rlsblocks.reports.progress import Progress

if TYPE_CHECKING:
    from rlsblocks.identification.model import Model

_METHODS = (
    "ls (exact least squares, the default), switching, two-layer, rls, directional-rls, "
    "resetting-rls, kalman, sliding-window, drem, cl, df-cl, ft-cl, normalized-gradient or gradient"
)
_SETTINGS = [
    "lam", "mu", "P0", "inner", "epsilon", "P_inf", "Q", "noise_variance", "window", "gamma",
    "alpha", "theta0", "lower", "upper", "bounds", "dead_zone",
]  # fmt: skip
_READING = ["delimiter", "decimal", "encoding", "sheet", "skip", "missing", "pad"]


def register(commands: Any) -> None:
    summary = "fit an ARX model to a text table, an .xlsx or a .mat log"
    parser = add_command(commands, "identify", summary, _identify)
    add = parser.add_argument
    add("file", metavar="FILE")
    add(
        "--input",
        action="append",
        required=True,
        metavar="COL",
        help="a name, or a number from 1; may repeat",
    )
    add("--output", required=True, metavar="COL", help="likewise")
    add("--orders", nargs=3, type=_numbers, metavar=("NA", "NB", "NK"),
        help="NB and NK may list one for each input, as 2,3; default: searched")  # fmt: skip
    add(
        "--dt",
        type=float,
        metavar="T",
        help="the period in seconds; default: from a time column, or 1",
    )
    add("--time", metavar="COL", help="the time column, if its name does not show it")
    add("--method", default="ls", metavar="NAME", help=_METHODS)
    add("--validate", type=float, default=0.0, metavar="FRACTION",
        help="the share at the end to hold back and score on; default: 0")  # fmt: skip
    add("--means", choices=["remove", "keep", "fit"],
        help="fit adds a constant term; default: remove, or fit with switching")  # fmt: skip
    add("--out", type=Path, metavar="DIR", help="write a figure, the model and the simulation")
    add("--json", action="store_true", help="print only JSON")

    add = parser.add_argument_group("reading the file, where it is ambiguous").add_argument
    add("--delimiter", help="a character, or comma, semicolon, tab or space")
    add("--decimal", metavar="MARK", help=". or ,")
    add("--encoding", help="such as cp1251")
    add("--sheet", help="a workbook's sheet, by name or number")
    add("--skip", type=int, default=0, metavar="LINES", help="pass over the first lines")
    add("--missing", action="append", default=[], metavar="TEXT", help="marks a gap; may repeat")
    add("--pad", action="store_true", help="short rows lack their last cells")

    add = parser.add_argument_group(
        "the method's settings; write a list as --lower=-1,0"
    ).add_argument
    for name in _SETTINGS:
        flags = dict.fromkeys(f"--{text.replace('_', '-')}" for text in (name, name.lower()))
        add(*flags, dest=name, type=str if name in ("inner", "bounds") else _numbers, metavar="X")


def _identify(arguments: argparse.Namespace) -> None:
    from rlsblocks.identification.procedure import check_request, identify
    from rlsblocks.logs.reading import read_log

    given = vars(arguments)
    settings = {name: given[name] for name in _SETTINGS if given[name] is not None}
    request = {name: given[name] for name in ("orders", "dt", "method", "validate")}
    check_request(len(arguments.input), **request, settings=settings)
    with Progress() as progress:
        log = read_log(
            arguments.file, progress=progress, **{name: given[name] for name in _READING}
        )
        model = identify(
            log, arguments.input, arguments.output, time=arguments.time, means=arguments.means,
            progress=progress, **request, **settings,
        )  # fmt: skip
        paths = [] if arguments.out is None else _save(model, prepare(arguments.out))
    print(model.to_json() if arguments.json else model)
    for warning in model.warnings if arguments.json else []:
        print(f"rlsblocks: warning: {warning}", file=sys.stderr)
    if paths:
        list_written(paths)


def _save(model: Model, folder: Path) -> list[Path]:
    from rlsblocks.reports.tables import rows_of, write_csv

    paths = [folder / name for name in ("identify.png", "model.json", "simulation.csv")]
    model.plot(paths[0])
    write_text(paths[1], model.to_json() + "\n")
    assert model._evidence is not None
    names = ["time (s)", *model.inputs, model.output, f"{model.output} simulated"]
    write_csv(paths[2], names, rows_of(model._evidence.table(model.dt)))
    return paths


def _numbers(text: str) -> Any:
    try:
        values = [
            int(part) if part.lstrip("-").isdigit() else float(part) for part in text.split(",")
        ]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number, or a list such as 1,2"
        ) from None
    return values[0] if len(values) == 1 else values
