"""The head start, against the exact law of the stopping time."""

import numpy as np
import pytest
from scipy import stats

import seqpaper as sp
from seqpaper.simulation import increments, walks

STREAMS = {
    "normal": sp.SingleStream([sp.Gaussian(2), sp.Gaussian(3)]),
    "both sides": sp.SingleStream([sp.Gaussian(-2), sp.Gaussian(2)]),
    "exponential": sp.SingleStream([sp.Exponential(-0.7), sp.Exponential(3)]),
    "own units": sp.SingleStream(
        [sp.Pair(stats.norm(100, 15), stats.norm(mean, 15)) for mean in (60, 70)]
    ),
}


def head_start(test, truth):
    return walks.safe_steps(test, increments.of_hypothesis(test.model, truth))


@pytest.mark.parametrize(
    ("name", "Test", "truth"),
    [
        ("normal", sp.MiLRT, 1),
        ("both sides", sp.WGLRT, 0),
        ("exponential", sp.MiLRT, 0),
        ("exponential", sp.WGLRT, 1),
        ("exponential", sp.MiLRT, 2),
        ("own units", sp.WGLRT, 2),
    ],
)
def test_no_stop_is_leapt_over_and_the_law_is_unchanged(name, Test, truth):
    test = Test(STREAMS[name], q0=[1, 3], q1=[2, 1], log_a=250, log_b=300)
    steps, law = head_start(test, truth), sp.stopping_law(test, truth=truth)
    table = law.to_frame()
    assert steps >= walks.SHORTEST_LEAP
    assert table.drop(columns="going").loc[:steps].to_numpy().sum() < np.exp(-walks.RARITY)

    n = sp.sample_paths(test, truth=truth, n_paths=20_000, rng=truth).n
    for level in (0.05, 0.5, 0.95):
        time = law.quantile(level)
        assert stats.binomtest(np.sum(n > time), len(n), table["going"][time]).pvalue > 1e-6


@pytest.mark.parametrize("Family", [sp.Gaussian, sp.Exponential])
def test_a_cap_ends_the_leap_and_channels_stay_independent(Family):
    model = sp.Multichannel([Family(1), Family(2)])
    test = sp.MiLRT(model, q0=[1, 1], q1=[1, 1], log_a=900, log_b=900)
    assert head_start(test, 2) > 30
    paths = sp.sample_paths(test, truth=2, n_paths=40_000, max_steps=30, rng=0)
    assert (paths.n == 30).all() and (paths.decision == -1).all()

    step = increments.of_hypothesis(model, 2)
    standard = (paths.llr - 30 * step.mean) / np.sqrt(30 * step.variance)
    for moment in (*standard.T, *(standard**2 - 1).T, standard.prod(axis=1)):
        assert abs(moment.mean()) < 5 * stats.sem(moment)


@pytest.mark.parametrize(
    "test",
    [
        sp.SPRT(sp.Gaussian(1), log_a=5, log_b=900),
        sp.SPRT(sp.Gaussian(1), log_a=np.inf, log_b=5),
        sp.SPRT(sp.Gaussian(1e-50), log_a=-1, log_b=900),
        sp.SPRT(sp.Pair(stats.poisson(2), stats.poisson(3)), log_a=900, log_b=900),
    ],
)
def test_near_a_boundary_and_on_counts_every_step_is_drawn(test):
    assert head_start(test, 0) == head_start(test, 1) == 0


def test_the_long_tail_of_an_exponential_step_is_allowed_for():
    test = sp.SPRT(sp.Exponential(3), log_a=200, log_b=200)
    steps, table = head_start(test, 1), sp.stopping_law(test, truth=1).to_frame()
    assert steps >= walks.SHORTEST_LEAP
    assert table.drop(columns="going").loc[:steps].to_numpy().sum() < np.exp(-walks.RARITY)
