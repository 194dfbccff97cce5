import datetime

import numpy as np
import openpyxl
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import rlsblocks as rb

TABLE = np.random.default_rng(0).normal(0, 3, (40, 2)).round(3)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes", 2024])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_a_title_dates_and_a_gap(tmp_path):
    start = datetime.datetime(2024, 1, 2, 23, 59)
    rows = [[start + datetime.timedelta(seconds=2.5 * k), *row] for k, row in enumerate(TABLE)]
    rows[5][2] = None
    path = workbook(tmp_path / "log.xlsx", data=[["Rig 3"], [], ["when", "u", "y"], *rows])
    log = rb.read_log(path)
    assert_array_equal(log["u"], TABLE[:, 0])
    assert_array_equal(log["y"], np.where(np.arange(40) == 5, np.nan, TABLE[:, 1]))
    assert rb.identify(log, "u", "y", (1, 1, 1)).dt == 2.5


def test_two_sheets_of_numbers_need_a_choice(tmp_path):
    path = workbook(tmp_path / "log.xlsx", first=TABLE.tolist(), second=(-TABLE).tolist())
    with pytest.raises(ValueError, match=r"give --sheet, one of .*'first', 'second'"):
        rb.read_log(path)
    assert_array_equal(rb.read_log(path, sheet="SECOND")[1], -TABLE[:, 0])


def test_matlab_vectors_matrices_and_structs(tmp_path):
    variables = {"U": np.int16([30000, -30000]), "m": TABLE, "run": {"y": TABLE[:, 1]}, "note": "x"}
    scipy.io.savemat(tmp_path / "log.mat", variables)
    log = rb.read_log(tmp_path / "log.mat")
    assert log.names == ["U", "m(1)", "m(2)", "run.y"]
    assert (2 * log["u"]).tolist() == [60000, -60000]
    assert_array_equal(np.c_[log["m(1)"], log["y"]], TABLE)
    with pytest.raises(ValueError, match=r"'U' has 2, 'run\.y' has 40"):
        rb.identify(log, "U", "y")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("log.xlsx", b"PK\x03\x04 cut short", "no readable .xlsx"),
        ("log.xls", b"\xd0\xcf\x11\xe0", "save it as plain .xlsx"),
        ("log.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", "no readable MATLAB 7.3"),
        ("log.mat", b"MATLAB 5.0".ljust(124) + b"\x00\x01IM" + b"\x07" * 30, "no readable MATLAB"),
    ],
)
def test_a_damaged_or_foreign_file_says_what_to_do(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=message):
        rb.read_log(tmp_path / name)
