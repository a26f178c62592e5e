"""However a file is spelled, `read_csv` gives the clean file's table, or names the line and the remedy."""

import ast
import io
import math
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from monitoring_helpers import GAUGES

import seqpaper as sp
from seqpaper.monitoring.csv_reader import SAMPLE

pytestmark = pytest.mark.filterwarnings("error")

FILE = """\
date,north,south,note
2024-02-28,1002.5,1010,
2024-02-29,1004.25,998,new battery
2024-03-01,999.75,1006,
"""
DAYS = pd.date_range("2024-02-28", periods=3, name="date")
VALUES = {"north": [1002.5, 1004.25, 999.75], "south": [1010.0, 998.0, 1006.0]}
HEADER, *ROWS = FILE.splitlines(keepends=True)
SEMICOLONS = FILE.replace(",", ";")
EUROPEAN = SEMICOLONS.replace(".", ",")


def read(content, columns=("north", "south"), time="date", **options):
    file = io.BytesIO(content) if isinstance(content, bytes) else io.StringIO(content, newline="")
    return sp.read_csv(file, columns, time=time, **options)


def column(cells, separator=";", **options):
    rows = "".join(f"A{separator}{cell}\n" for cell in cells)
    return read(f"site{separator}x\n{rows}", "x", None, **options).tolist()


def dated(times, **options):
    """The times as they are read, with each row's position in the file."""
    return read("t;x\n" + "".join(f"{t};{i}\n" for i, t in enumerate(times)), "x", "t", **options)


SAME = {
    "clean": FILE,
    "tabs": FILE.replace(",", "\t"),
    "bars": FILE.replace(",", "|"),
    "semicolons": SEMICOLONS,
    "decimal commas": EUROPEAN,
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', FILE),
    "thousands": re.sub(r"\b1(0[\d.]+)", r'"1,\1"', FILE),
    **{f"thousands {mark!r}": EUROPEAN.replace(";10", f";1{mark}0") for mark in ". \xa0\u202f'"},
    **{name: FILE.replace("new", "né").encode(name) for name in ("cp1252", "utf-8-sig", "utf-16")},
    "utf-16 without a mark": FILE.encode("utf-16-be"),
    "windows": FILE.replace("\n", "\r\n"),
    "old mac": FILE.replace("\n", "\r"),
    "no last line end": FILE.strip(),
    "title": "Site report\n\n" + FILE,
    "titles that name columns": "North\nDate,2024-03-02,,\n,,,\n" + FILE,
    "long preamble": "setting: on\n" * 200 + FILE,
    "sep line": "sep=:\n" + FILE.replace(",", ":"),
    "names": FILE.replace("date,north,south", "Date , NORTH,South\xa0"),
    "numpy's header": "# " + FILE,
    "spaces": FILE.replace(",", " , "),
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', FILE),
    "spaces and quotes": re.sub(r"[^,\n]+", r' "\g<0>"', FILE),
    "trailing separators": FILE.replace("\n", ",\n"),
    "trailing in the rows only": HEADER + "".join(ROWS).replace("\n", ",,\n"),
    "trailing in the header only": FILE.replace("note", "note,,"),
    "trailing in one row": FILE.replace("battery", "battery,"),
    "short rows": FILE.replace(",\n", "\n"),
    "empty rows": HEADER + "\n" + ROWS[0] + ",,,\n  \n" + "".join(ROWS[1:]) + '"","",""\n,,,,,,\n',
    "comments": FILE.replace("2024-03", '# checked, "twice, by, hand\n2024-03') + "# end",
    "a note with no header": FILE.replace("note", ""),
    "a note with a comma": FILE.replace("new battery", '"new, ""long life""\nbattery"'),
    "inches": FILE.replace("1010,", '1010,5" pipe').replace("1006,", '1006,3" pipe'),
    "an unclosed quote": FILE.replace("new", '"new'),
    "row numbers": pd.read_csv(io.StringIO(FILE)).iloc[:, ::-1].to_csv(),
    "newest first": HEADER + "".join(ROWS[::-1]),
    "shuffled": HEADER + ROWS[1] + ROWS[0] + ROWS[2],
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_table_as_a_clean_file(name):
    table = read(SAME[name])
    assert table.to_dict("list") == VALUES and (table.dtypes == "float64").all()
    assert table.index.tolist() == DAYS.tolist() and table.index.name == "date"


def test_from_a_path_to_a_decision(tmp_path):
    path = tmp_path / "gauges.csv"
    path.write_text(EUROPEAN)
    table = sp.read_csv(path, GAUGES.model.names, time="date")
    assert GAUGES.run(table).llr == pytest.approx([0.125, 2])
    flow = sp.read_csv(str(path), "south", time=None)
    pd.testing.assert_series_equal(flow, pd.Series(VALUES["south"], name="south"))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Höhe", "cp1252"), ("Höhe", "mac_roman"), ("průtok", "cp1250"), ("流量", "cp932")],
)
def test_the_names_tell_the_encoding(name, encoding):
    assert read(f"id;{name}\n1;2,5\n".encode(encoding), name, None).tolist() == [2.5]


