import math
from itertools import product

import numpy as np
import pytest
from helpers import stream
from scipy import stats

import seqpaper as sp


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
