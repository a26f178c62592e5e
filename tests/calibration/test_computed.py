import math
import re
from itertools import product

import numpy as np
import pytest
from helpers import stream
from scipy import stats

import seqpaper as sp
from seqpaper.calibration import computed


def errors(test):
    found = sp.evaluate(test).to_frame().error
    return found[0], found[1:].max()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("Test", "model", "alpha", "beta"),
    [
        (sp.MiLRT, stream("gaussian", 0, 1, 2), 0.05, 0.2),
        (sp.WGLRT, stream("gaussian", 0, -2, 3), 1e-30, 1e-3),
        (sp.WGLRT, stream("exponential", 1, 0.3, 4), 0.2, 0.1),
        (sp.MiLRT, stream("gaussian", 0, 8), 1e-6, 1e-6),
    ],
)
def test_both_targets_are_met_without_a_seed(Test, model, alpha, beta):
    rough = Test.design(model, alpha=0.1, beta=0.1)
    test, again = (sp.calibrate(rough, alpha=alpha, beta=beta) for _ in range(2))
    assert errors(test) == pytest.approx((alpha, beta), rel=1e-5, abs=0)
    assert type(test) is Test and (test.log_a, test.log_b) == (again.log_a, again.log_b)


def test_on_a_lattice_it_warns_and_gives_the_tightest_safe_test():
    coin = sp.SPRT(sp.Pair(stats.bernoulli(0.3), stats.bernoulli(0.7)), log_a=1, log_b=1)
    with pytest.warns(UserWarning, match="discrete data"):
        test = sp.calibrate(coin, alpha=0.02, beta=0.002)
    # Gambler's ruin: leads of 5 and 8 are the least whose errors are within the targets.
    copied = sp.SPRT(coin.pair, log_a=float(f"{test.log_a:.2f}"), log_b=float(f"{test.log_b:.2f}"))
    assert (copied.run([1] * 20).n, copied.run([0] * 20).n) == (5, 8)


def test_no_safe_test_on_counts_is_quicker():
    (pair,) = stream("bernoulli", 0.1, 0.6).pairs
    with pytest.warns(UserWarning, match="discrete data"):
        test = sp.calibrate(sp.SPRT(pair, log_a=1, log_b=1), alpha=0.05, beta=0.1)
    assert (np.array(errors(test)) <= (0.05, 0.1)).all()
    rivals = (
        sp.evaluate(sp.SPRT(pair, log_a=a, log_b=b))
        for a, b in product(np.arange(0.5, 3, 0.2), repeat=2)
    )
    safe = [
        oc.ess[1].value for oc in rivals if oc.error[0].value <= 0.05 and oc.error[1].value <= 0.1
    ]
    assert min(safe) >= sp.evaluate(test).ess[1].value - 1e-8


@pytest.mark.filterwarnings("error")
def test_on_fine_counts_it_comes_within_one_per_cent_quietly():
    (pair,) = stream("bernoulli", 0.05, 0.15).pairs
    found = errors(sp.calibrate(sp.SPRT(pair, log_a=1, log_b=1), alpha=0.05, beta=0.05))
    assert 0.0495 <= min(found) <= max(found) <= 0.05


@pytest.mark.parametrize("theta", [3, 25])
def test_a_signal_too_strong_for_the_targets(theta):
    with pytest.warns(UserWarning, match="strong signal"):
        test = sp.calibrate(
            sp.SPRT(sp.Gaussian(theta), log_a=math.inf, log_b=1), alpha=0.1, beta=0.1
        )
    assert max(errors(test)) <= 0.1 and sp.evaluate(test).ess[1].value == pytest.approx(1, abs=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("prior", "p"), [("kl", [0.2, 0.8]), ([3, 1], [0.75, 0.25])])
def test_the_weighted_type_2_error_meets_its_target(prior, p):
    rough = sp.MiLRT.design(stream("gaussian", 0, 1, 2), alpha=0.1, beta=0.1)
    test = sp.calibrate(rough, alpha=0.01, beta=0.02, type2="weighted", prior=prior)
    found = sp.evaluate(test).to_frame().error
    assert (found[0], found[1:] @ p) == pytest.approx((0.01, 0.02), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "name"),
    [({"type2": "mean"}, "type2"), ({"type2": "weighted", "prior": [1]}, "prior")],
)
def test_a_bad_kind_of_error_is_named(options, name):
    rough = sp.MiLRT.design(stream("gaussian", 0, 1, 2), alpha=0.1, beta=0.1)
    with pytest.raises(ValueError, match=name):
        sp.calibrate(rough, alpha=0.01, beta=0.02, **options)


