import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

# Before numpy and matplotlib load: no windows, and no threads competing with other workers.
os.environ["MPLBACKEND"] = "Agg"
os.environ["QT_QPA_PLATFORM"] = "offscreen"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import hypothesis
import pytest

hypothesis.settings.register_profile(
    "quick", derandomize=True, max_examples=25, deadline=None, database=None
)
hypothesis.settings.load_profile("quick")


def pytest_configure(config):
    """Fill numba's cache once, or each of xdist's workers would compile every law."""
    if config.getoption("numprocesses", None) and not hasattr(config, "workerinput"):
        import laws

        workers = min(config.getoption("numprocesses"), len(laws.RUNNERS))
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
            list(pool.map(laws.compile_runner, range(len(laws.RUNNERS))))


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).parents[1]


@pytest.fixture
def measured():
    """The folder of public measured logs, which the project may not carry itself."""
    folder = Path(os.environ.get("RLSBLOCKS_DATA", ""))
    if not (folder / "dryer.dat").is_file():
        pytest.skip("set RLSBLOCKS_DATA to the folder of measured logs; see docs/identify.md")
    return folder


@pytest.fixture
def compiled(monkeypatch):
    """Every run of a diagram compiles, however short it is."""
    monkeypatch.setattr("rlsblocks.simulation.pacing.PATIENCE", -1.0)
