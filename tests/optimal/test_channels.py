import math

import numpy as np
import pytest
from helpers import REFERENCE
from scipy import stats

import seqpaper as sp
from seqpaper.optimal import Problem, channels, grids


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
    best = Problem(
        sp.Multichannel([pair]), "kl", alpha=oc.error[0].value, beta=oc.error[1].value
    ).optimum()
    se = math.hypot(oc.ess[1].se, oc.error[0].se / oc.error[0].value / pair.constants.kl)
    assert abs(best.estimate - oc.ess[1].value) <= 4 * se + best.estimate - best.lower_bound


def test_channels_under_the_null():
    model, errors = sp.Multichannel([sp.Gaussian(2), sp.Gaussian(4)]), {"alpha": 1e-3, "beta": 1e-3}
    best = sp.optimum(model, [0.5, 0.5], **errors, under="null")
    # The weak channel alone may be missed twice as often, and the other is almost no trouble.
    alone = sp.optimum(sp.Multichannel(model.pairs[:1]), alpha=1e-3, beta=2e-3, under="null")
    assert alone.lower_bound < best.estimate < alone.estimate + 0.2


@pytest.mark.parametrize("others", [1, 3])
def test_the_tail_of_an_exponential_step_as_one_product(others, monkeypatch):
    """The tail is kept as the product of two vectors. With one tile, the whole matrix is kept."""
    pair, logs = sp.Exponential(2), grids.log_nodes(0.05, 10, 12, sparse_below=False)
    tiled = grids.make_axis(pair, logs)
    monkeypatch.setattr(grids, "TILE", 10**6)
    whole = grids.make_axis(pair, logs)
    assert [any(len(tile.across) for tile in axis.tiles) for axis in (tiled, whole)] == [
        True,
        False,
    ]
    values = np.random.default_rng(0).random((2, len(logs) + 1, others)) * tiled.nodes[:, None]
    ours, expected = np.empty((2, *values.shape))
    tiled.average(values, ours)
    whole.average(values, expected)
    assert ours == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_grid_for_a_short_test_is_limited_by_memory():
    model = sp.Multichannel([sp.Gaussian(9)] * 3)
    problem = Problem(model, "kl", alpha=1e-20, beta=1e-20)
    spacing = problem.affordable_spacing(channels.FINEST[3], channels.BUDGET)
    cells = math.prod(len(axis.nodes) for axis in problem.axes(spacing))
    assert spacing > channels.FINEST[3] and cells * 8 < 1.5e8  # bytes in each of some seven arrays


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
        (sp.Multichannel([sp.Pair(stats.norm(), stats.norm(1))] * 2), "Gaussian or Exponential"),
        (sp.Multichannel([sp.Gaussian(1e-3)] * 2), "reasonable time"),
        (sp.Gaussian(1), "model"),
    ],
)
def test_optimum_refuses_what_it_cannot_treat(model, cause):
    with pytest.raises(ValueError, match=cause):
        sp.optimum(model, alpha=0.01, beta=0.01)
