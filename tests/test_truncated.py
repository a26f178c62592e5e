"""Tests with a maximum sample size."""

import math
import pickle

import numpy as np
import pytest
from helpers import EXACT, assert_close, stream, values
from scipy import integrate, stats

import seqpaper as sp

# From a separate implementation. The first row agrees with gsProbability of the R package gsDesign 3.9.0.
each_row = pytest.mark.parametrize("row", EXACT["truncated"], ids=lambda row: str(row["max_n"]))
WALD = sp.SPRT(sp.Gaussian(1), log_a=3, log_b=5)


def from_row(row):
    model = stream(row["family"], row["null"], *row["alternatives"])
    settings = {key: row[key] or math.inf for key in ("q0", "q1", "log_a", "log_b")}
    return getattr(sp, row["test"])(model, **settings).truncated(row["max_n"], decide=row["decide"])


def test_the_cap_is_kept_by_new_thresholds_and_by_a_pickle():
    test = pickle.loads(pickle.dumps(WALD.truncated(9, decide="nearer").with_thresholds(1, 2)))
    assert repr(test) == "SPRT(Gaussian(theta=1.0), log_a=1, log_b=2).truncated(9, decide='nearer')"
    assert (WALD.max_n, test.max_n, test.truncated(20).max_n) == (None, 9, 20)


@pytest.mark.parametrize("max_n", [0, -1, 2.5, "9", None, True, math.inf, math.nan])
def test_a_bad_cap_is_refused(max_n):
    with pytest.raises(ValueError, match="max_n"):
        WALD.truncated(max_n)


def test_nearer_needs_both_boundaries():
    with pytest.raises(ValueError, match="decide must"):
        WALD.truncated(9, decide="nearest")
    with pytest.raises(ValueError, match="both boundaries"):
        WALD.with_thresholds(math.inf, 3).truncated(9, decide="nearer")
    with pytest.raises(ValueError, match="both boundaries"):
        WALD.truncated(9, decide="nearer").with_thresholds(3, math.inf)


@pytest.mark.parametrize(
    ("decide", "at_cap"), [("null", [0, 0, 0, 0, 1]), ("nearer", [0, 0, 1, 1, 1])]
)
def test_the_rule_at_its_cap(decide, at_cap):
    test, z = WALD.truncated(9, decide=decide), np.array([-3, 0.99, 1, 4.99, 5])
    assert test.decide(z, z, 8).tolist() == [0, -1, -1, -1, 1]
    assert test.decide(z, z, 9).tolist() == at_cap


@pytest.mark.parametrize("name", ["error_bounds", "error_approximations", "ess", "ess_at_level"])
def test_the_papers_formulas_refuse_a_cap(name):
    options = {"alpha": 0.01} if name == "ess_at_level" else {}
    with pytest.raises(ValueError, match="truncated"):
        getattr(sp.asymptotics, name)(WALD.truncated(9), **options)


@each_row
def test_reference_values(row):
    test = from_row(row)
    expected = [row["accept_h1"][0], *row["accept_h0"][1:], *row["ess"]]
    assert values(sp.evaluate(test)) == pytest.approx(expected, rel=1e-7, abs=0)
    for truth in (0, 1):
        law = sp.stopping_law(test, truth=truth)
        expected = [row[name][truth] for name in ("accept_h0", "accept_h1", "ess")]
        assert [law.accept_h0, law.accept_h1, law.ess] == pytest.approx(expected, rel=1e-7, abs=0)
        assert len(law.to_frame()) == law.quantile(1 - 1e-9) == row["max_n"]


def test_far_thresholds_leave_the_test_of_fixed_size():
    test = sp.SPRT(sp.Exponential(1), log_a=200, log_b=203).truncated(30, decide="nearer")
    cut = 2 * (1.5 + 30 * math.log(2))
    errors = stats.gamma.sf(cut, 30), stats.gamma.cdf(cut, 30, scale=2)
    assert values(sp.evaluate(test)) == pytest.approx([*errors, 30, 30], rel=1e-8)


