import numpy as np
import pytest
from helpers import assert_close
from scipy import stats

import seqpaper as sp
from seqpaper.simulation.estimators import exchangeable
from seqpaper.simulation.walks import Walk

NEAR, FAR = sp.Gaussian(1), sp.Gaussian(2)


def bank(pairs, q0=1, q1=1, Layout=sp.Multichannel):
    ones = np.ones(len(pairs))
    return sp.MiLRT(Layout(pairs), q0=ones * q0, q1=ones * q1, log_a=4, log_b=7)


def groups(*arguments, **options):
    return list(exchangeable(bank(*arguments, **options)).values())


def test_groups_need_the_same_laws_and_both_weights():
    in_units = sp.Pair(stats.norm(100, 4), stats.norm(96, 4))
    assert groups([NEAR, FAR, sp.Gaussian(1), in_units, sp.Exponential(1)]) == [[1, 3, 4], [2], [5]]
    assert groups([NEAR] * 4, q0=[1, 2, 1, 1], q1=[1, 1, 2, 1]) == [[1, 4], [2], [3]]
    rates = [(1, 2), (2, 4), (2, 1), (1, 2)]
    assert groups([sp.Pair(*map(stats.poisson, pair)) for pair in rates]) == [[1, 4], [2], [3]]
    heavy, heavier = (sp.Pair(stats.t(df), stats.t(df, 1)) for df in (5, 3))
    assert groups([heavy, heavier, heavy]) == [[1, 3], [2]]


def test_alternatives_on_one_stream_are_not_grouped():
    """The third alternative is nearer to the second than to the first."""
    assert groups([sp.Gaussian(-1), NEAR, FAR], Layout=sp.SingleStream) == [[1], [2], [3]]


def test_a_group_is_simulated_once(monkeypatch):
    drawn, block = [], Walk.block
    monkeypatch.setattr(
        Walk, "block", lambda walk, paths, *rest: drawn.append(paths) or block(walk, paths, *rest)
    )
    oc = sp.simulate(bank([NEAR] * 20), n_paths=200, rng=0, workers=1, max_steps=9)
    assert sum(drawn) == 2 * 200
    assert len(oc.to_frame()) == 21 and len(oc.to_frame().drop_duplicates()) == 2


def test_groups_give_what_separate_runs_do():
    pairs = [FAR, NEAR, NEAR, FAR, sp.Exponential(3), NEAR]
    q1 = np.array([3, 1, 1, 3, 2, 1])
    together, apart = (
        sp.simulate(bank(pairs, q1=q1 * (1 + nudge * np.arange(6))), n_paths=10_000, rng=seed)
        for seed, nudge in enumerate((0, 1e-12))
    )
    assert (len(set(together.ess)), len(set(apart.ess))) == (4, 7)
    for ours, theirs in zip(together.error + together.ess, apart.error + apart.ess, strict=True):
        assert_close(ours, theirs.value, theirs.se)


def test_the_standard_errors_are_the_spread_over_seeds():
    """Over 200 seeds a standard deviation is known to 5%. Eight independent copies would be 2.8 times off."""
    test = bank([sp.Gaussian(1.5)] * 8)
    runs = [sp.simulate(test, n_paths=500, rng=seed, workers=1) for seed in range(200)]
    table = np.array([[(e.value, e.se) for e in oc.error[:2] + oc.ess[:2]] for oc in runs])
    assert table[..., 0].std(axis=0, ddof=1) == pytest.approx(table[..., 1].mean(axis=0), rel=0.2)
