from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from helpers import EXACT, stream
from scipy import stats

import seqpaper as sp
from seqpaper.exact import continuous, discrete, work
from seqpaper.exact.regions import find_stream
from seqpaper.optimal import backward, one_stream

MODELS = {
    "gaussian": stream("gaussian", 0, -1.5, 1.2, 3),
    "exponential": stream("exponential", 1, 0.25, 4),
    "bernoulli": stream("bernoulli", 0.2, 0.55, 0.8),
    "poisson": stream("poisson", 2, 0.5, 5),
}


@pytest.mark.parametrize("row", EXACT["optimum"], ids=lambda row: str(row["value"]))
def test_reference_optimum(row):
    options = {key: row[key] for key in ("alpha", "beta", "type2", "under")}
    best = sp.optimum(sp.SingleStream(map(sp.Gaussian, row["thetas"])), row["prior"], **options)
    assert best.estimate == pytest.approx(row["value"], abs=1e-4)
    # The reference has six decimals.
    assert row["value"] - 1e-4 < best.lower_bound < row["value"] + 5e-7


def stream_problem(stream, p, *, alpha, beta, type2, under):
    misses = np.eye(len(p)) if type2 == "largest" else p[None]
    induction = backward.Induction(stream, None if under == "null" else p, misses)
    return one_stream.StreamProblem(induction, np.append(alpha, np.full(len(misses), beta)))


@pytest.mark.parametrize("under", ["alternatives", "null"])
@pytest.mark.parametrize("family", MODELS)
def test_forward_and_backward_agree_and_a_finer_scan_changes_nothing(family, under, monkeypatch):
    model = MODELS[family]
    p = np.full(len(model), 1 / len(model))
    problem = stream_problem(
        find_stream(model), p, alpha=0.01, beta=0.05, type2="largest", under=under
    )
    prices = problem.start * np.append(1, np.linspace(1, 0.2, len(p)))
    policy = problem.induction.solve(prices, 60, [60])
    family, means, *_ = problem.stream
    recursion = discrete.convolve if family.discrete else partial(continuous.integrate, late=None)
    blocks = recursion(family, means, policy.partition, 745, np.ones(len(means), bool))
    totals, t = 0, 0
    while t < 60:
        totals, t = totals + (block := next(blocks)).sum(axis=0), t + len(block)
    sizes = 1 + totals[:, 2]
    expected = [
        sizes[0] if under == "null" else p @ sizes[1:],
        totals[0, 1],
        *totals[1:, 0],
        sizes[0],
    ]
    assert policy.parts == pytest.approx(expected, rel=1e-9, abs=0)

    monkeypatch.setattr(backward, "SCAN", 0.1)
    finer, weights = replace(problem.induction).solve(prices, 60, [60]), np.array([1, *prices, 0])
    assert policy.parts @ weights == pytest.approx(
        finer.parts @ weights, rel=one_stream.NUMERICAL / 10
    )


def test_the_horizon_costs_no_more_than_its_bound():
    problem = stream_problem(
        find_stream(MODELS["gaussian"]),
        np.ones(3) / 3,
        alpha=0.01,
        beta=0.01,
        type2="weighted",
        under="null",
    )
    weights = np.array([1, *problem.start, 0])
    short, long = (
        problem.induction.solve(problem.start, t, [t]).parts @ weights for t in (25, 150)
    )
    assert 0 < short - long < problem.overrun(problem.start, 25)


@pytest.mark.parametrize("under", ["alternatives", "null"])
@pytest.mark.parametrize(
    "pair", [sp.Gaussian(-1), sp.Exponential(-0.7), *stream("poisson", 1, 3).pairs], ids=repr
)
def test_for_one_alternative_the_optimum_is_the_sprt(pair, under):
    oc = sp.evaluate(sp.SPRT(pair, log_a=3, log_b=4))
    errors = {"alpha": oc.error[0].value, "beta": oc.error[1].value}
    best, sprt = (
        sp.optimum(sp.Multichannel([pair]), **errors, under=under),
        oc.ess[under != "null"].value,
    )
    assert best.lower_bound <= sprt < best.lower_bound + 1e-4
    assert best.null_ess == pytest.approx(oc.ess[0].value, rel=0.02)


@pytest.mark.filterwarnings("ignore:no thresholds")
@pytest.mark.parametrize("family", MODELS)
def test_no_calibrated_test_beats_the_bound(family):
    model, errors = MODELS[family], {"alpha": 0.02, "beta": 0.01}
    weighted, largest = (
        sp.optimum(model, "uniform", **errors, type2=t) for t in ("weighted", "largest")
    )
    assert weighted.lower_bound <= largest.estimate < largest.lower_bound + 1e-4
    for Test in (sp.MiLRT, sp.WGLRT):
        test = Test.design(model, **errors, prior="uniform", thresholds="guaranteed")
        sizes = sp.evaluate(sp.calibrate(test, **errors)).to_frame().ess[1:]
        assert largest.lower_bound < sizes.mean() < 1.5 * largest.lower_bound


