import datetime

import numpy as np
import pytest
from oracles import binary, response

import rlsblocks as rb

K = np.arange(60)
U = binary(60)
Y = response([0.5, 1], 1, 1, U)


def stamps(pattern, seconds):
    start = datetime.datetime(2024, 2, 1, 23, 59, 30)
    return [f'"{start + datetime.timedelta(seconds=seconds * int(k)):{pattern}}"' for k in K]


def identified(tmp_path, name, times, **settings):
    rows = "".join(f"{t},{u},{y}\n" for t, u, y in zip(times, U, Y))
    (tmp_path / "log.csv").write_text(f"{name},u,y\n{rows}")
    return rb.identify(tmp_path / "log.csv", "u", "y", (1, 1, 1), **settings)


@pytest.mark.parametrize(
    ("name", "times", "dt"),
    [
        ("Time", 0.08 * K, 0.08),
        ("t [ms]", 20 * K, 0.02),
        ("time_min", K, 60),
        ("timestamp", 1.7e9 + 0.25 * K, 0.25),
        ("time", np.round(K / 30, 3), pytest.approx(1 / 30, rel=1e-3)),
        ("when", stamps("%Y-%m-%dT%H:%M:%S.%fZ", 1.5), 1.5),
        ("when", stamps("%H:%M:%S", 2), 2),
        ("when", stamps("%d/%m/%Y %H:%M:%S", 10), 10),
        ("when", stamps("%m/%d/%Y %I:%M:%S %p", 3600), 3600),
        ("when", stamps("%d-%b-%Y %H:%M:%S", 5), 5),
        ("Ts", [4] + [""] * 59, 4),
        ("T", 20 + np.sin(K), 1),
        ("pressure", 0.5 * K, 1),
    ],
)
def test_the_period_comes_from_a_time_column(tmp_path, name, times, dt):
    model = identified(tmp_path, name, times)
    assert (model.dt, model.warnings) == (dt, [])


@pytest.mark.parametrize(
    ("times", "dt", "warning"),
    [
        (
            0.1 * (K + (K > 30)),
            0.1,
            "uneven: 1 of the steps in 'time' differ from 0.1 s, first after row 31",
        ),
        (K + 0.3 * np.sin(K), pytest.approx(1, rel=0.02), "uneven"),
        (-K, 1, "backwards"),
        (45000 + K / 1440, pytest.approx(1 / 1440), "give --dt 60"),
    ],
)
def test_doubtful_time_gets_a_warning(tmp_path, times, dt, warning):
    model = identified(tmp_path, "time", times)
    assert model.dt == dt
    assert warning in model.warnings[0]


def test_the_user_has_the_last_word(tmp_path):
    assert identified(tmp_path, "clock", 0.5 * K, time="clock").dt == 0.5
    model = identified(tmp_path, "time", 0.5 * K, dt=2)
    assert model.dt == 2
    assert "is not the 0.5 s" in model.warnings[0]
