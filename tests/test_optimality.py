import math

import numpy as np
import pytest
from helpers import REFERENCE, TABLE_3_MODEL
from scipy import stats

import seqpaper as sp
from seqpaper.optimal import Problem


def assert_calibrated(test, alpha, beta):
    errors = sp.simulate(test, n_paths=200_000, rng=99).error
    for error, target in ((errors[0], alpha), (max(errors[1:], key=lambda e: e.value), beta)):
        assert abs(error.value - target) <= 0.01 * target + 2 * error.se


@pytest.mark.parametrize(
    ("test", "alpha", "beta"),
    [
        (sp.MiLRT.design(TABLE_3_MODEL, alpha=0.1, beta=0.1), 1e-3, 1e-2),
        (sp.WGLRT.design(sp.SingleStream(TABLE_3_MODEL.pairs), alpha=0.1, beta=0.1), 0.2, 0.3),
        (
            sp.MiLRT.design(
                sp.Multichannel([sp.Gaussian(1), sp.Gaussian(1.5)]),
                alpha=0.1,
                beta=0.1,
                prior=[1e3, 1],
            ),
            1e-4,
            1e-3,
        ),
        (sp.SPRT(sp.Gaussian(3), log_a=math.inf, log_b=1), 1e-12, 1e-3),
        (sp.SPRT(sp.Pair(stats.norm(), stats.norm(0, 2)), log_a=1, log_b=1), 0.01, 0.05),
    ],
    ids=["table 3", "large errors", "far alternative errs most", "strong", "pair"],
)
def test_calibration_meets_its_targets(test, alpha, beta):
    calibrated = sp.calibrate(test, alpha=alpha, beta=beta, rng=0)
    assert type(calibrated) is type(test) and np.array_equal(calibrated.q1, test.q1)
    assert_calibrated(calibrated, alpha, beta)


def test_calibration_on_a_lattice_warns_and_gives_the_tightest_safe_test():
    coin = sp.SPRT(sp.Pair(stats.bernoulli(0.3), stats.bernoulli(0.7)), log_a=1, log_b=1)
    with pytest.warns(UserWarning, match="discrete data"):
        test = sp.calibrate(coin, alpha=0.02, beta=0.002, rng=0)
    # Gambler's ruin: leads of 5 and 8 are the least whose errors are within the targets.
    assert (test.run([1] * 20).n, test.run([0] * 20).n) == (5, 8)


def test_calibration_of_an_overwhelming_signal_warns():
    with pytest.warns(UserWarning, match="strong signal"):
        test = sp.calibrate(
            sp.SPRT(sp.Gaussian(25), log_a=1, log_b=1), alpha=0.01, beta=0.01, rng=0
        )
    assert sp.asymptotics.error_bounds(test).max() <= 0.01 * (1 + 1e-12)


@pytest.mark.parametrize("row", REFERENCE["optimum"], ids=lambda row: str(row["alpha"]))
def test_reference_optimum(row):
    best = sp.optimum(
        sp.Multichannel(map(sp.Exponential, row["thetas"])), alpha=row["alpha"], beta=row["beta"]
    )
    assert best.estimate == pytest.approx(
        row["extrapolated"], rel=1e-3 if row["alpha"] > 1e-3 else 1e-4
    )
    assert best.lower_bound < best.estimate < 1.001 * best.lower_bound


@pytest.mark.parametrize(
    "pair", [sp.Gaussian(-1), sp.Exponential(2), sp.Exponential(-0.5)], ids=repr
)
def test_one_channel_agrees_with_the_sprt(pair):
    oc = sp.simulate(sp.SPRT(pair, log_a=3, log_b=5), n_paths=500_000, rng=0)
    best = sp.optimum(sp.Multichannel([pair]), alpha=oc.error[0].value, beta=oc.error[1].value)
    se = math.hypot(oc.ess[1].se, oc.error[0].se / oc.error[0].value / pair.constants.kl)
    assert abs(best.estimate - oc.ess[1].value) <= 4 * se + best.estimate - best.lower_bound


def test_refining_the_grid_only_raises_the_bound():
    problem = Problem(
        sp.Multichannel([sp.Gaussian(1), sp.Exponential(2)]), "kl", alpha=0.01, beta=0.01
    )
    risks = np.array([problem.solve(problem.axes(h), 100, 30).risk for h in (0.4, 0.2, 0.1, 0.05)])
    gains = np.diff(risks)
    assert (gains > 0).all() and gains[-2] / gains[-1] == pytest.approx(4, rel=0.25)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (sp.Multichannel([sp.Gaussian(1)] * 4), "K = 4"),
        (sp.SingleStream([sp.Gaussian(1), sp.Gaussian(2)]), "independent channels"),
        (sp.Multichannel([sp.Pair(stats.norm(), stats.norm(1))]), "Gaussian or Exponential"),
        (sp.Multichannel([sp.Gaussian(1e-3)] * 2), "reasonable time"),
        (sp.Gaussian(1), "model"),
    ],
)
def test_optimum_refuses_what_it_cannot_treat(model, cause):
    with pytest.raises(ValueError, match=cause):
        sp.optimum(model, alpha=0.01, beta=0.01)


def test_calibration_says_when_it_is_less_precise():
    with pytest.warns(UserWarning, match="only to within"):
        test = sp.calibrate(sp.SPRT(sp.Gaussian(8), log_a=1, log_b=1), alpha=1e-6, beta=1e-6, rng=0)
    # The first step decides.
    assert stats.norm.sf(test.log_b, -32, 8) == pytest.approx(1e-6, rel=0.1)
