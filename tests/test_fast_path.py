"""The fast path of the recognised families gives what the general path does."""

import math
import pickle
import re
import warnings

import numpy as np
import pytest
from general_pair import General
from helpers import assert_close
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import seqpaper as sp
from seqpaper.monitoring import values
from seqpaper.procedures import WeightedTest
from seqpaper.simulation.increments import tilted

FAMILIES = ["normal", "exponential", "poisson", "bernoulli", "binomial"]
seeds, families = st.integers(0, 2**32), st.sampled_from(FAMILIES)
layouts = st.sampled_from([sp.Multichannel, sp.SingleStream])
BAD = [math.nan, None, math.inf, -math.inf, "text", 10**400, -1, 0.5, 2, 0, True, -999, 1e6 + 0.5]
BAD += [sign * size for sign in (1, -1) for size in (1e10, 1e160, 1.7e308)]


class OwnMixture(WeightedTest):
    """A test added as the contributors' page says. It is the MiLRT, but nothing can know that."""

    @staticmethod
    def combine(terms):
        return special.logsumexp(terms, axis=0)


tests = st.sampled_from([sp.MiLRT, sp.WGLRT, OwnMixture])


def members(family, rng, count):
    """Laws of one family, in units of their own."""
    loc, scale = rng.normal(0, 100), rng.lognormal(0, 2)
    shift, trials = int(rng.integers(-1, 2)), int(rng.integers(2, 30))
    law = {
        "normal": lambda p: stats.norm(loc + 3 * p * scale, scale),
        "exponential": lambda p: stats.expon(loc, p * scale),
        "poisson": lambda p: stats.poisson(p * trials, shift),
        "bernoulli": lambda p: stats.bernoulli(p, shift),
        "binomial": lambda p: stats.binom(trials, p, shift),
    }[family]
    return [
        law(p)
        for p in rng.permutation(np.arange(1, 10) / 10)[:count] + rng.uniform(-0.02, 0.02, count)
    ]


def both_models(family, Layout, rng, k):
    """A model on the fast path, and its twin. Channels have different nulls, and some another family."""
    if Layout is sp.SingleStream:
        null, *alternatives = members(family, rng, k + 1)
        laws = [(null, alternative) for alternative in alternatives]
    else:
        laws = [members(rng.choice([family] * 9 + FAMILIES), rng, 2) for _ in range(k)]
    fast, general = (Layout([make(*pair) for pair in laws]) for make in (sp.Pair, General))
    assert all(pair.linear for pair in fast.pairs)
    return fast, general


