import io
import itertools
import math
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from general_pair import General
from monitoring_helpers import state
from scipy import stats

import seqpaper as sp

# test_plausibility.py tests the warning that the huge values here get.
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*is implausible under every hypothesis")
SPRT = sp.SPRT(sp.Exponential(1), log_a=3, log_b=3)
NAMED = sp.MiLRT(
    sp.Multichannel({"north": sp.Exponential(1), "south": sp.Gaussian(1)}),
    q0=[1, 1],
    q1=[1, 1],
    log_a=3,
    log_b=3,
)
UNNAMED = sp.WGLRT(sp.Multichannel(NAMED.model.pairs), q0=[1, 1], q1=[1, 1], log_a=3, log_b=3)
VALUES = [3, 2, 4, 3, 1]  # the SPRT accepts H1 at the fourth
# NAMED accepts H1 at the third row.
FRAME = pd.DataFrame({"north": [1, 0, 1, 1, 1], "south": [2, 1, 2, 0, 0]}, index=list("vwxyz"))


@pytest.mark.parametrize(
    "form",
    [
        tuple,
        iter,
        lambda x: [[v] for v in x],
        lambda x: [str(v) for v in x],
        lambda x: [Decimal(v) for v in x],
        lambda x: pd.DataFrame({"wait": x}),
        lambda x: pd.array(x, dtype="Int64"),
        np.ma.array,
        *(lambda x, dtype=dtype: np.array(x, dtype) for dtype in (np.uint8, np.float32, object)),
        *(
            lambda x, dtype=dtype: pd.Series(x, dtype=dtype)
            for dtype in ("int64", "Int8", "Float32", "category")
        ),
    ],
)
def test_forms_of_one_stream(form):
    outcome = SPRT.run(form(VALUES))
    assert state(outcome) == state(SPRT.run(np.array(VALUES, float)))
    assert (outcome.decision, outcome.n, outcome.label) == (1, 4, 3)


@pytest.mark.parametrize(
    "form",
    [
        lambda f: f[["south", "north"]].assign(time=pd.Timestamp(0), note="x"),
        lambda f: f.astype({"north": "Int64", "south": "float32"}),
        lambda f: f.to_dict("records"),
        lambda f: f.to_dict("list") | {"note": "x"},
        lambda f: f[["south", "north"]].itertuples(),
        lambda f: (row for _, row in f[["south", "north"]].iterrows()),
        lambda f: [row for _, row in f[["south", "north"]].iterrows()],
        lambda f: f[["south", "north"]].to_records(),
        lambda f: f.to_numpy().tolist(),
    ],
)
def test_forms_of_named_channels(form):
    assert state(NAMED.run(form(FRAME))) == state(NAMED.run(FRAME.to_numpy(float)))


def test_outcome_tells_label_and_leader_and_plots():
    outcome = NAMED.run(FRAME)
    assert (outcome.decision, outcome.label, outcome.leader, UNNAMED.run(FRAME).leader) == (
        1,
        "x",
        "south",
        2,
    )
    assert outcome.to_frame().loc[0, "llr_south"] == 3.5
    upper = outcome.plot().lines[0].get_ydata()
    assert len(upper) == 4 and upper[-2] < 3 <= upper[-1]
    with pytest.raises(ValueError, match="keeps no path"):
        SPRT.monitor().update(1.0).plot()


def test_nothing_is_consumed_after_the_stop():
    endless = itertools.count(1)
    assert SPRT.run(endless).n == next(endless) - 1 == 5


@pytest.mark.parametrize(
    "data", [[], np.empty((0, 2)), pd.DataFrame(), iter(()), FRAME[:0], FRAME[:2]]
)
def test_data_that_end_early_force_no_verdict(data):
    outcome = NAMED.run(data)
    assert outcome.decision is None and outcome.label is None


BAD = [
    (math.nan, "missing"),
    (None, "missing"),
    (pd.NA, "missing"),
    ("", "missing"),
    (math.inf, "infinite"),
    (-math.inf, "infinite"),
    (-0.5, "outside the support"),
    ("1,5", "is text.*seqpaper.read_csv"),
    ("<0.1", "is text.*would bias"),
    ("1_0", "is text"),
    (1j, "not a real number"),
    (pd.Timestamp(0), "not a real number"),
]


@pytest.mark.parametrize(("value", "cause"), BAD)
def test_bad_values_are_located_and_harm_nothing(value, cause):
    with pytest.raises(ValueError, match=f"row 1.*{cause}"):
        SPRT.run([1.0, value, 1.0])
    frame = FRAME.assign(north=[1, value, 1, 1, 1])
    with pytest.raises(
        ValueError,
        match=r"row w \(position 1\), column 'north'" if cause != "not a real number" else "north",
    ):
        NAMED.run(frame)
    for test, good, bad in ((SPRT, 1.0, value), (NAMED, [1, 1], [value, 1])):
        monitor = test.monitor()
        before = state(monitor.update(good))
        with pytest.raises(ValueError, match=cause):
            monitor.update(bad)
        assert state(monitor) == before
    assert state(SPRT.run([*VALUES, value])) == state(SPRT.run(VALUES))
    assert SPRT.run(pd.Series([*VALUES, value])).n == 4


