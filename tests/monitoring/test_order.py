"""Rows that run backwards in time, or repeat a time, get a warning. Other labels do not."""

import datetime as dt
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from monitoring_helpers import PATIENT, UNIT, bank, feed, state, warned
from statsmodels.datasets import nile

import seqpaper as sp

pytestmark = pytest.mark.filterwarnings("error")

X = [2, 2, 2, 0, 0, -1, -1, -1]  # UNIT accepts H1 at the second, or H0 if they are reversed
DAYS = pd.date_range("2024-02-26", periods=8)
NAMED = bank({"x": sp.Gaussian(1)}, level=3)
ENDLESS = bank({"x": sp.Gaussian(1)})
TIMES = {
    "dates": DAYS,
    "zoned": DAYS.tz_localize("UTC"),
    "periods": DAYS.to_period("D"),
    "objects": pd.Index(DAYS.date),
    "nanoseconds": DAYS[0] + pd.to_timedelta(range(8), unit="ns"),
    "before 1677": pd.period_range("1200", periods=8, freq="Y"),
    "ISO": DAYS.strftime("%Y-%m-%d"),
    "months": pd.period_range("2023-09", periods=8, freq="M").astype(str),
    "a change of clocks": pd.date_range("2024-10-27 02:00", periods=8, freq="40min", tz="Etc/GMT-2")
    .tz_convert("Europe/Paris")
    .astype(str),
    "categories": pd.CategoricalIndex(DAYS.astype(str), categories=DAYS.astype(str)[::-1]),
}
NUMBERS = {"year": range(1899, 1907), "Day": range(1, 9), "Time (s)": np.arange(8) / 4}


@pytest.mark.parametrize(
    "index",
    [*TIMES.values(), *(pd.Index(x, name=name) for name, x in NUMBERS.items()), DAYS - DAYS[0]],
)
def test_an_index_that_runs_backwards(index):
    series = pd.Series(X, index=index)
    assert state(UNIT.run(series)) == (1, 2, [3]) and PATIENT.run(series).n == 8
    outcome = warned(r"position 1\): time runs backwards in the index", UNIT.run, series[::-1])
    assert (*state(outcome), outcome.label) == (0, 2, [-3], series.index[6])


@pytest.mark.parametrize("times", TIMES)
def test_a_column_that_runs_backwards(times):
    frame = pd.DataFrame({"x": X, "time": TIMES[times]})
    assert state(NAMED.run(frame)) == (1, 2, [3]) and ENDLESS.run(frame).n == 8
    assert state(warned("backwards in column", NAMED.run, frame[::-1])) == (0, 2, [-3])


@pytest.mark.parametrize("form", [pl.DataFrame, pa.table, dict, pd.DataFrame])
@pytest.mark.parametrize("name", ["date", "recorded_at"])
def test_times_in_other_tables(form, name):
    days = list(DAYS.date)
    assert NAMED.run(form({"x": X, name: days})).decision == 1
    assert (
        warned(f"column '{name}'", NAMED.run, form({"x": X[::-1], name: days[::-1]})).decision == 0
    )


def test_the_nile():
    flow = nile.load_pandas().data.astype(int).set_index("year")["volume"]
    standard = (flow.loc[1899:] - 1098) / -135
    assert UNIT.run(standard).label == 1900
    assert warned("from 1970 to 1969", UNIT.run, standard[::-1]).label == 1969


@pytest.mark.parametrize("index", [DAYS, TIMES["ISO"], pd.Index(range(8), name="day")])
def test_a_repeated_time(index):
    series = pd.Series(X, index=index).iloc[[0, 1, 2, 3, 3, 4, 5]]
    assert state(warned(r"position 4\): the time .* is repeated", PATIENT.run, series))[2] == [1.5]
    assert UNIT.run(series).n == 2  # it stops before the repeat


def test_later_rows_matter_only_if_sorting_would_put_them_in_the_test():
    def run(*days):
        return UNIT.run(pd.Series([4, 0, 0, 0], index=DAYS[list(days)]))

    assert run(0, 3, 2, 2).n == run(0, 0, 1, 2).n == 1
    with pytest.warns(UserWarning, match=r"position 1\)"):
        assert run(3, 2, 1, 0).n == 1
    with pytest.warns(UserWarning, match=r"position 2\)"):  # two files, joined the wrong way round
        assert run(2, 3, 0, 1).n == 1


def test_an_old_row_at_the_end_of_a_long_file():
    days = pd.date_range("2000-01-01", periods=5000).strftime("%Y-%m-%d")
    assert UNIT.run(pd.Series(2, index=days)).n == 2
    assert warned("position 4999", UNIT.run, pd.Series(2, index=np.roll(days, -1))).n == 2


