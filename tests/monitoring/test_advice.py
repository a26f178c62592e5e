"""An error names the real cause, and following its advice gives the right answer."""

import ast
import re

import pandas as pd
import pytest
from monitoring_helpers import COIN, FLOW, GAUGES, PATIENT, bank, csv, state
from scipy import stats

import seqpaper as sp

pytestmark = pytest.mark.filterwarnings("error")

OPTION = re.compile(
    r"""\b(sep|decimal|thousands|header|skiprows|na_values)=(\[.*?\]|\d+|".*?"|'.*?')"""
)
WIDE = sp.SPRT(sp.Pair(stats.expon(scale=300), stats.expon(scale=400)), log_a=99, log_b=99)
ROWS = [[1002, 1010], [1004, 1006]]
BODY = "day,north,south\n1,1002,1010\n2,1004,1006\n"


def refusal(test, data):
    with pytest.raises(ValueError) as error:
        test.run(data)
    return str(error.value)


def options(message):
    return {name: ast.literal_eval(value) for name, value in OPTION.findall(message)}


@pytest.mark.parametrize(
    ("test", "cells", "values"),
    [
        (FLOW, ["1,120", "1,160"], [1120, 1160]),
        (PATIENT, ["1,120", "1,160"], [1.12, 1.16]),
        (WIDE, ["1,120", "2,5"], [1.12, 2.5]),
        (WIDE, ["1,120", "2,500.5"], [1120, 2500.5]),
        (PATIENT, ["0,120", "-1,5"], [0.12, -1.5]),
        (FLOW, ["1 120", "963"], [1120, 963]),
        (FLOW, ["1 120,5", "963"], [1120.5, 963]),
        (FLOW, ["1'120.5", "963"], [1120.5, 963]),
        (FLOW, ["1.120,5", "963,5"], [1120.5, 963.5]),
        (FLOW, ["1120", "-", "963"], [1120, None, 963]),
        (COIN, ["True", "-", "False"], [1, None, 0]),
    ],
)
def test_following_the_advice_for_a_cell(test, cells, values):
    text = "x\n" + "\n".join(f'"{cell}"' for cell in cells)
    again = csv(text, **options(refusal(test, csv(text))))
    assert state(test.run(again, nan_policy="omit")) == state(test.run(values, nan_policy="omit"))


@pytest.mark.parametrize(
    "text",
    [
        "Site report,,\n" + BODY,
        "Site report\n" + BODY,
        "Site report,,\n\nMarch,,\n,,\n" + BODY.upper(),
        BODY.replace("south\n", "south\n,hPa,hPa\n"),
        *(BODY.replace(",", mark) for mark in ";\t|"),
    ],
)
def test_following_the_advice_for_a_file(text):
    again = csv(text, **options(refusal(GAUGES, csv(text))))
    assert state(GAUGES.run(again)) == state(GAUGES.run(ROWS))


@pytest.mark.parametrize(
    ("test", "text", "line"),
    [
        (FLOW, "Site report\nflow\n1120\n963", 1),
        (FLOW, 'Site report\n""\nflow\n1120\n963', 2),
        (bank(GAUGES.model.pairs), "Site report,\nnorth,south\n1002,1010", 1),
        (bank(GAUGES.model.pairs), "Site report\nnorth,south\n1002,1010", 1),
    ],
)
def test_a_title_above_columns_that_are_read_in_order(test, text, line):
    assert options(message := refusal(test, csv(text)))["header"] == line and "title" in message


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("Yes", "code each outcome"),
        ("fail", "code each outcome"),
        ("heads", "if it is an outcome, code it"),
        ("<0.5", "would bias"),
        ("ND", "would bias"),
        ("12 kg", "unit"),
        ("5%", "unit"),
        ("about 7", "remark"),
        ("−1.5", "minus sign"),
        ("1\u202f120", "separates its thousands"),
        ("#DIV/0!", "formula"),
        ("2024-03-01", "looks like a time"),
    ],
)
def test_real_values_are_never_to_be_declared_missing(cell, cause):
    for data in (pd.Series([cell, cell]), [1, cell]):
        message = refusal(PATIENT, data)
        assert cause in message and not options(message)


def test_a_comma_that_could_be_either_is_not_guessed():
    assert re.search("means 1120, .*thousands.* means 1.12, .*decimal", refusal(WIDE, ["1,120"]))
    assert not options(refusal(WIDE, pd.Series(["1,5", "1,120.5"])))


def test_true_and_false_survive_a_bad_cell_after_the_stop():
    test = sp.SPRT(COIN.pair, log_a=0.5, log_b=0.5)
    assert state(test.run(csv("x\nTrue\nFALSE\nFalse\n-"))) == state(test.run([1, 0, 0]))


SENSORS = bank({"sensor 01": sp.Gaussian(1), "sensor 02": sp.Gaussian(1)})


@pytest.mark.parametrize(
    ("test", "data", "cause"),
    [
        (SENSORS, csv("sensor 01,sensor 02\n1,0").itertuples(), "itertuples renames"),
        (SENSORS, csv("sensor_1,sensor 02\n1,0"), "did you mean 'sensor_1'"),
        (SENSORS, csv("sensor 02,sensor 03\n1,0"), "add the column"),
        (GAUGES, csv("north,south\n1,0", index_col=0), "reset_index"),
        (GAUGES, csv("1002,1010\n1004,1006"), "header=None"),
        (GAUGES, [["north", "south"], ["1002", "1010"]], "this row is a header"),
        (FLOW, csv("day;flow\n1;1120", index_col=0), "sep=';'"),
    ],
)
def test_other_causes(test, data, cause):
    assert cause in refusal(test, data)
