"""Tables that pandas has misread get a warning. Sound tables get none."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from monitoring_helpers import FLOW, GAUGE, GAUGES, PATIENT, UNIT, bank, csv, state, warned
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
        ("west", [1003.5, 998, 1001]),
    ],
)
def test_a_comma_at_the_end_of_each_row(first, keys):
    text = f"{first},north,south,spare\n" + "".join(f"{key},1002,1010,998,\n" for key in keys)
    test = bank(dict.fromkeys(["north", "south", "west"][: 2 + (first == "west")], GAUGE))
    assert warned("shifted.*seqpaper.read_csv", test.run, csv(text)).leader == "north"
    assert test.run(csv(text, index_col=False)).llr[:2] == pytest.approx([0, 6])


def test_a_shift_that_empties_a_channel_is_not_met_with_omit():
    data = csv("sample,north,south\nA,1002,1010,\nB,1002,1010,\n")
    with pytest.raises(ValueError, match=r"'south': .*shifted.*read_csv$"):
        GAUGES.run(data)
    assert warned("shifted", GAUGES.run, data, nan_policy="omit").llr == pytest.approx([4, 0])


def test_a_header_with_another_separator():
    assert warned("whole header", PATIENT.run, csv("date;x\n2024-03-01;1,5")).llr == [4.5]


@pytest.mark.parametrize("form", [pd.DataFrame, pl.DataFrame, pl.LazyFrame])
def test_a_row_of_totals(form):
    table = form({"sample": ["A", "B", "C", "Total"], "x": [1.0, 0.5, 0.0, 1.5]})
    assert warned("row 3: .*'Total'", bank({"x": sp.Gaussian(1)}).run, table).n == 4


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
        pd.concat([frame, frame]).sample(frac=1, random_state=rng),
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
