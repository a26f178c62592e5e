import math

import numpy as np
import pytest
from general_pair import General
from helpers import REFERENCE, TABLE_3_MODEL, assert_close, values
from scipy import stats

import seqpaper as sp

TEST = sp.MiLRT.design(TABLE_3_MODEL, alpha=1e-4, beta=1e-2)


@pytest.mark.parametrize(
    "row", REFERENCE["characteristics"], ids=lambda r: f"{r['layout']}-{r['test']}-{r['alpha']}"
)
def test_reference_characteristics(row):
    model = getattr(sp, row["layout"])(map(sp.Exponential, row["thetas"]))
    test = getattr(sp, row["test"]).design(
        model, alpha=row["alpha"], beta=row["beta"], prior=row["prior"]
    )
    assert (test.log_a, test.log_b) == pytest.approx((row["log_a"], row["log_b"]), rel=1e-9)
    oc = sp.simulate(test, n_paths=50_000, rng=0)
    assert_close(oc.error[0], *row["type1"])
    assert_close(oc.error[row["nearest"] + 1], *row["type2_nearest"])
    for estimate, expected in zip(oc.ess, [row["ess0"], *row["ess"]], strict=True):
        assert_close(estimate, *expected)


@pytest.mark.parametrize("row", REFERENCE["published"]["bernoulli_sprt"])
def test_published_bernoulli_errors(row):
    pair = sp.Pair(stats.bernoulli(row["p0"]), stats.bernoulli(row["p1"]))
    test = sp.SPRT(pair, log_a=row["log_a"], log_b=row["log_b"])
    exact, oc = sp.evaluate(test), sp.simulate(test, n_paths=30_000, rng=0)
    expected = row["type1"], row["type2"], *(ess.value for ess in exact.ess)
    assert [error.value for error in exact.error] == pytest.approx(expected[:2], rel=1e-7)
    for estimate, value in zip(oc.error + oc.ess, expected, strict=True):
        assert_close(estimate, value)


def test_relative_accuracy_does_not_depend_on_alpha():
    for alpha in (1e-2, 1e-12, 1e-300):
        oc = sp.simulate(
            sp.SPRT.design(sp.Exponential(2), alpha=alpha, beta=1e-12), n_paths=10_000, rng=1
        )
        # Exact, since this overshoot is exponential at every level.
        assert_close(oc.error[0], alpha)
        assert 0.005 < oc.error[0].se / alpha < 0.011


@pytest.mark.parametrize("Layout", [sp.Multichannel, sp.SingleStream])
@pytest.mark.parametrize(
    "pairs",
    [
        [sp.Gaussian(-0.6), sp.Gaussian(1.2)],
        [sp.Exponential(-0.6), sp.Exponential(0.8)],
        [sp.Pair(stats.poisson(2), stats.poisson(m)) for m in (3, 4)],
        [General(stats.poisson(2), stats.poisson(m)) for m in (3, 4)],
        [sp.Gaussian(0.6), sp.Pair(stats.norm(), stats.norm(0, 2.5))],
    ],
    ids=["gaussian", "exponential", "poisson", "general poisson", "mixed"],
)
def test_importance_sampling_and_control_variates_agree_with_counting(pairs, Layout):
    test = sp.MiLRT(Layout(pairs), q0=[1, 1], q1=[1, 2], log_a=1.8, log_b=3)
    oc = sp.simulate(test, n_paths=10_000, rng=0)
    for truth in range(3):
        paths = sp.sample_paths(test, truth=truth, n_paths=100_000, rng=1)
        error = oc.error[truth]
        assert_close(
            error, np.mean(paths.decision != (truth > 0)), math.sqrt(error.value / 100_000)
        )
        assert_close(oc.ess[truth], paths.n.mean(), stats.sem(paths.n))


@pytest.mark.parametrize("Layout", [sp.Multichannel, sp.SingleStream])
def test_a_pair_simulates_like_its_closed_form_twin(Layout):
    closed = [sp.Exponential(1), sp.Exponential(3)]
    general = [General(pair.null, pair.alternative) for pair in closed]
    first, second = (
        sp.simulate(sp.WGLRT.design(Layout(pairs), alpha=1e-6, beta=1e-6), n_paths=10_000, rng=0)
        for pairs in (closed, general)
    )
    for ours, theirs in zip(first.error + first.ess, second.error + second.ess, strict=True):
        assert_close(ours, theirs.value, theirs.se)


