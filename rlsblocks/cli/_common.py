"""What the commands share: how they are declared, and where they write."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any


def add_command(commands: Any, name: str, summary: str, action: Any) -> argparse.ArgumentParser:
    # A flag's abbreviation would stop working as soon as a similar flag was added.
    parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.set_defaults(command=action)
    return parser


def prepare(folder: Path) -> Path:
    """Make the folder before the work, so that a bad one costs no waiting."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; give a folder to write into")
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise ValueError(f"{folder} cannot be written; give another folder")
    return folder


def list_written(paths: Iterable[Path]) -> None:
    sys.stdout.flush()
    print("\nWrote", *paths, sep="\n  ", file=sys.stderr)