@pytest.mark.parametrize(
    ("cells", "options", "values"),
    [
        (["True", "FALSE", "true"], {}, [1, 0, 1]),
        (["True", "", "0"], {}, [1, math.nan, 0]),
        (["1,120", "2,5"], {}, [1.12, 2.5]),
        (["1,120", "0,120"], {}, [1.12, 0.12]),
        (["1,120", "2,500.5"], {}, [1120, 2500.5]),
        (["1.120", "963,5"], {}, [1120, 963.5]),
        (["1,120", "963"], {"decimal": "."}, [1120, 963]),
        (["1,120", "963"], {"decimal": ","}, [1.12, 963]),
        (["1.120"], {"separator": ","}, [1.12]),
        (["−1,5", "+2E3", ",5"], {}, [-1.5, 2000, 0.5]),
        (["-999,0", "n/a", "off", "1,5"], {"na_values": [-999, "off"]}, [math.nan] * 3 + [1.5]),
        (["-999.00", "2"], {"na_values": -999}, [math.nan, 2]),
        (["7"] * SAMPLE + ["1.120", "2,5"], {}, [7] * SAMPLE + [1120, 2.5]),
    ],
)
def test_numbers(cells, options, values):
    np.testing.assert_array_equal(column(cells, **options), values)


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=5),
    st.integers(0, 4),
    st.sampled_from([".", ",", ".,", ",.", ", ", ".'"]),
)
def test_no_spelling_of_numbers_is_misread(wholes, places, marks):
    values = [whole / 10**places for whole in wholes]
    spelling = str.maketrans({".": marks[0], ",": marks[1:]})
    cells = [f"{value:,.{places}f}".translate(spelling) for value in values]
    assert column(cells, decimal=marks[0]) == values
    try:
        assert column(cells) == values
    except ValueError as error:
        assert "no other number shows which" in str(error)


def test_one_column():
    assert read("x\n1\n\n2\n", "x", None).tolist() == [1, 2]
    assert read('x\n1\n""\n2\n', "x", None).isna().tolist() == [False, True, False]
    assert read("x\n1,5\n2\n", "x", None, decimal=",").tolist() == [1.5, 2]
    assert read("x", "x", None).empty and read(HEADER).shape == (0, 2)


def test_a_code_for_no_reading_is_not_looked_for_among_the_times():
    flow = read("t,x\n0,0\n,\n1,5\n", "x", "t", na_values=[0, "0"])
    assert flow.index.dtype.kind == "i" and flow.isna().to_dict() == {0: True, 1: False}


STAMPS = pd.to_datetime(["2023-12-31 23:05", "2024-01-01 00:30", "2024-01-01 13:00"])


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%f",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%d.%m.%Y, %H:%M:%S",
        "%m/%d/%Y %I:%M %p",
        "%m/%d/%y %I:%M:%S%p",
        "%Y-%m-%d %I:%M %p",
        "%d %b %Y %H:%M",
        "%d-%b-%y %H:%M",
        "%B %d, %Y %H:%M",
        "%Y%m%dT%H%M",
    ],
)
def test_spellings_of_times(form):
    assert dated(STAMPS.strftime(form)).index.tolist() == STAMPS.tolist()


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M%z", "%d/%m/%Y %H:%M %z"])
@pytest.mark.parametrize("zone", ["UTC", "Asia/Kolkata", "Europe/Paris"])
def test_offsets_and_a_change_of_clocks(form, zone):
    times = pd.date_range("2024-10-27", periods=6, freq="25min", tz="UTC")
    found = dated(times.tz_convert(zone).strftime(form)[::-1])
    assert found.index.tolist() == times.tolist() and str(found.index.tz) == "UTC"
    assert found.tolist() == [5, 4, 3, 2, 1, 0]


@pytest.mark.parametrize(
    ("times", "options", "order"),
    [
        (["01/02/2024", "02/01/2024"], {"dayfirst": True}, [1, 0]),
        (["01/02/2024", "02/01/2024"], {"dayfirst": False}, [0, 1]),
        (["28.02.24", "01.03.24"], {"dayfirst": True}, [0, 1]),
        (["2024-03-02", "2024-03-01", "2024-03-01"], {}, [2, 1, 0]),
        (["2024-03-01", "2024-03-01", "2024-03-02"], {}, [0, 1, 2]),
        (["2024-03", "2024-03", "2024-04", "2024-01", "2024-02"], {}, [3, 4, 0, 1, 2]),
        (["May 2024", "Apr 2024"], {}, [1, 0]),
        (["10:30", "9:30"], {}, [1, 0]),
        (["10,5", "9,5"], {}, [1, 0]),
        ([1872, 1871], {}, [1, 0]),
    ],
)
def test_the_oldest_row_comes_first(times, options, order):
    assert dated(times, **options).tolist() == order


