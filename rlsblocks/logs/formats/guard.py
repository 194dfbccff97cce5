"""What the readers of binary files share: a library that may be absent, or may fail in any way."""

from __future__ import annotations

import contextlib
import importlib
import warnings
from collections.abc import Iterator
from typing import Any

from rlsblocks.logs.log import TooLarge, printable

CUT_OFF = "the file was cut off; what is whole was read"


def library(module: str, package: str) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return importlib.import_module(module)
    except ImportError:
        raise ValueError(
            f"this kind of file needs {package}; run: pip install {package}, or in a checkout: "
            'pip install ".[formats]"'
        ) from None


@contextlib.contextmanager
def reading(kind: str, cure: str = "save it again") -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and the like, which do not matter here
            yield
    except TooLarge:
        raise
    except Exception as error:
        raise ValueError(
            f"this is no readable {kind} ({printable(str(error))[:80]}); {cure}"
        ) from None
