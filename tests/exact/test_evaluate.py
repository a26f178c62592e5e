import io
import math
import sys

import numpy as np
import pytest
from helpers import EXACT, LAWS, REFERENCE, TABLE_3_MODEL, assert_close, stream, values
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import seqpaper as sp
from seqpaper import progress
from seqpaper.exact import discrete
from seqpaper.pairs import exponential, quadrature

CHOICES = {  # a null, and alternatives on both sides of it
    "gaussian": (0, [-3, -1.2, 0.9, 2, 7]),
    "exponential": (1, [0.03, 0.3, 3, 6, 40]),
    "bernoulli": (0.3, [0.02, 0.08, 0.65, 0.8, 0.97]),
    "binomial": (0.3, [0.05, 0.15, 0.5, 0.7, 0.9]),
    "poisson": (2, [0.2, 0.7, 4, 6, 20]),
}
random_tests = st.tuples(st.sampled_from(list(CHOICES)), st.integers(0, 2**32))


def single_steps(leaps, regions, piece):
    return np.arange(len(regions.edges)), None


def random_test(family, seed):
    rng, (null, alternatives) = np.random.default_rng(seed), CHOICES[family]
    k = rng.integers(1, 4)
    model = stream(family, null, *rng.choice(alternatives, k, replace=False))
    q0, q1 = rng.lognormal(size=(2, k))
    log_a, log_b = rng.uniform(-0.5, 6, 2)
    return rng.choice([sp.MiLRT, sp.WGLRT])(model, q0=q0, q1=q1, log_a=log_a, log_b=log_b)


@pytest.mark.parametrize(
    "row", EXACT["characteristics"], ids=lambda r: f"{r['family']}-{r['log_a']}"
)
def test_reference_characteristics(row):
    model = stream(row["family"], row["null"], *row["alternatives"])
    test = getattr(sp, row["test"])(
        model, **{key: row[key] for key in ("q0", "q1", "log_a", "log_b")}
    )
    k = len(model) + 1
    expected = [row["accept_h1"][0], *row["accept_h0"][1:k], *row["ess"][:k]]
    assert values(sp.evaluate(test)) == pytest.approx(expected, rel=1e-7, abs=0)
    law = sp.stopping_law(test, truth=LAWS[row["family"]](row["truths"][-1]))
    expected = [row[name][-1] for name in ("accept_h0", "accept_h1", "ess")]
    assert [law.accept_h0, law.accept_h1, law.ess] == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize("row", REFERENCE["published"]["bernoulli_sprt"])
def test_published_bernoulli_errors(row):
    pair = sp.Pair(stats.bernoulli(row["p0"]), stats.bernoulli(row["p1"]))
    oc = sp.evaluate(sp.SPRT(pair, log_a=row["log_a"], log_b=row["log_b"]))
    assert values(oc)[:2] == pytest.approx([row["type1"], row["type2"]], rel=1e-8)


def test_published_bernoulli_sample_size():
    """From the results that accompany Novikov et al., Sequential Analysis 41(2), 198-219."""
    pair = sp.Pair(stats.bernoulli(0.05), stats.bernoulli(0.15))
    test = sp.SPRT(pair, log_a=4.54459531426782, log_b=4.21762916103079)
    law = sp.stopping_law(test, truth=stats.bernoulli(0.086473166961665))
    assert law.ess == pytest.approx(173.086799800748, rel=1e-8)


@pytest.mark.parametrize(
    "pair", [sp.Gaussian(-2), sp.Exponential(6), sp.Exponential(-0.9)], ids=repr
)
def test_errors_of_1e_100_are_those_of_renewal_theory(pair):
    oc = sp.evaluate(sp.SPRT.design(pair, alpha=1e-100, beta=1e-100))
    sizes = (
        sp.asymptotics.sprt_null_ess(pair, beta=1e-100),
        sp.asymptotics.sprt_ess(pair, alpha=1e-100),
    )
    assert values(oc) == pytest.approx([1e-100, 1e-100, *sizes], rel=1e-7, abs=0)