def test_text_late_in_a_file_does_not_change_the_past():
    frame = pd.read_csv(io.StringIO("north,south\n1,2\n0,1\n1,2\n1,offline\n"))
    assert state(NAMED.run(frame)) == state(NAMED.run(FRAME))
    assert state(SPRT.run(["True", "FALSE", " 12 ", "-"])) == state(SPRT.run([1, 0, 12]))


def test_omitted_values_add_no_evidence():
    rows = [[1, None], [], None, [math.nan, 2]]
    masked = np.ma.masked_equal([[1, 9], [9, 9], [9, 9], [9, 2]], 9)
    for data in (rows, masked):
        outcome = NAMED.run(data, nan_policy="omit")
        assert outcome.n == 4 and outcome.llr == pytest.approx([0.5 - math.log(2), 1.5])
    with pytest.raises(ValueError, match=r"row 0.*missing"):
        NAMED.run([[]])
    with pytest.raises(ValueError, match="infinite"):
        SPRT.run([math.nan, math.inf], nan_policy="omit")
    assert (
        sp.SPRT(sp.Gaussian(1), log_a=5, log_b=-1).run([None], nan_policy="omit").decision is None
    )


@pytest.mark.parametrize(
    ("test", "data", "advice"),
    [
        (UNNAMED, FRAME.to_numpy().T, "transposed"),
        (NAMED, FRAME.T, "transpose"),
        (UNNAMED, [1.0, 2.0], r"pass \[row\]"),
        (UNNAMED, [[1, 0], [1]], "row 1: it holds 1 value"),
        (UNNAMED, FRAME.assign(time=0), "select the columns"),
        (NAMED, FRAME.rename(columns={"south": "suoth"}), "'south' is missing.*mean 'suoth'"),
        (NAMED, pd.read_csv(io.StringIO("north;south\n1;2")), "seqpaper.read_csv"),
        (NAMED, FRAME.set_index("north"), "reset_index"),
        (NAMED, pd.concat([FRAME, FRAME], axis=1), "appears 2 times"),
        (NAMED, [{"north": 1}], "row 0: column 'south' is missing"),
        (SPRT, "data.csv", "read_csv"),
        (SPRT, 1.5, r"sequence.*try \[value\]"),
        (SPRT, stats.CensoredData([1.0], right=[4.0]), "in order, not a CensoredData$"),
        (SPRT, {1.0, 2.0}, "in order"),
        (SPRT, np.array(["2020-01-01"], "datetime64[ns]"), "not a real number"),
    ],
)
def test_misshapen_data_get_advice(test, data, advice):
    with pytest.raises(ValueError, match=advice):
        test.run(data)


def sprt(null, alternative, make=sp.Pair):
    return sp.SPRT(make(null, alternative), log_a=5, log_b=5)


@pytest.mark.parametrize(
    "laws", [(stats.beta(2, 2), stats.beta(3, 2)), (stats.beta(0.5, 0.5), stats.beta(0.7, 0.6))]
)
@pytest.mark.parametrize("x", [0.0, 1.0])
def test_endpoints_without_a_ratio(laws, x):
    with pytest.raises(ValueError, match="endpoint"):
        sprt(*laws).run(itertools.repeat(x), nan_policy="omit")


def test_endpoint_where_one_density_vanishes():
    assert sprt(stats.expon(), stats.gamma(2)).run([0.0]).decision == 0


@pytest.mark.parametrize("x", [1.5, -1, 1e6 + 0.5])
@pytest.mark.parametrize("make", [sp.Pair, General])
def test_discrete_support(x, make):
    with pytest.raises(ValueError, match="outside the support"):
        sprt(stats.poisson(1), stats.poisson(2), make).run([x])


@pytest.mark.parametrize("x", [1e10, 1e20, 1e160, 1e300, 1.7e308])
@pytest.mark.parametrize("make", [sp.Pair, General])
def test_huge_values_decide_rightly(x, make):
    for test in (
        sprt(stats.norm(), stats.norm(1), make),
        sp.SPRT(sp.Gaussian(25), log_a=5, log_b=5),
    ):
        assert (
            test.run([x]).decision,
            test.run([-x]).decision,
            test.monitor().update(x).decision,
        ) == (
            1,
            0,
            1,
        )
        assert np.isfinite(test.run([x]).llr).all()
    assert sprt(stats.norm(), stats.norm(0, 2)).run([-x]).decision == 1
    assert sprt(stats.poisson(2), stats.poisson(1), make).run([x]).decision == 0
    assert UNNAMED.run([[1, -x], [x, -x]]).decision == NAMED.run([[1, -x], [x, -x]]).decision == 1


