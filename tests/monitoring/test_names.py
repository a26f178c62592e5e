"""Whatever carries column names is matched by name or refused."""

import collections
import contextlib
import dataclasses
import sqlite3
import types

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from monitoring_helpers import PATIENT, bank, csv, feed, state, warned

import seqpaper as sp

pytestmark = pytest.mark.filterwarnings("error")

TEST = bank({"north": sp.Gaussian(1), "south": sp.Gaussian(-1)}, level=4.5)
UNNAMED = bank(TEST.model.pairs, level=4.5)
COLUMNS = {"south": [-1.5] * 8, "north": [0.0] * 8}  # not in the model's order
RIGHT, BY_POSITION = (1, 5, [-2.5, 5]), (None, 8, [-16, -4])
Reading = collections.namedtuple("Reading", COLUMNS)
Record = dataclasses.make_dataclass("Record", COLUMNS)

TABLES = {
    "pandas": pd.DataFrame,
    "dict": dict,
    "polars": pl.DataFrame,
    "lazy": pl.LazyFrame,
    "arrow": pa.table,
    "batch": pa.record_batch,
    "structured": lambda c: pd.DataFrame(c).to_records(index=False),
}
ROWS = {
    "dicts": lambda c: pl.DataFrame(c).iter_rows(named=True),
    "proxies": lambda c: map(types.MappingProxyType, pl.DataFrame(c).to_dicts()),
    "polars slices": lambda c: pl.DataFrame(c).iter_slices(1),
    "polars structs": lambda c: pl.DataFrame(c).to_struct(),
    "arrow batches": lambda c: pa.table(c).to_batches(1),
    "arrow structs": lambda c: pa.record_batch(c).to_struct_array(),
    "named tuples": lambda c: map(Reading, c["south"], c["north"]),
    "dataclasses": lambda c: map(Record, c["south"], c["north"]),
    "records": lambda c: iter(pd.DataFrame(c).to_records(index=False)),
    "one-row arrays": lambda c: np.split(pd.DataFrame(c).to_records(index=False), 8),
}


@pytest.mark.parametrize("extra", [{}, {"comment": ["ok"] * 8, "tags": [[1, 2]] * 8}])
@pytest.mark.parametrize("form", TABLES)
def test_tables_are_matched_by_name(form, extra):
    outcome = TEST.run(TABLES[form](extra | COLUMNS))
    assert (*state(outcome), outcome.label, outcome.leader) == (*RIGHT, 4, "south")


@pytest.mark.parametrize("form", TABLES)
def test_tables_without_the_names_are_refused_or_read_in_order_if_the_model_has_none(form):
    with pytest.raises(ValueError, match="'north' is missing"):
        TEST.run(TABLES[form]({"a": [0.0], "b": [0.0]}))
    assert state(UNNAMED.run(TABLES[form](COLUMNS))) == BY_POSITION


@pytest.mark.parametrize("form", ROWS)
def test_rows_are_matched_by_name(form):
    assert state(TEST.run(ROWS[form](COLUMNS))) == RIGHT
    assert state(feed(TEST.monitor(), list(ROWS[form](COLUMNS))[:5])) == RIGHT


@pytest.mark.parametrize("factory", [None, sqlite3.Row])
def test_database_rows(factory):
    with contextlib.closing(sqlite3.connect(":memory:")) as base:
        base.row_factory = factory
        base.execute("create table readings (south, north)")
        base.executemany("insert into readings values (?, ?)", zip(*COLUMNS.values(), strict=True))
        cursor = base.execute("select * from readings")
        assert state(TEST.run(cursor)) == RIGHT and len(cursor.fetchall()) == 3
        twins = base.execute("select south as x, north as x from readings")
        assert state(UNNAMED.run(twins)) == BY_POSITION
        with pytest.raises(ValueError, match="'north' is missing"):
            TEST.run(base.execute("select south, 0 from readings"))


def test_a_cursor_needs_only_what_pep_249_requires():
    for test, expected in ((TEST, RIGHT), (UNNAMED, BY_POSITION)):
        rows = zip(*COLUMNS.values(), strict=True)
        cursor = types.SimpleNamespace(
            description=[(name, *[None] * 6) for name in COLUMNS],
            fetchone=lambda rows=rows: next(rows, None),
        )
        assert state(test.run(cursor)) == expected


def test_columns_that_are_not_tested_are_not_computed():
    broken = pl.col("north").map_batches(lambda _: 1 / 0, return_dtype=pl.String)
    assert state(TEST.run(pl.LazyFrame(COLUMNS).with_columns(note=broken))) == RIGHT