@pytest.mark.parametrize("theta", [20, 40])
def test_a_signal_so_strong_that_one_observation_decides(theta):
    oc = sp.evaluate(sp.SPRT(sp.Gaussian(theta), log_a=3, log_b=5))
    errors = stats.norm.sf(theta / 2 + np.array([5, 3]) / theta)
    assert values(oc) == pytest.approx([*errors, 1, 1], rel=1e-7, abs=0)


def test_the_second_step_against_direct_integration():
    frame = sp.stopping_law(sp.SPRT(sp.Gaussian(1), log_a=2, log_b=3), truth=0).to_frame()
    second = integrate.quad(lambda x: stats.norm.pdf(x) * stats.norm.sf(4 - x), -1.5, 3.5)[0]
    assert frame.accept_h1[:2].tolist() == pytest.approx([stats.norm.sf(3.5), second], rel=1e-9)
    assert list(frame) == ["accept_h0", "accept_h1", "going"] and frame.index[0] == 1


@pytest.mark.parametrize(("log_a", "log_b"), [(60, -20), (70, -30), (32, -30)])
def test_a_start_far_outside_the_interval(log_a, log_b):
    """Against the density of Z under H_1 on fine panels, with a kernel that is never cut off."""
    roots, shares = np.polynomial.legendre.leggauss(12)
    half = (log_a + log_b) / 160
    z = (-log_a + half * (2 * np.arange(80)[:, None] + 1 + roots)).ravel()
    weights, law = np.tile(half * shares, 80), stats.norm(0.5)
    step, out = law.pdf(z - z[:, None]) * weights, law.cdf(-log_a - z)
    mass, type2 = law.pdf(z) * weights, law.cdf(-log_a)
    while mass.sum() > 1e-11 * type2:
        type2, mass = type2 + mass @ out, mass @ step
    oc = sp.evaluate(sp.SPRT(sp.Gaussian(1), log_a=log_a, log_b=log_b))
    assert oc.error[1].value == pytest.approx(type2, rel=1e-8, abs=0)


def test_what_a_cut_off_would_spoil_is_refused():
    law = sp.stopping_law(sp.SPRT(sp.Gaussian(1), log_a=math.inf, log_b=30), truth=1)
    with pytest.raises(ValueError, match="at least 1e-12"):
        law.quantile(1e-30)
    steep = sp.SPRT(sp.Pair(stats.expon(), stats.expon(scale=1e-30)), log_a=3, log_b=100)
    with pytest.raises(ValueError, match="as wide"):
        sp.stopping_law(steep, truth=0)


def test_what_would_fill_the_memory_is_refused():
    rare = sp.SPRT(*stream("bernoulli", 2e-6, 4e-6).pairs, log_a=3, log_b=3)
    with pytest.raises(ValueError, match="GB of memory"):
        sp.stopping_law(rare, truth=0)
    large = sp.SPRT(*stream("poisson", 1, 9).pairs, log_a=3, log_b=3)
    with pytest.raises(ValueError, match="GB of memory"):
        sp.stopping_law(large, truth=stats.poisson(1e8))


def test_an_error_too_small_for_a_float_is_a_bound():
    error = sp.evaluate(sp.SPRT(sp.Gaussian(100), log_a=3, log_b=3)).error[0]
    assert error.bound == "upper" and 0 < error.value < 1e-290


@settings(max_examples=25)
@given(random_tests)
def test_the_stated_error_covers_a_finer_computation(case):
    test = random_test(*case)
    oc = sp.evaluate(test)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(quadrature, "NODES_PER_UNIT", 5)
        patch.setattr(exponential, "PANEL", 1.2)
        patch.setattr(exponential.ExponentialLaws, "kinks", 30)
        patch.setattr(discrete.Leaps, "ends", single_steps)
        finer = values(sp.evaluate(test))
    for estimate, value in zip(oc.error + oc.ess, finer, strict=True):
        assert abs(estimate.value - value) <= estimate.se <= 1e-6 * value


@settings(max_examples=25)
@given(random_tests)
def test_the_chances_add_up_and_the_simulator_agrees(case):
    test = random_test(*case)
    exact, simulated = sp.evaluate(test), sp.simulate(test, n_paths=4000, rng=case[1])
    for ours, theirs in zip(exact.error + exact.ess, simulated.error + simulated.ess, strict=True):
        if theirs.bound:
            assert ours.value <= theirs.value
        else:
            assert_close(theirs, ours.value, ours.se)
    law = sp.stopping_law(test, truth=1)
    assert law.accept_h0 + law.accept_h1 == pytest.approx(1, abs=1e-9)
    assert law.ess == pytest.approx(exact.ess[1].value, rel=1e-8)


