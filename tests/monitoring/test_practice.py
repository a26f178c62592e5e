"""Caps, tallies and p-values."""

import collections
import math
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from general_pair import General
from helpers import assert_close
from monitoring_helpers import GAUGES, PATIENT, UNIT, feed, state, warned
from scipy import stats

import seqpaper as sp

pytestmark = pytest.mark.filterwarnings("error")

COIN = sp.SPRT(sp.Pair(stats.bernoulli(0.5), stats.bernoulli(0.6)), log_a=3, log_b=3)
STREAM = sp.SingleStream([sp.Gaussian(0.3), sp.Gaussian(-0.6)])
WEIGHTS = {"q0": [1, 2], "q1": [3, 0.5]}


def share(events):
    return sp.Estimate(np.mean(events), stats.sem(events))


@pytest.mark.parametrize("decide", ["null", "nearer"])
@pytest.mark.parametrize(
    "test",
    [
        sp.SPRT(sp.Gaussian(0.4), log_a=2, log_b=2.5),
        *(Test(STREAM, **WEIGHTS, log_a=1, log_b=3) for Test in (sp.MiLRT, sp.WGLRT)),
    ],
    ids=repr,
)
def test_a_capped_test_runs_as_it_is_evaluated(test, decide):
    capped = test.truncated(12, decide=decide)
    data = np.random.default_rng(0).normal(test.model.pairs[0].theta, 1, (2000, 14))
    outcomes, exact = [capped.run(x) for x in data], sp.evaluate(capped)
    assert_close(share([outcome.decision == 0 for outcome in outcomes]), exact.error[1].value)
    assert_close(share([outcome.n for outcome in outcomes]), exact.ess[1].value)
    for x, outcome in zip(data[:100], outcomes, strict=False):
        by_rows = feed(capped.monitor(), x[: outcome.n].tolist())
        assert state(outcome) == state(capped.run(iter(x))) == state(by_rows)


@pytest.mark.parametrize("cap", [1, 256, 257, 1000])  # an array is first read 256 rows at a time
@pytest.mark.parametrize("make", [sp.Pair, General])
def test_nothing_is_read_after_the_cap(cap, make):
    test = sp.SPRT(make(stats.norm(), stats.norm(1)), log_a=3, log_b=3)
    data = [0.5] * (cap - 1) + [1.0, 99.0, math.nan]
    for decide, decision in (("null", 0), ("nearer", 1)):
        outcome = test.truncated(cap, decide=decide).run(data)
        assert (outcome.decision, outcome.n, outcome.label) == (decision, cap, cap - 1)
    assert test.truncated(cap).run(data[: cap - 1]).decision is None


def test_an_omitted_row_counts_towards_the_cap():
    capped = UNIT.truncated(3, decide="nearer")
    assert state(capped.run([1, None, None, 9], nan_policy="omit")) == (1, 3, [0.5])
    assert state(capped.monitor(nan_policy="omit").tally({None: 3})) == (1, 3, [0])


def test_a_resumed_or_pickled_monitor_keeps_the_cap():
    capped = UNIT.truncated(5)
    monitor = pickle.loads(pickle.dumps(capped.monitor(n=4, llr=[1])))
    assert state(monitor.update(0.5)) == (0, 5, [1])
    assert capped.monitor(n=5, llr=[0]).decision == 0
    with pytest.raises(ValueError, match="n must be a whole number from 0 to 5"):
        capped.monitor(n=6, llr=[1])


def test_a_tally_is_one_look_whatever_its_order():
    wins, losses = [1] * 200, [0] * 160
    assert (COIN.run(wins + losses).decision, COIN.run(losses + wins).decision) == (1, 0)
    for counts in (
        {1: 200, 0: 160},
        {False: np.int64(160), True: 200.0},
        collections.Counter(losses + wins),
        pd.Series(wins + losses).value_counts(),
    ):
        outcome = COIN.monitor().tally(counts)
        assert (outcome.decision, outcome.n) == (None, 360)
        assert outcome.llr == pytest.approx([200 * math.log(1.2) + 160 * math.log(0.8)])