def test_two_steps_against_direct_integration():
    oc = sp.evaluate(WALD.with_thresholds(2, math.inf).truncated(2))
    assert values(oc) == pytest.approx([0, 1, 1 + stats.norm.sf(-1.5), 1 + stats.norm.sf(-2.5)])
    assert oc.error[0].bound is None
    second = integrate.quad(lambda x: stats.norm.pdf(x) * stats.norm.sf(2 - x), -2.5, 5.5)[0]
    type1 = sp.evaluate(WALD.truncated(2, decide="nearer")).error[0].value
    assert type1 == pytest.approx(stats.norm.sf(5.5) + second, rel=1e-8)


def test_a_tie_at_the_cap_accepts_h1():
    (coin,) = stream("bernoulli", 0.4, 0.6).pairs
    test = sp.SPRT(coin, log_a=9, log_b=9).truncated(10, decide="nearer")
    assert sp.evaluate(test).error[0].value == pytest.approx(stats.binom.sf(4, 10, 0.4))
    assert_close(sp.simulate(test, n_paths=4000, rng=0).error[0], stats.binom.sf(4, 10, 0.4))


def test_a_cap_out_of_reach_changes_nothing():
    far = WALD.truncated(10**12, decide="nearer")
    assert values(sp.evaluate(far)) == pytest.approx(values(sp.evaluate(WALD)), rel=1e-8)
    ours, plain = (values(sp.simulate(test, n_paths=2000, rng=0)) for test in (far, WALD))
    assert ours == pytest.approx(plain, rel=1e-12)


@pytest.mark.parametrize(
    "test",
    [
        *map(from_row, EXACT["truncated"]),
        sp.SPRT(sp.Gaussian(1), log_a=40, log_b=40).truncated(200, decide="nearer"),
        sp.SPRT(sp.Exponential(1), log_a=math.inf, log_b=25).truncated(400),
        WALD.with_thresholds(2, math.inf).truncated(7),
        WALD.truncated(1),
        sp.SPRT(sp.Gaussian(-3), log_a=math.inf, log_b=7.2).truncated(4),
        sp.SPRT(sp.Gaussian(2), log_a=11, log_b=math.inf).truncated(40),
    ],
    ids=lambda test: str(test.max_n),
)
def test_the_simulator_agrees_even_where_no_hypothesis_reaches_the_cap(test):
    exact, simulated = sp.evaluate(test), sp.simulate(test, n_paths=10_000, rng=0)
    assert not any(simulated.capped) and simulated.error[1].se < 0.05 * exact.error[1].value
    for ours, theirs in zip(exact.error + exact.ess, simulated.error + simulated.ess, strict=True):
        if theirs.bound:
            assert ours.value <= theirs.value
        else:
            assert_close(theirs, ours.value, ours.se)


@pytest.mark.parametrize("decide", ["null", "nearer"])
def test_the_errors_of_channels_are_the_shares_of_wrong_paths(decide):
    heavy = sp.Pair(stats.t(5), stats.t(5, 1))
    model = sp.Multichannel([sp.Gaussian(0.7), heavy, sp.Gaussian(-0.7)])
    test = sp.MiLRT(model, q0=[1, 3, 1], q1=[2, 1, 2], log_a=2, log_b=4).truncated(
        12, decide=decide
    )
    oc = sp.simulate(test, n_paths=20_000, rng=0)
    for truth, error in enumerate(oc.error):
        paths = sp.sample_paths(test, truth=truth, n_paths=20_000, rng=1)
        wrong = paths.decision == (truth == 0)
        assert (paths.n.max(), paths.capped, paths.ess.bound) == (12, 0, None)
        assert_close(error, wrong.mean(), stats.sem(wrong))


def test_fewer_steps_than_the_cap_leave_paths_undecided():
    paths = sp.sample_paths(WALD.truncated(9), truth=1, n_paths=500, max_steps=4, rng=0)
    assert paths.capped > 0 and paths.n.max() == 4 and paths.ess.bound == "lower"