def test_when_one_observation_is_enough():
    best = sp.optimum(sp.SingleStream([sp.Gaussian(6)]), alpha=0.05, beta=0.05)
    assert (best.lower_bound, best.estimate) == (1, pytest.approx(1, abs=1e-4))


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (stream("gaussian", 0, 0.001, 1), {}, "above its limit.*simulate"),
        (stream("poisson", 1e7, 1.0006e7), {}, "above its limit.*simulate"),
        (stream("exponential", 1, 1e5, 3e5), {}, "GB of memory, above its limit"),
        (sp.SingleStream([sp.Pair(stats.norm(), stats.norm(0, 2))]), {}, "common scale.*simulate"),
        (sp.Multichannel([sp.Gaussian(1)] * 2), {"type2": "largest"}, "needs one stream"),
        (MODELS["gaussian"], {"type2": "max"}, "type2"),
        (MODELS["gaussian"], {"under": 0}, "under"),
        (MODELS["gaussian"], {"alpha": 1e-200}, "at least 1e-100"),
    ],
)
def test_refusals(model, options, cause):
    with pytest.raises(ValueError, match=cause):
        sp.optimum(model, "uniform", **{"alpha": 0.01, "beta": 0.01} | options)


@pytest.mark.parametrize(
    ("null", "alternative", "least"),
    [(0.33, 1.156, 2.50339), (0.3296347256366907, 1.1558903819391155, 2.50112)],
)
def test_under_the_null_its_sample_size_is_the_optimum(null, alternative, least):
    """The values are from a linear program over all randomised tests on the lattice of times and sums."""
    model, errors = stream("poisson", null, alternative), {"alpha": 0.05, "beta": 0.3}
    best = sp.optimum(model, **errors, under="null")
    assert best.null_ess == best.estimate == pytest.approx(least, abs=1e-4)
    assert best.lower_bound <= sp.optimum(model, **errors).null_ess < 1.03 * least


@pytest.mark.parametrize(("theta", "log_a"), [(1, 3), (1, 9), (2, 25), (3, 46)])
def test_the_cost_under_the_null_is_the_sprts_or_is_withheld(theta, log_a):
    """The bound hardly feels a small type II error, which is what sets that cost."""
    oc = sp.evaluate(sp.SPRT(sp.Gaussian(theta), log_a=log_a, log_b=5))
    best = sp.optimum(stream("gaussian", 0, theta), alpha=oc.error[0].value, beta=oc.error[1].value)
    if best.null_ess is None:
        assert log_a > 9 and list(best.to_frame()) == ["lower_bound", "estimate"]
    else:
        assert oc.ess[0].value - 1e-6 < best.null_ess < 1.02 * oc.ess[0].value


@pytest.mark.parametrize("under", ["alternatives", "null"])
@pytest.mark.parametrize(
    "pair",
    [sp.Gaussian(12), sp.Gaussian(-25), sp.Exponential(60), *stream("poisson", 5, 90).pairs],
    ids=repr,
)
def test_no_cut_off_tells_at_the_smallest_errors(pair, under):
    """Prices reach 1e96, and strong signals take the ratios to where they are capped and kernels cut."""
    oc = sp.evaluate(sp.SPRT(pair, log_a=30 if pair.linear.family.discrete else 215, log_b=215))
    errors = {"alpha": oc.error[0].value, "beta": oc.error[1].value}
    best = sp.optimum(sp.SingleStream([pair]), **errors, under=under)
    assert best.lower_bound <= oc.ess[under != "null"].value < best.lower_bound + 1e-4


def test_large_counts_are_nearly_normal():
    counts, normal = stream("poisson", 1e4, 1.02e4), stream("gaussian", 0, 200 / 1.01e4**0.5)
    found = [sp.optimum(model, alpha=0.05, beta=0.05).estimate for model in (counts, normal)]
    assert found[0] == pytest.approx(found[1], rel=0.01)


def test_a_search_that_would_pass_the_limit_on_work_ends_early_and_says_so(monkeypatch):
    model, options = (
        stream("gaussian", 0, 1, 1.4, 2),
        {"alpha": 0.1, "beta": 0.1, "type2": "largest"},
    )
    finished = sp.optimum(model, **options)
    problem = stream_problem(find_stream(model), np.ones(3) / 3, **options, under="alternatives")
    allowed, steps, choose = problem.work.steps * 0.55, [], backward.Induction._choose  # noqa: SLF001
    monkeypatch.setattr(work, "MOST_OPERATIONS", allowed * problem.per_step)
    monkeypatch.setattr(work, "check", lambda *_: None)  # as if the prediction had been too low
    monkeypatch.setattr(backward, "STRIDE", 1)
    monkeypatch.setattr(backward.Induction, "_choose", lambda *a: steps.append(1) or choose(*a))
    with pytest.warns(UserWarning, match="ended early"):
        cut = sp.optimum(model, **options)
    assert len(steps) <= allowed and cut.lower_bound < finished.estimate < cut.estimate + 1e-4