@pytest.mark.parametrize("Test", [sp.MiLRT, sp.WGLRT])
def test_tallies_and_updates_add_up(Test):
    test = Test(STREAM, **WEIGHTS, log_a=9, log_b=9)
    monitor = test.monitor()
    monitor.update(0.25)
    first = monitor.tally({1: 2, 0.5: 1, -1: 3, 99: 0})
    assert state(monitor.tally({})) == state(first)
    assert monitor.update(2).llr == pytest.approx(test.run([0.25, 1, 1, 0.5, -1, -1, -1, 2]).llr)
    assert (first.n, monitor.tally({1: 100}).decision) == (7, 1)
    with pytest.raises(ValueError, match="already stopped"):
        monitor.tally({1: 1})


def test_a_tally_may_be_of_any_size():
    assert state(UNIT.monitor().tally({0: 10**18, 1: 10**18})) == (None, 2 * 10**18, [0])
    assert state(warned("implausible", UNIT.monitor().tally, {1e300: 10**30})) == (
        1,
        10**30,
        [1e305],
    )


@pytest.mark.parametrize(
    ("counts", "cause"),
    [
        ({1: 2, 0.5: 1}, "0.5 is outside the support"),
        ({1: 2, "win": 1}, "'win' is text"),
        ({1: 2, None: 1}, "missing"),
        ({1: 2, 0: -1}, "count of 0 must be a whole number"),
        ({1: 2.5}, "count of 1 must be a whole number"),
        ({1: math.nan}, "count of 1"),
        ({1: 5, 0: 5}, "n = 11, past its cap of 10"),
        ([1, 0, 1], "dict of value: count"),
    ],
)
def test_a_bad_tally_leaves_the_monitor_as_it_was(counts, cause):
    monitor = COIN.truncated(10).monitor()
    before = state(monitor.update(1))
    with pytest.raises(ValueError, match=cause):
        monitor.tally(counts)
    assert state(monitor) == before
    assert state(monitor.tally({1: 5, 0: 4}))[:2] == (0, 10)


def test_a_tally_of_channels_or_of_implausible_values():
    with pytest.raises(ValueError, match="one stream"):
        GAUGES.monitor().tally({1000: 2})
    monitor = PATIENT.monitor()
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="-999"):
        monitor.tally({-999: 1, 0: 5})
    assert state(monitor) == (None, 0, [0])


@pytest.mark.parametrize("Test", [sp.MiLRT, sp.WGLRT])
def test_the_p_value_is_its_formula(Test):
    test = Test(STREAM, **WEIGHTS, log_a=1e9, log_b=1e9)
    ratios = stats.norm.pdf(2.5, [0.3, -0.6]) / stats.norm.pdf(2.5)
    assert test.run([2.5]).p_value == pytest.approx(3.5 / (ratios @ [3, 0.5]))
    assert test.run([]).p_value == test.run([0.0]).p_value == 1
    assert test.monitor().tally({3: 10**6}).p_value == 0
    assert UNIT.run([2, 2]).p_value == pytest.approx(math.exp(-3))


def test_the_p_value_is_valid_for_a_user_who_peeks():
    """The user looks after every five observations, and stops at the first p-value below 0.1."""
    test = sp.WGLRT(STREAM, **WEIGHTS, log_a=math.inf, log_b=50)
    data = np.random.default_rng(0).normal(size=(1000, 20, 5))
    ours = []
    for batches in data:
        monitor = test.monitor()
        ours.append(any(feed(monitor, batch).p_value <= 0.1 for batch in batches.tolist()))
    z = data.sum(axis=2).cumsum(axis=1) / np.sqrt(5 * np.arange(1, 21))
    valid, fixed_size = share(ours), share((2 * stats.norm.sf(abs(z)) <= 0.1).any(axis=1))
    assert 0.02 < valid.value < 0.1 < fixed_size.value - 5 * fixed_size.se
