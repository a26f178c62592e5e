import numpy as np
import pytest
from general_pair import General
from scipy import stats

import seqpaper as sp


@pytest.mark.parametrize(
    ("null", "alternative"),
    [
        (stats.norm(10, 2), stats.norm(scale=2.0, loc=7)),
        (stats.norm(), stats.norm(np.array(0.5))),
        (stats.expon(3, 2), stats.expon(loc=3, scale=0.5)),
        (stats.bernoulli(p=0.2), stats.binom(1, 0.3)),
        (stats.binom(n=9, p=0.2, loc=4), stats.binom(9, 0.1, 4)),
        (stats.poisson(mu=2), stats.poisson(2.5)),
    ],
)
def test_the_line_is_the_ratio_however_the_laws_are_spelled(null, alternative):
    pair = sp.Pair(null, alternative)
    family, mean, slope, intercept = pair.linear
    x = alternative.rvs(20, random_state=0).astype(float)
    assert pair.llr(x) == pytest.approx(General(null, alternative).llr(x))
    assert mean == pytest.approx((alternative.mean() - family.loc) / family.scale)
    assert family.tilted_mean(np.array(slope)) == pytest.approx(mean)
    assert family.cumulant(np.array(slope)) == pytest.approx(-intercept)
    assert family.variance(np.array(mean)) == pytest.approx(alternative.var() / family.scale**2)


@pytest.mark.parametrize(
    "laws",
    [
        (stats.norm(0, 1), stats.norm(1, 1 + 1e-9)),
        (stats.expon(), stats.gamma(2)),
        (stats.laplace(), stats.laplace(1)),
        (stats.poisson(2), stats.nbinom(3, 0.5)),
    ],
)
def test_other_pairs_are_not_linear(laws):
    assert sp.Pair(*laws).linear is None