def test_one_late_date_settles_whether_the_day_is_first():
    times = [
        *pd.date_range("2024-03-01", periods=3 * SAMPLE + 1, freq="min"),
        pd.Timestamp("2024-03-13"),
    ]
    assert dated(time.strftime("%d/%m/%Y %H:%M") for time in times).index.tolist() == times


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FILE.replace("998", "offline"), r"line 3, column 'south': 'offline' .*\['offline'\]"),
        (FILE.replace("998", "<0.1"), "line 3, column 'south': .* would bias"),
        (FILE.replace("998", "inf"), "line 3, column 'south': 'inf' is not a number"),
        (FILE.replace("998", "9\x008"), "line 3, column 'south'"),
        (
            SEMICOLONS.replace("999.", "999,"),
            "line 4, column 'north': .* decimal mark, which is '.'",
        ),
        (FILE.replace("1004.", "1004,"), "line 3: it has 5 fields, and the header has 4; .*quotes"),
        (FILE.replace("999.", "999,"), "line 4: it has 5 fields"),  # into the empty note
        (FILE + "Total,3006.5,3014,\n", "line 5: 'Total' marks a row of totals"),
        (FILE + ",3006.5,3014,\n", "line 5, column 'date': the row has no time.*totals"),
        (
            FILE + "Source: the county\n",
            "line 5, column 'date': 'Source: the county' is not a time",
        ),
        (HEADER + ",hPa,hPa,\n" + "".join(ROWS), "line 2, column 'north': 'hPa' .*units"),
        (FILE + FILE, "line 5, column 'north': 'north' is not a number"),
        (FILE.replace("02-29", "02-30"), "line 3, column 'date': '2024-02-30' is not a time"),
        (FILE.replace("2024-03-01", "01/03/2024"), "line 4, column 'date'"),
        (FILE.replace("02-29", "02-29T00:00+01:00"), "line 3, column 'date'"),
        (FILE.replace("new battery", '"').replace("1006,", '1006,"'), "line 3: a quote"),
        (FILE.replace("south", "suoth"), "line 1, the header: .*did you mean 'suoth'"),
        ("Title\n" + FILE.replace("note", "north"), "line 2, the header: .*appears 2 times"),
        ("".join(ROWS), "column 'north' is missing"),
        ("Title\n\n" + SAME["a note with a comma"].replace("1006", "x"), "line 7, column 'south'"),
        (SAME["comments"].replace("1006", "x"), "line 5, column 'south'"),
        ("\n", "the file is empty"),
        (b"PK\x03\x04\x14\x00", "workbook"),
    ],
)
def test_what_is_wrong_is_refused_with_its_line(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("site,x\nA,1\nB,3\nMean,2\n", "line 4: 'Mean' marks"),
        ("site,x\n" + ("A,1\n" * 5 + "Total,5\n") * 2, "line 13: 'Total' marks"),
        ("site,x\nA,-1\nB,3\n,2\n", "line 4: it is the total"),
        ("x\n1\n2\n3\n2\n1\n9\n", "line 7: it is the total"),
        ("site,x\nA,1\nPrinted on Monday\n", "line 3: it ends before the columns"),
    ],
)
def test_a_foot_that_no_time_gives_away(content, message):
    with pytest.raises(ValueError, match=message):
        read(content, "x", None)


def test_rows_that_only_resemble_totals():
    assert read("x\n1\n2\n3\n", "x", None).tolist() == [1, 2, 3]
    assert read("knee,x\ntotal,1\npartial,0\ntotal,1\n", "x", None).tolist() == [1, 0, 1]


@pytest.mark.parametrize("times", [[2340, 2350, 0, 10], ["23:40", "23:50", "00:00", "23:55"]])
def test_a_clock_that_may_start_again_is_not_sorted(times):
    with pytest.raises(ValueError, match=r"line 4, column 't': .*up and down.*time=None"):
        dated(times)


@pytest.mark.parametrize(
    ("content", "line", "readings"),
    [
        ('t,x\n1,963\n2,"1,120"\n', 3, [[963, 1120], [963, 1.12]]),
        ("t;x\n1;1.120\n", 2, [[1.12], [1120]]),
        ("x\n963\n1,120\n", 3, [[963, 1.12], [963, 1120]]),
        ("t,x\n01/01/2024,0\n01/02/2024,1\n02/01/2024,2\n", 3, [[0, 2, 1], [0, 1, 2]]),
    ],
)
def test_what_is_ambiguous_is_settled_by_the_options_named(content, line, readings):
    time = "t" if content.startswith("t") else None
    with pytest.raises(ValueError, match=rf"line {line}\b") as error:
        read(content, "x", time)
    options = re.findall(r'(\w+)=("."|True|False)', str(error.value))
    found = [read(content, "x", time, **{name: ast.literal_eval(x)}) for name, x in options]
    assert [series.tolist() for series in found] == readings


@pytest.mark.parametrize(
    "options",
    [
        {"columns": []},
        {"columns": ["north", "north"]},
        {"time": ["date", "note"]},
        {"na_values": {"north": -999}},
        {"decimal": ";"},
        {"dayfirst": "yes"},
        {"path": pd.DataFrame()},
    ],
    ids=repr,
)
def test_bad_arguments_are_named(options):
    (name,) = options
    with pytest.raises(ValueError, match=f"{name}.* must"):
        sp.read_csv(**{"path": io.StringIO(FILE), "columns": "north", "time": "date"} | options)