def happenings(call, *arguments, **options):
    """What a call says, as warnings or as an error, and its result."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        try:
            result, said = call(*arguments, **options), []
        except ValueError as error:
            result, said = None, [str(error)]
    # The general path only brackets the limit of the plausible.
    return said + [re.sub(r"(below|above) \S+", r"\1", str(w.message)) for w in seen], result


def fed(test, rows, nan_policy):
    """What `update` says at each row, with the state after it."""
    monitor, said, ratios = test.monitor(nan_policy=nan_policy), [], []
    for row in rows:
        said.append((happenings(monitor.update, row)[0], monitor.decision, monitor.n))
        ratios.append(monitor.llr)
    return said, np.array(ratios)


@given(seeds, families, layouts, tests, st.integers(1, 3), st.sampled_from(["raise", "omit"]))
def test_data_good_and_bad_have_the_same_effect(seed, family, Layout, Test, k, nan_policy):
    rng = np.random.default_rng(seed)
    models = both_models(family, Layout, rng, k)
    settings = {"q0": rng.lognormal(size=k), "q1": rng.lognormal(size=k), "log_a": 5, "log_b": 5}
    fast, general = (Test(model, **settings) for model in models)
    laws = [
        rng.choice([pair.null, pair.alternative]) for pair in fast.model.pairs[: fast.model.width]
    ]
    rows = [
        list(row)
        for row in zip(*(law.rvs(16, random_state=rng).tolist() for law in laws), strict=True)
    ]
    for position in rng.integers(0, 16, 3):
        rows[position][rng.integers(len(laws))] = BAD[rng.integers(len(BAD))]
    rows = [row[0] for row in rows] if len(laws) == 1 else rows

    # Far out, the general path extrapolates a difference of two huge log-densities.
    (said, ratios), (expected, expected_ratios) = (
        fed(t, rows, nan_policy) for t in (fast, general)
    )
    assert said == expected
    plain = np.abs(ratios) < 1e4
    assert ratios[plain] == pytest.approx(expected_ratios[plain], rel=1e-9, abs=1e-9)
    assert (np.sign(ratios) == np.sign(expected_ratios))[~plain].all()

    (said, ours), (expected, theirs) = (
        happenings(t.run, rows, nan_policy=nan_policy) for t in (fast, general)
    )
    assert said == expected
    if theirs:
        assert (ours.decision, ours.n) == (theirs.decision, theirs.n)
        assert np.array_equal(ours.llr, ratios[ours.n - 1])


@pytest.mark.parametrize("family", FAMILIES)
def test_every_bad_value_has_the_same_effect(family):
    laws = members(family, np.random.default_rng(1), 2)
    fast, general = (sp.SPRT(make(*laws), log_a=5, log_b=5) for make in (sp.Pair, General))
    for x in [*BAD, *(end + step for end in laws[0].support() for step in (-1, 0, 1))]:
        assert fed(fast, [x], "raise")[0] == fed(general, [x], "raise")[0]


@given(seeds, families, layouts, tests, st.integers(1, 3), st.booleans())
def test_an_exact_tie_stops_and_a_near_one_does_not(seed, family, Layout, Test, k, upper):
    rng = np.random.default_rng(seed)
    fast, general = both_models(family, Layout, rng, k)
    laws = [pair.alternative if upper else pair.null for pair in general.pairs[: general.width]]
    rows = np.column_stack([law.rvs(8, random_state=rng) for law in laws])
    statistic = Test.combine(general.llr(rows.T.astype(float)).cumsum(axis=1)) * (
        1 if upper else -1
    )
    level, n = statistic.max(), int(statistic.argmax()) + 1
    for model in (fast, general):
        for gap, expected in ((0, (int(upper), n)), (5e-10 * max(1, abs(level)), (None, 8))):
            log_a, log_b = (math.inf, level + gap) if upper else (level + gap, math.inf)
            test = Test(model, q0=[1] * k, q1=[1] * k, log_a=log_a, log_b=log_b)
            outcome = test.run(rows)
            assert (outcome.decision, outcome.n) == fed(test, rows, "raise")[0][-1][1:] == expected


@given(seeds, families, layouts, st.integers(1, 3))
def test_a_tilted_law_has_the_same_moments(seed, family, Layout, k):
    rng = np.random.default_rng(seed)
    models, tilt = both_models(family, Layout, rng, k), rng.dirichlet(np.ones(k + 1))[:k]
    fast, general = (tilted(model, tilt) for model in models)
    for name in ("mean", "variance", "cumulant"):
        assert getattr(fast, name) == pytest.approx(getattr(general, name), rel=1e-6, abs=1e-7)
    steps = np.empty((2, k, 5000))
    fast.fill(rng, steps)
    assert (
        np.abs(steps.mean(axis=(0, 2)) - general.mean) < 5 * np.sqrt(general.variance / 10_000)
    ).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_the_simulator_agrees_with_the_exact_values(family):
    model = both_models(family, sp.SingleStream, np.random.default_rng(2), 2)[0]
    test = sp.MiLRT(model, q0=[1, 1], q1=[1, 1], log_a=9, log_b=9)
    oc, exact = sp.simulate(test, n_paths=10_000, rng=0), sp.evaluate(test)
    for ours, theirs in zip(oc.error + oc.ess, exact.error + exact.ess, strict=True):
        assert_close(ours, theirs.value)


@pytest.mark.parametrize("family", FAMILIES)
def test_constants_and_limits_agree(family):
    fast, general = both_models(family, sp.Multichannel, np.random.default_rng(3), 2)
    for ours, theirs in zip(fast.pairs, general.pairs, strict=True):
        assert ours.constants.defined() == pytest.approx(theirs.constants.defined(), rel=1e-4)
        assert sp.asymptotics.h_r(sp.Multichannel([ours] * 2)) == pytest.approx(
            sp.asymptotics.h_r(sp.Multichannel([theirs] * 2))
        )
    for column, pair in enumerate(fast.pairs):
        x = np.round(
            pair.null.median() + pair.null.std() * np.arange(-40, 40, 0.37),
            0 if pair.discrete else 9,
        )
        x = x[np.isfinite(pair.llr(x))]
        ours, theirs = (values.plausible(model) for model in (fast, general))
        assert np.array_equal(x < ours.low[column], x < theirs.low[column])
        assert np.array_equal(x > ours.high[column], x > theirs.high[column])


def test_a_falling_exponential_mean_keeps_its_digits():
    c = sp.Pair(stats.expon(), stats.expon(scale=1e-12)).constants
    assert (c.kl, c.kl0) == pytest.approx(
        (12 * math.log(10) - 1, 1e12 - 1 - 12 * math.log(10)), rel=1e-12
    )


sizes = st.sampled_from([0, 1e-160, 1e-49, 1e-14, 2e-6, 1e-3, 0.5, 1, 990, 9e5, 1e12, 1e49, 1e160])
chances = st.sampled_from(
    [0, 1e-200, 1e-9, 2e-6, 0.5, 0.5 + 1e-15, 0.500001, 1 - 2e-6, 1 - 1e-12, 1]
)


@st.composite
def extreme_laws(draw):
    a, b, c, p, q = (draw(kind) for kind in (sizes, sizes, sizes, chances, chances))
    trials = draw(st.sampled_from([0, 1, 7, 10**6]))
    return {
        "normal": lambda: (stats.norm(a * b, b), stats.norm((a + c) * b, b)),
        "exponential": lambda: (stats.expon(a * b, b), stats.expon(a * b, b * c)),
        "poisson": lambda: (stats.poisson(min(a, 9e5)), stats.poisson(min(a * (p + q), 9e5))),
        "bernoulli": lambda: (stats.bernoulli(p), stats.bernoulli(q)),
        "binomial": lambda: (stats.binom(trials, p), stats.binom(trials, q)),
    }[draw(families)]()


@given(extreme_laws())
def test_the_same_pairs_are_refused(laws):
    assert happenings(sp.Pair, *laws)[0] == happenings(General, *laws)[0]


@pytest.mark.parametrize(
    ("laws", "cause"),
    [
        ([(stats.norm(0.3), stats.norm(1)), (stats.norm(0.1 + 0.2), stats.norm(2))], None),
        ([(stats.norm(0.3), stats.norm(1)), (stats.norm(0.3001), stats.norm(2))], "one null"),
        ([(stats.norm(0, s), stats.norm(1, s)) for s in (1, 2)], "one null"),
        ([(stats.binom(n, 1 / n), stats.binom(n, 0.9)) for n in (2, 4)], "one null"),
        ([(stats.poisson(1), stats.poisson(m)) for m in (0.3, 2, 0.1 + 0.2)], "duplicate"),
        (
            [(stats.bernoulli(0.2), law) for law in (stats.bernoulli(0.4), stats.binom(1, 0.4))],
            "duplicate",
        ),
    ],
)
def test_the_same_streams_are_refused(laws, cause):
    said, expected = (
        happenings(sp.SingleStream, [make(*pair) for pair in laws])[0]
        for make in (sp.Pair, General)
    )
    assert said == expected
    assert cause in said[0] if cause else not said


def test_a_monitor_stops_with_run_for_a_statistic_of_ones_own():
    model = sp.Multichannel([sp.Gaussian(1)] * 3)
    test, rows = OwnMixture(model, q0=[1] * 3, q1=[1] * 3, log_a=5, log_b=3), [[1.0] * 3] * 9
    assert fed(test, rows, "raise")[0][-1][1:] == (1, test.run(rows).n) == (1, 4)


def test_dated_rows_and_a_pickle_on_the_fast_path():
    pairs = {name: sp.Pair(stats.poisson(2), stats.poisson(3)) for name in "ab"}
    test = sp.MiLRT(sp.Multichannel(pairs), q0=[1, 1], q1=[1, 1], log_a=9, log_b=9)
    monitor = test.monitor()
    first = monitor.update({"b": 1, "a": 4, "date": "2024-01-02"})
    with pytest.warns(UserWarning, match="backwards"):
        monitor.update({"b": 2, "a": 3, "date": "2024-01-01"})
    last = pickle.loads(pickle.dumps(monitor)).update((0, 5))
    assert first.llr == pytest.approx(np.array([4, 1]) * math.log(1.5) - 1)
    assert last.llr == pytest.approx(np.array([7, 8]) * math.log(1.5) - 3)