def test_dask_tables():
    import dask.dataframe

    assert state(TEST.run(dask.dataframe.from_pandas(pd.DataFrame(COLUMNS), 2))) == RIGHT


def test_an_array_with_coordinates():
    class Labelled:  # the part of an xarray DataArray that is used
        dims, ndim, indexes = ("step", "channel"), 2, ("channel",)

        def to_pandas(self):
            return pd.DataFrame(COLUMNS)

    assert state(TEST.run(Labelled())) == RIGHT


def test_names_that_cannot_be_read_are_refused():
    class Sheet(list):
        column_names = tuple(COLUMNS)

    with pytest.raises(ValueError, match="names of a Sheet cannot be read"):
        TEST.run(Sheet([[-1.5, 0]]))
    with pytest.raises(ValueError, match="names in a Sheet cannot be read"):
        TEST.monitor().update(Sheet([-1.5, 0]))
    with pytest.raises(ValueError, match="read_all"):
        TEST.run(pa.table(COLUMNS).to_reader())
    with pytest.raises(ValueError, match="table of 8 rows"):
        TEST.monitor().update(pl.DataFrame(COLUMNS))


@pytest.mark.parametrize("form", [pl.Series, pa.array, lambda x: pa.chunked_array([x])])
def test_columns_of_other_libraries(form):
    for values in ([1, None, 1], [True, None, True], ["1", None, "1.0"]):
        assert state(PATIENT.run(form(values), nan_policy="omit")) == (None, 3, [1])
        with pytest.raises(ValueError, match=r"row 1.*missing"):
            PATIENT.run(form(values))
    assert state(TEST.monitor().update(form([0.0, -1.5]))) == (None, 1, [-0.5, 1])


@pytest.mark.parametrize("spell", [str.upper, " {} ".format, "\ufeff{}".format, "{}\xa0".format])
@pytest.mark.parametrize("form", [pd.DataFrame, pl.DataFrame, dict, ROWS["dicts"]])
def test_case_and_spaces_are_ignored(form, spell):
    assert state(TEST.run(form({spell(name): x for name, x in COLUMNS.items()}))) == RIGHT


def test_an_exact_name_wins_and_a_choice_is_refused():
    assert state(TEST.run(pd.DataFrame({"North": [9] * 8} | COLUMNS))) == RIGHT
    with pytest.raises(ValueError, match=r"'north' could be any of .*'North', 'NORTH'"):
        TEST.run(csv("North,NORTH,south\n1,2,3"))
    cased = bank({"ab": sp.Gaussian(1), "AB": sp.Gaussian(1)})
    assert state(cased.run([{"AB": 2, "ab": 1}, {"Ab": 2, "ab": 1}])) == (None, 2, [1, 3])
    with pytest.raises(ValueError, match="could be any of the channels"):
        cased.run([{"Ab": 1}])
    with pytest.raises(ValueError, match="'AB' is missing"):
        cased.run([{"ab": 1}])


@pytest.mark.parametrize(
    ("data", "remedy"),
    [
        (csv("sensor 01,sensor 02\n1,0").itertuples(), "itertuples renames"),
        (csv("sensor_1,sensor 02\n1,0"), "did you mean 'sensor_1'"),
        (csv("sensor 02,sensor 03\n1,0"), "add the column"),
    ],
)
def test_the_remedy_for_a_missing_column(data, remedy):
    with pytest.raises(ValueError, match=remedy):
        bank({"sensor 01": sp.Gaussian(1), "sensor 02": sp.Gaussian(1)}).run(data)


def test_the_fields_may_change_from_row_to_row():
    rows = [{f"note {i}": 0, "south": -1.5, "north": 0} for i in range(3)]
    rows += [{"north": 0, "south": -1.5}] * 2
    assert state(feed(TEST.monitor(), rows)) == RIGHT


def test_a_header_that_was_there_twice():
    outcome = warned("'north.1' is ignored", TEST.run, csv("north,south,north\n1,0,2"))
    assert state(outcome) == (None, 1, [0.5, -0.5])


def test_a_series_named_for_another_channel():
    lone = bank({"north": sp.Gaussian(1)})
    assert state(warned("named 'south'", lone.run, pd.Series([2], name="south"))) == (
        None,
        1,
        [1.5],
    )
    for name in (None, "North"):
        assert state(lone.run(pd.Series([2], name=name))) == (None, 1, [1.5])