@pytest.mark.parametrize(
    "test",
    [
        sp.MiLRT.design(sp.Multichannel(map(sp.Exponential, (1, 2, 4))), alpha=1e-2, beta=1e-2),
        sp.WGLRT.design(sp.SingleStream(map(sp.Gaussian, (1, 2))), alpha=1e-8, beta=1e-8),
        sp.SPRT.design(sp.Gaussian(0.3), alpha=5e-4, beta=5e-4),  # about one wrong stop in a run
    ],
    ids=["tilted", "tiny errors", "rare wrong stops"],
)
def test_95_percent_intervals_cover(test):
    """Over 300 seeds a true coverage of 0.95 has a standard error of 0.0126."""

    def estimates(n_paths, seed):
        oc = sp.simulate(test, n_paths=n_paths, rng=seed, workers=1)
        return np.array([(estimate.value, estimate.se) for estimate in oc.error + oc.ess])

    truth = values(sp.evaluate(test)) if test.model.width == 1 else estimates(400_000, 999)[:, 0]
    runs = np.array([estimates(2_000, seed) for seed in range(300)])
    coverage = (np.abs(runs[..., 0] - truth) <= 1.96 * runs[..., 1]).mean(axis=0)
    assert coverage.min() >= 0.95 - 4 * 0.0126 and 0.93 <= coverage.mean() <= 0.98, coverage


def test_control_variate_gains_tenfold_on_the_same_paths():
    paths, oc = sp.sample_paths(TEST, truth=1, rng=0), sp.simulate(TEST, rng=0)
    assert paths.ess.value == pytest.approx(oc.ess[1].value, rel=1e-12)
    assert stats.sem(paths.n) ** 2 >= 10 * oc.ess[1].se ** 2


def test_a_control_that_cancels_is_not_used():
    test = sp.WGLRT(
        sp.SingleStream([sp.Gaussian(-2), sp.Gaussian(2)]), q0=[1, 1], q1=[1, 1], log_a=6, log_b=6
    )
    paths = sp.sample_paths(test, truth=0, n_paths=20_000, rng=0)
    assert (paths.ess.value, paths.ess.se) == pytest.approx(
        (paths.n.mean(), stats.sem(paths.n)), rel=1e-4
    )


def test_paths_are_consistent_and_in_no_special_order():
    paths = sp.sample_paths(TEST, truth=1, n_paths=20_000, rng=0)
    upper, lower = np.log(np.exp(paths.llr) @ TEST.q1), np.log(np.exp(paths.llr) @ TEST.q0)
    assert paths.overshoot == pytest.approx(
        np.where(paths.decision, upper - TEST.log_b, -TEST.log_a - lower)
    )
    assert abs(np.corrcoef(paths.n, np.arange(20_000))[0, 1]) < 4 / math.sqrt(20_000)
    assert list(paths.to_frame()) == ["n", "decision", "overshoot", "llr_1", "llr_2", "llr_3"]


def test_truth_from_outside_the_model():
    laws = [pair.alternative if i == 1 else pair.null for i, pair in enumerate(TABLE_3_MODEL.pairs)]
    inside = sp.sample_paths(TEST, truth=2, n_paths=20_000, rng=0).ess
    assert_close(
        sp.sample_paths(TEST, truth=laws, n_paths=20_000, rng=1).ess, inside.value, inside.se
    )
    with pytest.raises(ValueError, match=r"truth.*support"):
        sp.sample_paths(TEST, truth=[stats.norm()] * 3)


def test_capped_paths_are_reported():
    paths = sp.sample_paths(TEST, truth=1, n_paths=5000, rng=0, max_steps=60)
    assert 0 < paths.capped == np.sum(paths.decision == -1) < 5000
    assert paths.n.max() == 60 and set(paths.n[paths.decision == -1]) == {60}
    oc = sp.simulate(TEST, n_paths=5000, rng=0, max_steps=60)
    assert oc.capped[1] == paths.capped == oc.to_frame().capped[1]
    assert oc.ess[1].bound == oc.error[0].bound == "lower"


def test_a_one_sided_test_under_the_null_ends_with_a_warning():
    with pytest.warns(RuntimeWarning, match="step cap"):
        oc = sp.simulate(sp.SPRT(sp.Exponential(1), log_a=math.inf, log_b=5), n_paths=2000, rng=0)
    assert oc.capped[0] > 1900 and oc.capped[1] == 0 and oc.error[1].value == 0
    assert_close(oc.error[0], math.exp(-5) / 2)


def test_an_estimate_that_few_paths_carry_becomes_a_bound():
    oc = sp.simulate(sp.SPRT(sp.Gaussian(25), log_a=4, log_b=5), n_paths=2000, rng=0)
    exact = stats.norm.sf(12.5 + np.array([5, 4]) / 25)
    for error, value in zip(oc.error, exact, strict=True):
        assert (error.bound, error.se) == ("upper", 0) and value < error.value < 50 * value
    # One unseen path could have taken a second step.
    assert oc.ess == (sp.Estimate(1, 1 / 2000),) * 2


