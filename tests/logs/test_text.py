"""Text tables as people save them give the numbers of a clean file, or a message."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import rlsblocks as rb

TABLE = np.random.default_rng(0).normal(0, 3, (40, 2)).round(4)


def body(pattern="{},{}", comma=False):
    spelt = [[str(value).replace(".", "," if comma else ".") for value in row] for row in TABLE]
    return "".join(pattern.format(*row, k=k + 1) + "\n" for k, row in enumerate(spelt))


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        path = tmp_path / "log.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return rb.read_log(path, **settings)

    return read


@given(
    delimiter=st.sampled_from([",", ";", "\t", " ", "   ", "|", ", "]),
    comma=st.booleans(),
    quoted=st.booleans(),
    trailing=st.booleans(),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    title=st.sampled_from([[], ["Rig 3, Monday"], ["# one", "", "Rate: 10 Hz"]]),
    units=st.booleans(),
    remarks=st.booleans(),
)
@pytest.mark.parametrize("round_", range(4))
def test_any_mixture_of_habits(
    tmp_path_factory,
    round_,
    delimiter,
    comma,
    quoted,
    trailing,
    end,
    encoding,
    title,
    units,
    remarks,
):
    quoted = quoted or (comma and "," in delimiter)
    rows = [["u", "Höhe"], *[["[V]", "[°C]"]] * units]
    rows += [[str(v).replace(".", "," if comma else ".") for v in row] for row in TABLE]
    if remarks:
        extra = ["01.02.2024", "ok", "12:30:00", "x1"][round_]
        rows = [[extra if i > units else "-" if i else "note", *row] for i, row in enumerate(rows)]
    lines = [delimiter.join(f'"{c}"' if quoted else c for c in row) for row in rows]
    path = tmp_path_factory.mktemp("log") / "log.csv"
    path.write_bytes(end.join(title + [x + delimiter * trailing for x in lines]).encode(encoding))
    log = rb.read_log(path)
    assert_array_equal(np.c_[log["U"], log["höhe"]], TABLE)


@pytest.mark.parametrize(
    "content",
    [
        "# u y\n" + body("{} {}"),
        "% saved by MATLAB\n%u,y\n" + body(),
        "sep=;\nu;y\n" + body("{};{}", comma=True),
        "Operator,Smith\nRate,100\n\nu,y\nV,m\n" + body(),
        "My log,,\n,,\nu,y,comment\n" + body("{},{},"),
        "u (V)  y (m)\n" + body("  {}\t{}\t").replace("\t", " "),
        '"u","y"\n' + body('"{k}",{},{}'),
        ",u,y\n" + body("{k},{},{}"),
        "stamp u y\n" + body("2024-01-02 10:00:{k:02} {} {}"),
        "u,y,note\n" + body('{},{},"valve, open\nagain"'),
        "u,y\n" + body().replace("-", "−"),
        "u,y\n" + body().replace("\n", "\n# checked\n,\n", 3) + "\x1a",
        "u,y\n" + body().replace("\n", "\r\r\n"),
        "u,y\n1,V\n" + body(),
        "40,2\nu,y\n" + body(),
        "tag,u,y\n" + body("#{k},{},{}"),
        "tag,u,y\n" + body("a{k},{},{}").replace("a7", "#7"),
        "row number   u   y\n" + body("{k}   {}   {}"),
        "u,y\n" + body("{}D0,{}E+00"),
    ],
)
def test_other_layouts(read, content):
    log = read(content)
    assert_array_equal(np.c_[log["u"], log["y"]], TABLE)


@pytest.mark.parametrize(
    ("pattern", "comma"), [("{},{}", False), ("{} {}", True), (" {}\t{}\t", False)]
)
def test_no_header(read, pattern, comma):
    log = read(body(pattern, comma))
    assert_array_equal(np.c_[log[1], log["2"]], TABLE)
    assert (log.names, log.notes) == (["column 1", "column 2"], [])


@pytest.mark.parametrize(("page", "name"), [("cp1251", "Уровень"), ("cp932", "温度")])
def test_the_name_asked_for_settles_the_code_page(read, page, name):
    log = read(f"u,{name}\n{body()}".encode(page))
    assert_array_equal(log[name], TABLE[:, 1])
    assert log.names[1] == name


@pytest.mark.parametrize("gap", ["", "NaN", "#N/A", "inf", "ERR", "-9999"])
@pytest.mark.parametrize("delimiter", ",\t ")
def test_a_gap_never_shifts_time(read, gap, delimiter):
    content = ("u,y\n" + body()).replace(str(TABLE[7, 0]), gap).replace(",", delimiter)
    log = read(content, missing=[gap] if gap in ("ERR", "-9999") else [])
    assert_array_equal(log["u"], np.where(np.arange(40) == 7, np.nan, TABLE[:, 0]))
    assert_array_equal(log["y"], TABLE[:, 1])


@pytest.mark.parametrize(
    ("extra", "note"),
    [("Total,12.5\n", "from line 42"), ("3.2", "from line 42"), ("End of log\n", "from line 42")],
)
def test_a_footer_is_left_out_with_a_note(read, extra, note):
    log = read("u,y\n" + body() + extra)
    assert_array_equal(log["y"], TABLE[:, 1])
    assert note in log.notes[0]


@pytest.mark.parametrize(
    ("content", "message", "cure", "expected"),
    [
        (
            "u\ty\n1,234\t5\n2,500\t6\n",
            "line 2: '1,234' .*--decimal",
            {"decimal": ","},
            [1.234, 2.5],
        ),
        ("u;y\n987;5\n1.012;6\n", "line 3: '1.012' .*--decimal", {"decimal": ","}, [987, 1012]),
        ("u,y\n1,2\nERR,3\n4,5\n", "line 3: 'ERR' .*--missing", {"missing": "err"}, [1, np.nan, 4]),
        ("u,y\n1,2\n3\n4,5\n6,7\n", "line 3 has 1 of 2 cells.*--pad", {"pad": True}, [1, 3, 4, 6]),
        ("u;y\n1.5;2\n2,5;3\n", "line 3: '2,5' .*decimal mark", None, None),
        ("u,y\n1,5,2,5\n2,5,3,5\n", "line 1 has 2 names for 4 columns", None, None),
        ("u,y\n1,2\n3,4,5\n6,7\n8,9\n", "line 3 has 3 cells", None, None),
        ("u,y\n1_0,2\n3,4\n5,6\n", "line 2: '1_0'", None, None),
        ('u,y,n\n1,2,"a\n3,4,b\n5,6,c"\n7,8,d\n', "line 2 opens a quote", None, None),
        ("u,u\n1,2\n3,4\n", "2 columns are named 'u'", None, None),
        ("a,b\n1,2\n", "no column is named 'u'.* 1: 'a', 2: 'b'", None, None),
        ("u,y\n", "no table of numbers", None, None),
        ("", "empty", None, None),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x01", "binary data", None, None),
        ("1," * 60_000, "over 100,000 characters", None, None),
        ("1," * 3000, "limit is 2,000 columns", None, None),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_unclear_names_the_line_and_the_cure(read, content, message, cure, expected):
    with pytest.raises(ValueError, match=message):
        read(content)["u"]
    if cure:
        assert_array_equal(read(content, **cure)["u"], expected)


def test_a_sample_turned_into_a_remark_gets_a_note(read):
    assert "line 3 is a sample turned" in read("u,y\n1,2\n# 3,4\n5,6\n").notes[0]


def test_whole_numbers_under_a_title_are_no_decimal_commas(read):
    assert read("My log\n1,-0\n-0,-7\n1,12\n")[2].tolist() == [0, -7, 12]
    with pytest.raises(ValueError, match="commas seem to mark decimals"):
        read("1,05,2,5\n-0,25,3,75\n")


def test_thousands_are_read_with_a_note(read):
    log = read("u;y\n1.234,5;1\n12,25;2\n")
    assert log["u"].tolist() == [1234.5, 12.25]
    assert "'1.234,5' was read as 1234.5" in log.notes[0]


def test_a_spoilt_cell_far_down_gets_its_line(read):
    with pytest.raises(ValueError, match=r"line 24002: '1\.2\.3'"):
        read("u,y\n" + body() * 600 + "1.2.3,4\n" + body())["u"]


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2 << 30)
    with pytest.raises(ValueError, match="over the limit of 1,024 MB"):
        rb.read_log(tmp_path / "huge.csv")


def test_a_name_cannot_steer_the_terminal(read):
    assert read("u\x1b[2J,y\n" + body()).names == ["u [2J", "y"]


@given(st.text(' \t\n\r,;."#-1205eu', max_size=60))
@pytest.mark.parametrize("header", ["", "u,y\n", "u y\n", "u;y\n1;2\n"])
def test_any_text_gives_a_log_or_a_message(tmp_path_factory, header, text):
    path = tmp_path_factory.mktemp("log") / "log.csv"
    path.write_bytes((header + text).encode())
    try:
        assert rb.read_log(path)[1].ndim == 1
    except ValueError as error:
        assert any(word in str(error) for word in ("log.csv", "line", "holds no numbers"))