@given(st.floats(0.02, 0.98), st.integers(1, 9), st.integers(1, 9))
def test_walds_identity_on_a_lattice_whose_ties_stop(p, down, up):
    """The walk moves by one at a time, so it ends exactly on a threshold."""
    step = math.log(0.6 / 0.4)
    coin = sp.SPRT(
        sp.Pair(stats.bernoulli(0.4), stats.bernoulli(0.6)), log_a=down * step, log_b=up * step
    )
    law = sp.stopping_law(coin, truth=stats.bernoulli(p))
    assert (2 * p - 1) * law.ess == pytest.approx(
        up * law.accept_h1 - down * law.accept_h0, abs=1e-7
    )


@settings(max_examples=10)
@given(st.floats(1, 9), st.floats(-0.5, 9))
def test_walds_identity_where_the_overshoot_is_exponential(theta, log_b):
    pair = sp.Exponential(theta)
    law = sp.stopping_law(sp.SPRT(pair, log_a=math.inf, log_b=log_b), truth=1)
    assert pair.constants.kl * law.ess == pytest.approx(log_b + theta, rel=1e-8)
    assert (law.accept_h0, law.accept_h1) == (0, pytest.approx(1, abs=1e-9))


@settings(max_examples=10)
@given(st.floats(-1e3, 1e3), st.floats(1e-2, 1e6))
def test_a_change_of_units_changes_nothing(loc, scale):
    for standard, laws in (
        (sp.Gaussian(-2), (stats.norm(loc, scale), stats.norm(loc - 2 * scale, scale))),
        (sp.Exponential(4), (stats.expon(loc, scale), stats.expon(loc, 5 * scale))),
    ):
        ours, theirs = (
            sp.evaluate(sp.SPRT(p, log_a=2, log_b=3)) for p in (sp.Pair(*laws), standard)
        )
        assert values(ours) == pytest.approx(values(theirs), rel=1e-8)


def test_one_channel_is_one_stream():
    channel = sp.WGLRT(sp.Multichannel([sp.Gaussian(2)]), q0=[1], q1=[1], log_a=2, log_b=3)
    oc = sp.evaluate(channel)
    assert oc == sp.evaluate(sp.SPRT(sp.Gaussian(2), log_a=2, log_b=3))
    assert sp.stopping_law(channel, truth=[stats.norm(2)]).ess == pytest.approx(oc.ess[1].value)
    assert list(oc.to_frame()) == list(sp.simulate(channel, n_paths=100, rng=0).to_frame())
    assert "without random numbers" in repr(oc)


@pytest.mark.parametrize(
    ("log_a", "cap"), [(1.5, None), (1.5, "nearer"), (math.inf, "null")], ids=str
)
@pytest.mark.parametrize(
    "laws",
    [
        ("bernoulli", 0.05, 0.1),
        ("bernoulli", 0.05, 0.01),
        ("binomial", 0.99, 0.97, 0.9),
        ("bernoulli", 0.05, 0.01, 0.15),
        ("poisson", 0.02, 0.1),
    ],
    ids=str,
)
def test_counts_have_the_law_of_a_plain_loop_over_the_rule(laws, log_a, cap):
    model, t = stream(*laws), 0
    test = sp.MiLRT(model, q0=np.ones(len(model)), q1=np.ones(len(model)), log_a=log_a, log_b=2.5)
    test = test.truncated(333, decide=cap) if cap else test
    step, mass = np.trim_zeros(model.pairs[0].alternative.pmf(range(30)), "b"), np.ones(1)
    at_0, at_1 = model.llr(np.array([[0.0, 1.0]])).T[:, :, None]
    for t, chances in enumerate(sp.stopping_law(test, truth=1).to_frame().to_numpy()[:500], 1):
        mass = np.trim_zeros(np.convolve(mass, step), "b")
        decision = test.decide(*test.statistics(t * at_0 + np.arange(len(mass)) * (at_1 - at_0)), t)
        expected = [mass[decision == kind].sum() for kind in (0, 1, -1)]
        assert chances == pytest.approx(expected, rel=1e-10, abs=1e-30)
        mass[decision != -1] = 0
    assert t > 300