@pytest.mark.parametrize("pair", [sp.Gaussian(8), General(stats.norm(), stats.norm(8))], ids=repr)
def test_a_strong_signal_gets_a_bound_that_means_something(pair):
    test, known = (
        sp.MiLRT.design(sp.SingleStream([first, sp.Gaussian(-9)]), alpha=0.05, beta=0.05)
        for first in (pair, sp.Gaussian(8))
    )
    bounds, exact = sp.simulate(test, n_paths=2000, rng=0).error, sp.evaluate(known).error
    for bound, error in zip(bounds, exact, strict=True):
        assert bound.bound == "upper" and error.value < bound.value < 1e-3


def test_very_long_paths_and_very_many_channels():
    long = sp.MiLRT(
        sp.Multichannel([sp.Gaussian(1), sp.Gaussian(2)]),
        q0=[1, 1],
        q1=[1, 1],
        log_a=5000,
        log_b=5000,
    )
    assert_close(
        sp.sample_paths(long, truth=0, n_paths=500, rng=0).ess, sp.asymptotics.ess(long)[0]
    )
    wide = sp.WGLRT.design(sp.Multichannel([sp.Gaussian(2)] * 10_000), alpha=1e-9, beta=1e-9)
    assert_close(
        sp.sample_paths(wide, truth=777, n_paths=200, rng=0).ess, sp.asymptotics.ess(wide)[777]
    )


def test_absurd_work_is_refused():
    test = sp.SPRT.design(sp.Gaussian(1e-6), alpha=0.01, beta=0.01)
    for call in (
        sp.simulate,
        lambda t: sp.sample_paths(t, truth=1),
        lambda t: sp.calibrate(t, alpha=0.1, beta=0.1),
    ):
        with pytest.raises(ValueError, match=r"about \d.*channel-steps.*max_work"):
            call(test)
    with pytest.raises(ValueError, match="max_work"):
        sp.sample_paths(TEST, truth=1, n_paths=10, max_work=100)
    assert sp.sample_paths(test, truth=1, n_paths=10, max_steps=5).capped == 10


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("truth", x) for x in (-1, 4, 1.5, True, "1", None)],
        *[("n_paths", x) for x in (0, 2.5, math.nan)],
        *[("rng", x) for x in (-1, "seed")],
        ("workers", 0),
        ("executor", 2),
        ("max_steps", 0),
        ("max_work", math.nan),
    ],
)
def test_nonsense_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        sp.sample_paths(TEST, **{"truth": 1, "n_paths": 10} | {name: value})


@pytest.mark.parametrize(
    "laws", [(stats.powerlaw(0.06), stats.powerlaw(0.12)), (stats.pareto(0.08), stats.pareto(0.16))]
)
def test_poles_and_heavy_tails_simulate_like_their_twin(laws):
    """Both pairs are Exponential(-0.5) after a change of variable."""
    ours, twin = (
        sp.simulate(sp.SPRT(pair, log_a=4, log_b=4), n_paths=20_000, rng=0)
        for pair in (sp.Pair(*laws), sp.Exponential(-0.5))
    )
    for estimate, expected in zip(ours.error + ours.ess, twin.error + twin.ess, strict=True):
        assert_close(estimate, expected.value, expected.se)


def test_a_pole_that_floats_cannot_resolve_is_refused():
    test = sp.SPRT(sp.Pair(stats.beta(1, 0.05), stats.beta(1, 0.1)), log_a=4, log_b=4)
    with pytest.raises(ValueError, match="too near a pole"):
        sp.simulate(test)


@pytest.mark.parametrize(
    ("pair", "truth"), [(sp.Gaussian(8), 1), (sp.Pair(stats.t(3), stats.norm()), 0)], ids=repr
)
def test_intervals_cover_when_a_run_may_miss_what_matters(pair, truth):
    test = sp.SPRT(pair, log_a=6, log_b=6)
    paths = sp.sample_paths(test, truth=truth, n_paths=300_000, rng=999)
    runs = [sp.sample_paths(test, truth=truth, n_paths=1000, rng=seed).ess for seed in range(200)]
    assert np.mean([abs(run.value - paths.n.mean()) <= 1.96 * run.se for run in runs]) >= 0.89


def test_an_error_too_small_for_a_float_is_not_called_zero():
    oc = sp.simulate(sp.SPRT(sp.Gaussian(2), log_a=1000, log_b=1000), n_paths=500, rng=0)
    assert oc.error[0].bound == "upper" and oc.error[0].value > 0
