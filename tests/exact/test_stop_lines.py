"""The chart, against the stopping rule itself."""

import math

import numpy as np
import pytest
from helpers import TABLE_3_MODEL, stream
from scipy import stats

import seqpaper as sp

STEP = math.log(1.5)  # of a coin with chances 0.4 and 0.6, so that these thresholds tie
MODELS = {
    "coin": stream("bernoulli", 0.4, 0.6),
    "falling": stream("binomial", 0.5, 0.3, 0.1),
    "shifted": sp.SingleStream([sp.Pair(stats.poisson(2, 5), stats.poisson(m, 5)) for m in (1, 4)]),
    "normal": sp.SingleStream([sp.Pair(stats.norm(9, 2), stats.norm(m, 2)) for m in (7, 10)]),
    "exponential": sp.SingleStream([sp.Pair(stats.expon(1, 3), stats.expon(1, 1.3))]),
}


@pytest.mark.parametrize(
    ("log_a", "log_b", "cap"),
    [
        (2 * STEP, 3 * STEP, None),
        (4 * STEP, 4 * STEP, "nearer"),
        (3, 3, "null"),
        (math.inf, 2, "null"),
        (math.inf, 2, None),
        (2, math.inf, "null"),
        (-1, -0.5, None),
    ],
)
@pytest.mark.parametrize("Test", [sp.MiLRT, sp.WGLRT])
@pytest.mark.parametrize("name", MODELS)
def test_every_sum_gets_the_rules_decision(name, Test, log_a, log_b, cap):
    model = MODELS[name]
    q = np.arange(1, len(model) + 1)
    test = Test(model, q0=q, q1=1 / q, log_a=log_a, log_b=log_b)
    test = test.truncated(6, decide=cap) if cap else test
    lines, null = sp.stop_lines(test, 8), model.pairs[0].null
    assert lines.index.tolist() == list(range(1, 7 if cap else 9))
    rng = np.random.default_rng(0)
    for t, line in lines.iterrows():
        x = null.ppf(rng.beta(*rng.uniform(0.3, 5, (2, 500)), (t, 500)).clip(1e-9, 1 - 1e-9))
        z, sums = sum(model.llr(row[None]) for row in x), x.sum(axis=0)
        h1 = (sums <= line.h1_at_most) | (sums >= line.h1_at_least)
        h0 = (line.h0_from <= sums) & (sums <= line.h0_to)
        assert (2 * h1 + h0 - 1).tolist() == test.decide(*test.statistics(z), t).tolist()


def test_a_lot_is_accepted_after_96_good_items():
    (pair,) = stream("bernoulli", 0.01, 0.04).pairs
    test = sp.SPRT.design(pair, alpha=0.05, beta=0.05, thresholds="wald")
    assert (sp.stop_lines(test, 100).h0_to >= 0).idxmax() == test.run([0] * 100).n == 96


def test_a_continuous_sum_on_a_line_stops():
    test = sp.SPRT(sp.Gaussian(1), log_a=2, log_b=3)
    assert sp.stop_lines(test, 1).loc[1].tolist() == [-math.inf, -math.inf, -1.5, 3.5]
    assert (test.run([-1.5]).decision, test.run([3.5]).decision) == (0, 1)


def test_refusals():
    with pytest.raises(ValueError, match="one stream"):
        sp.stop_lines(sp.MiLRT.design(TABLE_3_MODEL, alpha=0.1, beta=0.1), 5)
    for n in (0, 2.5, 10**9):
        with pytest.raises(ValueError, match="n must"):
            sp.stop_lines(sp.SPRT(sp.Gaussian(1), log_a=2, log_b=3), n)