def test_there_is_room_for_5_against_5_5_per_cent():
    (pair,) = stream("bernoulli", 0.05, 0.055).pairs
    oc = sp.evaluate(sp.SPRT(pair, log_a=math.log(100), log_b=math.log(1000)))
    # An overshoot is at most one step, which bounds each error on both sides.
    assert 0.99e-3 / 1.1 < oc.error[0].value < 1e-3 and 0.99e-2 < oc.error[1].value < 1e-2


def test_quantiles_and_a_truth_at_the_edge_of_the_family():
    step = math.log(1.5)
    coin = sp.SPRT(
        sp.Pair(stats.bernoulli(0.4), stats.bernoulli(0.6)), log_a=2 * step, log_b=2 * step
    )
    fair = sp.stopping_law(coin, truth=stats.bernoulli(0.5))  # P(T <= 2k) is 1 - 2^-k
    assert [fair.quantile(q) for q in (1e-9, 0.5, 0.51, 0.75, 0.99)] == [2, 2, 4, 4, 14]
    sure = sp.stopping_law(coin, truth=stats.bernoulli(1))
    assert (sure.accept_h1, sure.ess, sure.quantile(0.999)) == (1, 2, 2)
    for q in (0, 1, 1 - 1e-12, "0.5"):
        with pytest.raises(ValueError, match="q must"):
            fair.quantile(q)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_one_sided_tests_that_stop(family):
    null, alternatives = CHOICES[family]
    model = stream(family, null, *alternatives[1:3])
    for truth, log_a, log_b in ((0, 3, math.inf), (2, math.inf, 3)):
        test = sp.MiLRT(model, q0=[1, 1], q1=[1, 1], log_a=log_a, log_b=log_b)
        paths = sp.sample_paths(test, truth=truth, n_paths=20_000, rng=0)
        assert abs(sp.stopping_law(test, truth=truth).ess - paths.n.mean()) < 4 * stats.sem(paths.n)


@pytest.mark.parametrize(
    ("test", "cause"),
    [
        (sp.MiLRT.design(TABLE_3_MODEL, alpha=0.1, beta=0.1), "one stream"),
        (sp.SPRT(sp.Pair(stats.norm(), stats.norm(0, 2)), log_a=1, log_b=1), "common scale"),
        (sp.SPRT(sp.Gaussian(1e-4), log_a=3, log_b=3), "above its limit"),
        (sp.SPRT(sp.Exponential(1e-100), log_a=3, log_b=3), "above its limit"),
        (sp.SPRT(sp.Gaussian(1), log_a=1e300, log_b=1e300), "above its limit"),
        (
            sp.SPRT(sp.Pair(stats.poisson(1e7), stats.poisson(1e7 + 300)), log_a=3, log_b=3),
            "above its limit",
        ),
        (sp.SPRT(sp.Gaussian(1), log_a=math.inf, log_b=3), "may never stop"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_refusals_point_to_simulate(test, cause):
    for call in (sp.evaluate, lambda t: sp.stopping_law(t, truth=0)):
        with pytest.raises(ValueError, match=f"{cause}.*simulate"):
            call(test)


@pytest.mark.parametrize("truth", [2, -1, "1", None, stats.norm(0, 2), stats.poisson(1)])
def test_a_truth_outside_the_family_is_refused(truth):
    with pytest.raises(ValueError, match="truth"):
        sp.stopping_law(sp.SPRT(sp.Gaussian(1), log_a=1, log_b=1), truth=truth)


def test_long_runs_show_one_progress_bar(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(progress, "PATIENCE", 0)
    monkeypatch.setattr(sys, "stderr", screen)
    test = sp.SPRT(sp.Gaussian(2), log_a=3, log_b=3)
    sp.calibrate(test, alpha=0.01, beta=0.01)
    assert "calibrating [" in screen.getvalue() and "computing" not in screen.getvalue()
    sp.evaluate(test)
    sp.optimum(test.model, alpha=0.01, beta=0.01)
    assert "computing [" in screen.getvalue() and "optimising [" in screen.getvalue()
