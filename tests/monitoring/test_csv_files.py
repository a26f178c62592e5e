"""Files that read_csv gets wrong by default: the warnings, and the manual's safe reading."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from monitoring_helpers import FLOW, GAUGES, PATIENT, UNIT, bank, csv, state, warned
from scipy import stats

import seqpaper as sp

pytestmark = pytest.mark.filterwarnings("error")

THREE = bank([sp.Gaussian(1)] * 3)
ZEROS = pd.DataFrame({"a": [0] * 6, "b": [0] * 6})


@pytest.mark.parametrize(
    "data",
    [
        lambda: csv(ZEROS.to_csv()),
        lambda: csv(ZEROS.to_csv(index_label="sample")),
        lambda: csv(ZEROS.to_csv(header=False), header=None),
        lambda: csv(ZEROS[::-1].to_csv()),
        lambda: ZEROS.reset_index(),
        lambda: ZEROS.reset_index().to_dict("list"),
        lambda: ZEROS.itertuples(),
    ],
)
def test_a_row_counter_tested_as_a_channel(data):
    assert state(warned("looks like a row counter", THREE.run, data())) == (None, 6, [12, -3, -3])


@pytest.mark.parametrize(
    ("first", "keys"),
    [
        ("time", ["2024-03-01", "2024-03-02", "2024-03-03"]),
        ("day", [1, 2, 3]),
        ("day", [0, 1, 2]),
        ("sample", ["A", "B", "C"]),
        ("west", [1003, 998, 1001]),
    ],
)
def test_a_comma_at_the_end_of_each_row(first, keys):
    text = f"{first},north,south,spare\n" + "".join(f"{key},1002,1010,998,\n" for key in keys)
    test = bank(
        dict.fromkeys(["north", "south", "west"][: 2 + (first == "west")], GAUGES.model.pairs[0])
    )
    assert warned("shifted.*index_col=False", test.run, csv(text)).leader == "north"
    assert test.run(csv(text, index_col=False)).llr[:2] == pytest.approx([0, 6])


def test_a_shift_that_empties_a_channel_is_not_met_with_omit():
    data = csv("time,north,south\n2024-03-01,1002,1010,\n2024-03-02,1002,1010,\n")
    with pytest.raises(ValueError, match=r"'south': .*shifted.*index_col=False") as error:
        GAUGES.run(data)
    assert "omit" not in str(error.value)
    assert warned("shifted", GAUGES.run, data, nan_policy="omit").llr == pytest.approx([4, 0])
    with pytest.raises(ValueError, match=r"whole column.*index_col=False"):
        FLOW.run(data["south"])


@pytest.mark.parametrize(
    ("test", "cells", "option", "values"),
    [
        (UNIT, "-0,5 -0,7 -1,2 -0,9", "decimal", [-0.5, -0.7, -1.2, -0.9]),
        (PATIENT, "0,5 0,7 0,9", "decimal", [0.5, 0.7, 0.9]),
        (PATIENT, "1,25 0,5 2 1,75", "decimal", [1.25, 0.5, 2, 1.75]),
        (FLOW, "1120,5 963,0 1160,2", "decimal", [1120.5, 963, 1160.2]),
        (FLOW, "1,120 1,160 1,210", "thousands", [1120, 1160, 1210]),
    ],
)
def test_numbers_split_at_a_comma(test, cells, option, values):
    text = "\n".join(["x", *cells.split()])
    for data in (csv(text), csv(text)["x"]):
        outcome = warned(f'split.*sep=";" and {option}=","', test.run, data, nan_policy="omit")
        with warnings.catch_warnings(action="ignore"):  # the digits after the commas, as before
            assert state(outcome) == state(test.run(data.to_numpy(), nan_policy="omit"))
    assert state(test.run(csv(text, sep=";", **{option: ","}))) == state(test.run(values))


@pytest.mark.parametrize(
    ("test", "text", "sign"),
    [
        (bank([sp.Gaussian(1)] * 2), "a,b\n0,5,1,2\n1,1,0,3\n0,2,0,1", "split each number"),
        (bank({"x": sp.Gaussian(1)}), "date,x\n2024-03-01,1,5\n2024-03-02,0,2", "shifted"),
        (PATIENT, "date;x\n2024-03-01;1,5\n2024-03-02;0,2", "sep=';'"),
        (PATIENT, "1.5\n0.2\n0.3", "header=None"),
        (THREE, "1.5,1.5,-1\n0,0,0", "header=None"),
        (bank({"x": sp.Gaussian(1)}), "day,x\n1,1\n2,0.5\nTotal,1.5", "row 2: .*'Total'"),
    ],
)
def test_other_signs(test, text, sign):
    assert warned(sign, test.run, csv(text)).n == len(text.splitlines()) - 1


def test_a_total_after_the_stop_is_quiet():
    assert UNIT.run(csv("day,x\n1,2\n2,2\nTotal,4", index_col=0)).n == 2


@pytest.mark.parametrize(
    "pair",
    [
        sp.Gaussian(1),
        sp.Pair(stats.expon(scale=30), stats.expon(scale=40)),
        sp.Pair(stats.poisson(3), stats.poisson(5)),
        FLOW.pair,
    ],
    ids=repr,
)
@pytest.mark.parametrize("rows", [6, 60])
def test_whole_numbers_with_any_row_numbers_and_an_empty_column_are_quiet(pair, rows):
    rng = np.random.default_rng(rows)
    frame = pd.DataFrame(pair.null.rvs((rows, 2), random_state=rng).round(), columns=["a", "b"])
    frame = frame.astype(int).assign(notes=np.nan)
    one, two = bank([pair]), bank({"a": pair, "b": pair})
    for data in (
        frame,
        frame[2:],
        frame[::-1],
        frame[::2],
        frame.sample(frac=1, random_state=rng),
        frame.sample(frac=0.6, random_state=rng),
        frame.sample(frac=1, replace=True, random_state=rng),
        pd.concat([frame, frame[::-1].reset_index(drop=True)]),
        pd.concat([frame, frame], keys=[0, 1]),
        frame.set_axis([0] * rows),
        frame.set_axis(rng.choice(10**6, rows, replace=False)),
        frame.set_axis([f"P{i}" for i in range(rows)]),
        frame.set_axis(pd.date_range("2024-01-01", periods=rows)),
        frame.set_axis(pd.date_range("2024-01-01", periods=rows).astype(str)),
        frame.assign(id=rng.choice(10**6, rows))[["id", "a", "b", "notes"]],
    ):
        assert state(one.run(data["a"])) == state(one.run(data["a"].to_numpy()))
        assert state(two.run(data)) == state(two.run(data[["a", "b"]].to_numpy()))


@pytest.mark.parametrize("header", ["0,1,2", "1,2,3", "101,102,103", "2,3,1", "index,b,c", "t,b,c"])
def test_unusual_names_for_sound_columns_are_quiet(header):
    assert state(THREE.run(csv(f"{header}\n0.5,1,0\n1.5,0,0\n0,0,0"))) == (
        None,
        3,
        [0.5, -0.5, -1.5],
    )


MANUAL = (ROOT / "book" / "data.md").read_text("utf-8").partition("## Reading a file safely")[2]
FILE = "time,north,south\n2024-03-01,1002,1010\n2024-03-02,1004.5,1006\n"


@pytest.fixture
def read_safely(tmp_path, monkeypatch):
    def read(text):
        (tmp_path / "sensors.csv").write_bytes(text.encode())
        scope = {"test": bank({"north": GAUGES.model.pairs[0], "south": GAUGES.model.pairs[0]})}
        exec(re.search("```python\n(.*?)```", MANUAL, re.S)[1], scope)
        return scope["outcome"]

    monkeypatch.chdir(tmp_path)
    return read


@pytest.mark.parametrize(
    "text",
    [
        FILE,
        "\ufeff" + FILE.replace("\n", "\r\n"),
        FILE.replace(",", ", "),
        FILE.replace("0\n", "0,\n").replace("6\n", "6,\n"),
        FILE.replace("north,south", "North ,SOUTH"),
        FILE + ",,\n,,\n",
        csv(FILE).to_csv(),
        csv(FILE).iloc[::-1, ::-1].to_csv(index=False),
    ],
)
def test_the_safe_reading_gives_the_right_answer(read_safely, text):
    assert read_safely(text).llr == pytest.approx([0.625, 3])


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FILE.replace("1002", "1002,0").replace(".", ","), "Length of header"),
        (FILE.replace(".", ","), "Expected 3 fields"),
        (FILE.replace("1010", "-999.0"), "column 'south': the value is missing"),
        (FILE.replace("2024-03-01", "01/03/2024"), "match format"),
        (FILE.replace("2024-03-01", ""), "no time"),
        (FILE + "Total,2006.5,2016\n", "Total"),
        (FILE.replace(",", ";"), "time"),
        ("Site report,,\n" + FILE, "time"),
    ],
)
def test_the_safe_reading_stops_where_it_cannot_be_right(read_safely, text, cause):
    with pytest.raises(
        (ValueError, KeyError, AssertionError, pd.errors.ParserWarning), match=cause
    ):
        read_safely(text)