@pytest.mark.parametrize("x", [700.0, 745.0, 746.0, 1e300])
def test_huge_values_with_bounded_evidence_do_not_decide(x):
    assert sprt(stats.laplace(), stats.laplace(1)).run([x]).llr == pytest.approx([1])
    assert sprt(stats.cauchy(), stats.cauchy(1)).run([x]).llr == pytest.approx([0], abs=0.003)


@pytest.mark.parametrize("lead", range(1, 25))
@pytest.mark.parametrize("make", [sp.Pair, General])
def test_an_exact_tie_on_discrete_data_stops(lead, make):
    level = lead * math.log(0.6 / 0.4)
    test = sp.SPRT(make(stats.bernoulli(0.4), stats.bernoulli(0.6)), log_a=level, log_b=level)
    wobble = [True, False] * 50 if lead > 1 else []
    for x in (1, 0):
        assert state(test.run(wobble + [x] * 30))[:2] == (x, len(wobble) + lead)
    assert sp.sample_paths(test, truth=1, n_paths=50, rng=0).overshoot.max() < 1e-9


def test_boundaries_are_inclusive_and_h1_wins():
    test = sp.SPRT(sp.Gaussian(1), log_a=1, log_b=1)
    assert [test.monitor().update(x).decision for x in (1.5, -0.5, math.nextafter(1.5, 0))] == [
        1,
        0,
        None,
    ]
    assert sp.SPRT(sp.Gaussian(1), log_a=-1, log_b=-1).run([0.5]).decision == 1
    assert sp.SPRT(sp.Gaussian(1), log_a=math.inf, log_b=1).run([-1e9]).decision is None


def test_monitor_resumes_and_refuses_to_go_on_after_a_stop():
    saved = NAMED.run(FRAME[:2])
    monitor = NAMED.monitor(n=saved.n, llr=saved.llr.tolist())
    assert state(monitor.update({"south": 2, "north": 1})) == state(NAMED.run(FRAME))
    for stopped in (monitor, NAMED.monitor(n=monitor.n, llr=monitor.llr)):
        with pytest.raises(ValueError, match="already stopped"):
            stopped.update([1, 1])
    for arguments, name in (
        ({"n": 2}, "llr"),
        ({"llr": [1, 1]}, "n is"),
        ({"n": 1, "llr": [1]}, "llr"),
    ):
        with pytest.raises(ValueError, match=name):
            NAMED.monitor(**arguments)


def test_monitor_memory_is_constant():
    monitor = sp.WGLRT(NAMED.model, q0=[1, 1], q1=[1, 1], log_a=1e9, log_b=1e9).monitor()
    tracemalloc.start()
    held = []
    for _ in range(2):
        for _ in range(3000):
            monitor.update([1.0, 0.5])
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 3000  # less than a byte an update


@pytest.mark.parametrize(
    "pair",
    [sp.Gaussian(25), *(make(stats.norm(), stats.norm(25)) for make in (sp.Pair, General))],
    ids=repr,
)
@pytest.mark.parametrize("Test", [sp.MiLRT, sp.WGLRT])
def test_extreme_designs(pair, Test):
    test = Test.design(sp.Multichannel([pair] * 10_000), alpha=1e-300, beta=1e-300)
    rows = np.zeros((5, 10_000))
    assert state(test.run(rows))[:2] == (0, 3)
    rows[:, 1234] = 25
    assert (*state(test.run(rows))[:2], test.run(rows).leader) == (1, 3, 1235)


def test_names_in_a_series_of_pairs_are_kept():
    model = sp.Multichannel(pd.Series({"north": sp.Exponential(1), "south": sp.Gaussian(1)}))
    assert model == NAMED.model


def test_a_dict_of_endless_columns_is_read_lazily():
    south = itertools.count(1)
    assert NAMED.run({"south": south, "north": itertools.repeat(1)}).n == next(south) - 1 == 3


def test_rows_from_tables():
    expected = state(NAMED.monitor().update([1, 2]))
    for row in (FRAME[["south", "north"]].iloc[[0]], FRAME.to_records()[0]):
        assert state(NAMED.monitor().update(row)) == expected


def test_values_where_densities_underflow_towards_a_finite_end():
    assert sprt(stats.invgamma(1), stats.invgamma(2)).run([1e-18]).llr == pytest.approx(
        [math.log(1e18)], rel=1e-4
    )
    assert sprt(stats.levy(), stats.levy(scale=2)).run([1e-4]).llr == pytest.approx(
        [-5000], rel=0.02
    )


def test_a_one_sided_test_survives_any_amount_of_huge_evidence():
    assert (
        sp.SPRT(sp.Gaussian(1), log_a=math.inf, log_b=5).run(np.full(5000, -1e305)).decision is None
    )


def test_an_exact_tie_stops_when_continuous_data_give_an_atom():
    test = sp.SPRT(sp.Pair(stats.laplace(), stats.laplace(0.1)), log_a=0.3, log_b=0.3)
    assert {test.run([x] * 5).n for x in (1, 2, 3, 5, 9)} == {3}