@pytest.mark.filterwarnings("ignore:no thresholds")
@pytest.mark.parametrize(
    "laws",
    [
        (stats.binom(3, 0.1), stats.binom(3, 0.9)),
        (stats.binom(20, 0.1), stats.binom(20, 0.5)),
        (stats.poisson(1), stats.poisson(8)),
    ],
)
def test_one_observation_is_taken_where_one_will_do(laws):
    test = sp.calibrate(sp.SPRT(sp.Pair(*laws), log_a=3, log_b=3), alpha=0.05, beta=0.05)
    assert max(errors(test)) <= 0.05
    assert sp.evaluate(test).to_frame().ess.tolist() == pytest.approx([1, 1])


@pytest.fixture
def trials(monkeypatch):
    """The tests that the search has evaluated."""
    seen = []
    monkeypatch.setattr(computed, "evaluate", lambda test: seen.append(test) or sp.evaluate(test))
    return seen


def test_very_fine_counts_take_few_trials(trials):
    rough = sp.SPRT(*stream("bernoulli", 0.05, 0.06).pairs, log_a=1, log_b=1)
    shares = np.divide(errors(sp.calibrate(rough, alpha=0.05, beta=0.1)), (0.05, 0.1))
    assert 1 - 1e-4 <= shares.min() <= shares.max() <= 1
    assert len(trials) <= 2 * computed.TYPICAL_TRIALS


def test_the_work_limit_counts_every_trial(trials, monkeypatch):
    monkeypatch.setattr(computed, "affordable_calls", lambda _: 15)
    rough = sp.SPRT(*stream("bernoulli", 0.1, 0.6).pairs, log_a=1, log_b=1)
    with pytest.warns(UserWarning, match="work limit"):
        test = sp.calibrate(rough, alpha=0.05, beta=0.1)
    assert (np.array(errors(test)) <= (0.05, 0.1)).all() and len(trials) < 20


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("max_n", "decide"), [(35, "nearer"), (45, "nearer"), (47, "null"), (999, "null")]
)
def test_a_cap_is_kept(max_n, decide):
    rough = sp.SPRT(sp.Gaussian(0.5), log_a=1, log_b=1).truncated(max_n, decide=decide)
    test = sp.calibrate(rough, alpha=0.05, beta=0.1)
    assert errors(test) == pytest.approx((0.05, 0.1), rel=1e-5)
    assert (test.max_n, test.at_cap) == (max_n, decide)


@pytest.mark.filterwarnings("ignore:no thresholds")
@pytest.mark.parametrize(
    ("model", "max_n", "decide", "nearer_would_do"),
    [
        (stream("gaussian", 0, 0.5), 45, "null", True),
        (stream("gaussian", 0, 0.5), 34, "nearer", False),  # a test of fixed size needs 34.3
        (stream("exponential", 1, 0.4, 3), 8, "null", False),
        (stream("bernoulli", 0.3, 0.6), 8, "null", False),
    ],
)
def test_a_cap_too_short_is_refused_with_remedies_that_work(model, max_n, decide, nearer_would_do):
    rough = sp.MiLRT.design(model, alpha=0.1, beta=0.1, thresholds="guaranteed")
    with pytest.raises(ValueError, match=f"within max_n={max_n}") as refusal:
        sp.calibrate(rough.truncated(max_n, decide=decide), alpha=0.05, beta=0.1)
    advice = str(refusal.value).partition("what would do")[2]
    assert ("nearer" in advice) == nearer_would_do
    beta, longer = map(float, re.findall(r"=([\d.]+)", advice))
    for cap, target in ((max_n, beta), (longer, 0.1)):
        test = sp.calibrate(rough.truncated(cap, decide=decide), alpha=0.05, beta=target)
        assert np.divide(errors(test), (0.05, target)).max() <= 1 + 1e-5
