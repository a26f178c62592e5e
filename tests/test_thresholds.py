"""The choices of thresholds, and the warning on discrete data."""

import math
import warnings

import numpy as np
import pytest
from helpers import ROOT, stream, values
from scipy import stats

import seqpaper as sp


def warns(design, *arguments, **options):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        test = design(*arguments, **options)
    assert all(warning.filename == __file__ for warning in seen)
    return test, [str(warning.message) for warning in seen]


def test_walds_thresholds():
    test = sp.SPRT.design(sp.Gaussian(1), alpha=0.05, beta=0.2, thresholds="wald")
    assert (test.log_a, test.log_b) == pytest.approx((math.log(0.95 / 0.2), math.log(0.8 / 0.05)))
    with pytest.raises(ValueError, match=r"alpha \+ beta"):
        sp.SPRT.design(sp.Gaussian(1), alpha=0.6, beta=0.6, thresholds="wald")


@pytest.mark.parametrize("thresholds", ["corrected", "guaranteed", "wald"])
def test_the_manuals_table_is_the_computed_one(thresholds):
    test = sp.SPRT.design(sp.Gaussian(1), alpha=0.05, beta=0.2, thresholds=thresholds)
    type1, type2, _, ess = values(sp.evaluate(test))
    manual = (ROOT / "book" / "data.md").read_text("utf-8").splitlines()
    (row,) = (line for line in manual if line.startswith(f'| `"{thresholds}"`'))
    assert row.endswith(f"| {type1:.3f}, {type2:.3f}, {ess:.2f} |")


def test_a_doubled_error_is_named_with_its_remedy():
    (pair,) = stream("bernoulli", 0.1, 0.89).pairs
    test, (message,) = warns(sp.SPRT.design, pair, alpha=0.05, beta=0.05)
    assert "type I error is 0.11" in message and "guaranteed" in message
    assert test.log_b == pytest.approx(math.log(pair.constants.gamma / 0.05))
    assert warns(sp.SPRT.design, pair, alpha=0.05, beta=0.05, thresholds="guaranteed")[1] == []


def test_on_one_stream_it_warns_exactly_when_a_target_is_exceeded_by_a_tenth():
    warned = []
    for p1 in np.linspace(0.31, 0.93, 14):
        test, messages = warns(
            sp.SPRT.design, *stream("bernoulli", 0.1, p1).pairs, alpha=0.05, beta=0.1
        )
        assert bool(messages) == (np.divide(values(sp.evaluate(test))[:2], [0.05, 0.1]).max() > 1.1)
        warned.append(bool(messages))
    assert 0 < sum(warned) < len(warned) / 2


def test_channels_and_other_discrete_laws_are_judged_too():
    coarse = sp.Pair(*(stats.rv_discrete(values=([0, 1], [1 - p, p])) for p in (0.1, 0.89)))
    assert (
        "type I error may be about 0.11"
        in warns(sp.SPRT.design, coarse, alpha=0.05, beta=0.05)[1][0]
    )
    test, messages = warns(sp.WGLRT.design, sp.Multichannel([coarse] * 2), alpha=0.1, beta=0.05)
    assert messages and sp.simulate(test, n_paths=2000, rng=0).error[0].value > 0.15
    counts = sp.Multichannel(
        stream("poisson", 5, 7).pairs * 20 + stream("poisson", 3, 5).pairs * 20
    )
    assert warns(sp.MiLRT.design, counts, alpha=1e-3, beta=1e-2)[1] == []


def test_a_very_weak_discrete_signal_gets_its_design():
    """Games between two chess engines of almost equal strength, half of them drawn."""
    laws = (stats.rv_discrete(values=([0, 0.5, 1], [0.25 - d, 0.5, 0.25 + d])) for d in (0, 0.003))
    pair = sp.Pair(*laws)
    test = sp.SPRT.design(pair, alpha=0.05, beta=0.05)
    # An overshoot is less than one step.
    assert (
        math.log(20) - 0.012
        < min(test.log_a, test.log_b)
        < max(test.log_a, test.log_b)
        < math.log(20)
    )
    assert sp.MiLRT.design(sp.Multichannel([pair] * 2), alpha=0.05, beta=0.05).log_b > test.log_b
    assert "gamma" in pair.constants.to_frame() and "kappa" not in pair.constants.to_frame()
    with pytest.raises(ValueError, match=r"too close.*kappa"):
        _ = pair.constants.kappa
