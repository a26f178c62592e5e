import math

import numpy as np
import pytest
from helpers import TABLE_3_MODEL
from scipy import stats

import seqpaper as sp
from seqpaper import calibration


@pytest.fixture(autouse=True)
def by_simulation(monkeypatch):
    """Some of these tests are on one stream, where their right answers are known."""
    monkeypatch.setattr(calibration, "affordable_calls", lambda _: 0)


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


def test_calibration_says_when_it_is_less_precise():
    with pytest.warns(UserWarning, match="only to within"):
        test = sp.calibrate(sp.SPRT(sp.Gaussian(8), log_a=1, log_b=1), alpha=1e-6, beta=1e-6, rng=0)
    # The first step decides.
    assert stats.norm.sf(test.log_b, -32, 8) == pytest.approx(1e-6, rel=0.1)


@pytest.mark.filterwarnings("error")
def test_the_weighted_type_2_error_meets_its_target():
    model = sp.SingleStream([sp.Gaussian(1), sp.Gaussian(-2)])
    rough = sp.MiLRT.design(model, alpha=0.1, beta=0.1)
    test = sp.calibrate(rough, alpha=0.01, beta=0.002, type2="weighted", prior=[1, 3], rng=0)
    found = sp.evaluate(test).to_frame().error
    assert (found[0], found[1:] @ [0.25, 0.75]) == pytest.approx((0.01, 0.002), rel=0.01)


@pytest.mark.filterwarnings("error")
def test_a_cap_is_kept_or_refused():
    rough = sp.SPRT(sp.Gaussian(1), log_a=1, log_b=1)
    test = sp.calibrate(rough.truncated(10, decide="nearer"), alpha=0.05, beta=0.1, rng=0)
    assert sp.evaluate(test).to_frame().error.tolist() == pytest.approx([0.05, 0.1], rel=0.01)
    assert test.max_n == 10
    with pytest.raises(ValueError, match="within max_n=6"):
        sp.calibrate(rough.truncated(6, decide="nearer"), alpha=0.05, beta=0.1, rng=0)


def test_max_work_limits_the_whole_search():
    """The first round is well within this limit."""
    with pytest.raises(ValueError, match="in all, above max_work"):
        sp.calibrate(
            sp.SPRT(sp.Gaussian(1), log_a=1, log_b=1), alpha=0.01, beta=0.01, rng=0, max_work=5e5
        )