def test_a_gap_in_the_times_hides_nothing():
    series = pd.Series(0.5, index=pd.DatetimeIndex([DAYS[1], None, DAYS[0]]))
    assert warned("position 2", PATIENT.run, series).n == 3


HOURS = pd.date_range("2023-12-30 20:00", periods=40, freq="3h")
MONTHS = pd.date_range("2021-06-01", periods=40, freq="MS")
SHUFFLED = np.random.default_rng(0).permutation(40)


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f[::-1],  # what sorting a newest-first file leaves
        lambda f: f.iloc[SHUFFLED],
        lambda f: f.iloc[SHUFFLED // 2],
        lambda f: f[SHUFFLED > 20],
        lambda f: pd.concat([f, f]),
        lambda f: pd.concat([f, f], keys=[1, 0]),
        lambda f: f.set_axis(pd.Index(range(2040, 2000, -1), name="patient")),
        lambda f: f.set_axis([f"P-{i}" for i in SHUFFLED]),
        lambda f: f.set_axis(pd.Index(HOURS.hour, name="hour")),
        lambda f: f.set_axis(
            pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month], names=["year", "month"])
        ),
        lambda f: f.set_axis(
            pd.date_range("2024-10-27", periods=40, freq="10min", tz="Europe/Paris")
        ),
        lambda f: f.assign(year=MONTHS.year, label=MONTHS.month_name()),
        lambda f: f.assign(date=HOURS.strftime("%Y-%m-%d"), time=HOURS.strftime("%H:%M")),
        lambda f: f.assign(date=HOURS.date, hour=HOURS.hour),
        lambda f: f.assign(birth_date=MONTHS[SHUFFLED], time=SHUFFLED / 7),
        lambda f: f.assign(date=DAYS[0]),
        lambda f: f.assign(date=[*MONTHS[:38].astype(str), 0, None]),
        lambda f: f.assign(day=HOURS.day_of_year, time=100 * HOURS.hour),
        lambda f: f.assign(date=MONTHS.strftime("%d/%m/%Y")),
        lambda f: f.assign(years=SHUFFLED, time=pd.to_timedelta(SHUFFLED, unit="D")),
        lambda f: f.assign(date=MONTHS[::-1]).set_axis(HOURS),
        lambda f: f.assign(time=[[1]] * 40, date=None, day="Monday"),
    ],
)
def test_sound_tables_are_quiet(change):
    frame = change(pd.DataFrame({"x": np.arange(40) % 3}))
    assert state(ENDLESS.run(frame)) == (None, len(frame), [frame.x.sum() - len(frame) / 2])


def test_a_date_beside_a_time_of_day_must_not_run_backwards():
    frame = pd.DataFrame({"date": HOURS.date, "time": HOURS.strftime("%H:%M"), "x": 0})
    assert warned("from 2024-01-04 to 2024-01-03", ENDLESS.run, frame[::-1]).n == 40


@pytest.mark.parametrize(
    "rows",
    [
        lambda f: f.to_dict("records"),
        lambda f: f.astype(str).to_dict("records"),
        lambda f: f.set_index("date").itertuples(),
        lambda f: (row for _, row in f.set_index("date").iterrows()),
    ],
)
def test_rows_that_come_one_at_a_time(rows):
    frame = pd.DataFrame({"date": DAYS, "x": X})
    assert state(ENDLESS.run(rows(frame))) == (None, 8, [-1])
    for pattern, wrong in (
        ("row 1: time runs back", frame[::-1]),
        ("row 1: .* repeated", frame.assign(date=DAYS[0])),
    ):
        assert state(warned(pattern, ENDLESS.run, rows(wrong))) == (None, 8, [-1])
        assert state(warned(pattern, feed, ENDLESS.monitor(), rows(wrong))) == (None, 8, [-1])


def test_sound_rows_are_quiet():
    rows = pd.DataFrame(
        {"date": HOURS.date, "hour": HOURS.hour, "birth_date": MONTHS[SHUFFLED], "x": 1}
    ).to_dict("records")
    assert feed(ENDLESS.monitor(), rows).n == 40
    assert ENDLESS.run({"years": years, "x": 1} for years in SHUFFLED).n == 40
    mixed = [{"time": dt.datetime(2024, 1, 2, tzinfo=zone), "x": 1} for zone in (None, dt.UTC)]
    assert feed(ENDLESS.monitor(), mixed).n == 2


def test_a_row_that_was_refused_can_be_sent_again():
    monitor = ENDLESS.monitor()
    monitor.update({"date": DAYS[1], "x": 1})
    with pytest.raises(ValueError, match="missing"):
        monitor.update({"date": DAYS[2], "x": None})
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="backwards"):
        monitor.update({"date": DAYS[0], "x": 1})
    assert state(monitor.update({"date": DAYS[2], "x": 1})) == (None, 2, [1])
