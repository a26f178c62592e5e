import math

import mpmath
import numpy as np
import pytest
from general_pair import General
from helpers import REFERENCE
from scipy import stats

import seqpaper as sp

FAMILIES = {"gaussian": sp.Gaussian, "exponential": sp.Exponential}


def values(pair):
    return pair.constants.to_frame().iloc[0].to_dict()


@pytest.mark.parametrize("family", FAMILIES)
def test_reference_constants(family):
    for theta, expected in REFERENCE["constants"][family].items():
        assert values(FAMILIES[family](float(theta))) == pytest.approx(expected, rel=1e-9, abs=0)


def test_published_gaussian_gamma():
    for theta, gamma in REFERENCE["published"]["gaussian_gamma"].items():
        assert sp.Gaussian(float(theta)).constants.gamma == pytest.approx(gamma, abs=5e-7)


@pytest.mark.parametrize("theta", [0.03, -0.3, 3, 12, -50])
def test_gaussian_against_the_series_of_section_5(theta):
    size, n = abs(theta), np.arange(1, 400_000)
    x = size * np.sqrt(n) / 2
    lorden = math.exp(-2 * math.fsum(stats.norm.cdf(-x) / n))
    kappa = (
        1
        + size**2 / 4
        - size * math.fsum(stats.norm.pdf(x) / np.sqrt(n) - size / 2 * stats.norm.cdf(-x))
    )
    c = sp.Gaussian(theta).constants
    assert (c.lorden, c.kappa, c.kappa0) == pytest.approx((lorden, kappa, kappa), rel=1e-9, abs=0)


@pytest.mark.parametrize("theta", [1e-3, 2e-3, 9e-6])
def test_weak_gaussian_against_its_taylor_series(theta):
    """The series of Chang and Peres (1997), Ann. Probab. 25; the next terms are O(theta^5)."""
    rho, cubic = (float(-mpmath.zeta(s) / mpmath.sqrt(2 * mpmath.pi)) for s in (0.5, -0.5))
    c = sp.Gaussian(theta).constants
    assert c.gamma == pytest.approx(math.exp(-rho * theta + cubic * theta**3 / 24), rel=1e-9, abs=0)
    assert c.kappa == pytest.approx(
        rho * theta + theta**2 / 8 + cubic * theta**3 / 8, rel=1e-9, abs=0
    )


@pytest.mark.parametrize("theta", [1e-3, 0.11, 0.12, 1, 50])
def test_exponential_in_high_precision(theta):
    with mpmath.workdps(50):
        t = mpmath.mpf(theta)
        kl, kl0 = t - mpmath.log(1 + t), mpmath.log(1 + t) - t / (1 + t)
        kappa0 = ((t / (1 + t)) ** 2 + kl0**2) / (2 * kl0) - 1 / (1 + t)
        expected = [
            float(x) for x in (kl, kl0, kl / (1 + t), 1 / (1 + t), kl / (1 + t) / kl0, t, kappa0)
        ]
    assert list(values(sp.Exponential(theta)).values()) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("theta", [-0.2, -0.9])
def test_falling_exponential_against_the_series(theta):
    n, slope, shift = np.arange(1, 30_000), theta / (1 + theta), math.log1p(theta)
    even = n * shift / slope  # Z_n < 0 when the sum of the data is above this
    below = stats.gamma.sf(even, n, scale=1 + theta)
    negative_part = n * shift * below - n * theta * stats.gamma.sf(even, n + 1, scale=1 + theta)
    kl, c = theta - shift, sp.Exponential(theta).constants
    assert c.lorden == pytest.approx(
        math.exp(-math.fsum((stats.gamma.cdf(even, n) + below) / n)), rel=1e-9
    )
    assert c.kappa == pytest.approx(
        (theta**2 + kl**2) / (2 * kl) - math.fsum(negative_part / n), rel=1e-9
    )


@pytest.mark.parametrize(
    "pair",
    [*map(sp.Gaussian, (0.005, 1, -4, 25, 50)), *map(sp.Exponential, (0.01, 1, 50, -0.99))],
    ids=repr,
)
def test_quadrature_against_closed_forms(pair):
    assert values(General(pair.null, pair.alternative)) == pytest.approx(
        values(pair), rel=1e-4, abs=0
    )


@pytest.mark.parametrize(
    ("name", "laws"),
    [
        ("norm(0, 1) against norm(0, 2)", (stats.norm(0, 1), stats.norm(0, 2))),
        ("poisson(1) against poisson(2)", (stats.poisson(1), stats.poisson(2))),
    ],
)
@pytest.mark.parametrize("make", [sp.Pair, General])
def test_quadrature_against_reference(name, laws, make):
    assert values(make(*laws)) == pytest.approx(REFERENCE["constants"][name], rel=1e-4)


@pytest.mark.parametrize(
    ("laws", "same"),
    [
        ((stats.pareto(2), stats.pareto(1)), sp.Exponential(1)),
        ((stats.pareto(0.08), stats.pareto(0.16)), sp.Exponential(-0.5)),
        ((stats.powerlaw(0.08), stats.powerlaw(0.16)), sp.Exponential(-0.5)),
        ((stats.uniform(), stats.beta(2, 1)), sp.Exponential(-0.5)),
        ((stats.lognorm(1), stats.lognorm(1, scale=math.e)), sp.Gaussian(1)),
        ((stats.norm(1e6, 1e-3), stats.norm(1e6 + 1e-3, 1e-3)), sp.Gaussian(1)),
    ],
)
def test_constants_survive_a_change_of_variable(laws, same):
    assert values(General(*laws)) == pytest.approx(values(same), rel=1e-4)


def test_arithmetic_pair_has_lordens_number_but_no_overshoot():
    c, n = sp.Pair(stats.bernoulli(0.4), stats.bernoulli(0.6)).constants, np.arange(1, 5000)
    series = (stats.binom.sf(n // 2, n, 0.4) + stats.binom.cdf(n // 2, n, 0.6)) / n
    assert c.lorden == pytest.approx(math.exp(-series.sum()), rel=1e-4)
    with pytest.raises(ValueError, match=r'arithmetic.*thresholds="guaranteed"'):
        _ = c.gamma


def test_constants_wait_until_needed():
    assert "constants" not in vars(sp.Pair(stats.norm(), stats.norm(1)))


def test_infinite_variance_gives_infinite_kappa():
    pair = sp.Pair(stats.norm(), stats.t(3))
    assert pair.constants.kappa == math.inf
    with pytest.raises(ValueError, match="second moments"):
        sp.MiLRT.design(sp.Multichannel([pair]), alpha=0.01, beta=0.01, prior="minimax")


@pytest.mark.parametrize(
    ("null", "alternative", "cause"),
    [
        (stats.norm(), stats.norm(), "identical"),
        (stats.expon(), stats.gamma(1), "identical"),
        (stats.uniform(), stats.uniform(0, 2), "different supports"),
        (stats.norm(), stats.poisson(1), "different supports"),
        (stats.bernoulli(0), stats.bernoulli(0.5), "different supports"),
        (stats.rv_histogram(([1, 0, 1], [0, 1, 2, 3])), stats.uniform(0, 3), "different supports"),
        (stats.norm(), stats.cauchy(), "infinite"),
        (stats.t(2), stats.norm(), "infinite"),
        (stats.expon(), stats.invgamma(5), "infinite"),  # at the finite end
        (stats.poisson(1, loc=0.5), stats.poisson(2, loc=0.5), "off the integers"),
        (stats.norm(0, 1e160), stats.norm(1e160, 1e160), "rescale"),
        (stats.norm, stats.norm(1), "null must be a frozen"),
        (stats.norm(), stats.norm(0, -1), "alternative has invalid"),
        (stats.norm(), stats.norm([1, 2]), "alternative must be one"),
    ],
)
@pytest.mark.parametrize("make", [sp.Pair, General])
def test_pairs_outside_the_assumptions(null, alternative, cause, make):
    with pytest.raises(ValueError, match=cause):
        make(null, alternative)


@pytest.mark.parametrize(
    "laws",
    [
        (
            stats.truncnorm(-0.7 / 0.3, np.inf, 0.7, 0.3),
            stats.truncnorm(-1 / 0.3, np.inf, 1.0, 0.3),
        ),
        (
            stats.rv_histogram(([1, 2, 3], [0, 1, 2, 3])),
            stats.rv_histogram(([3, 2, 2], [0, 1, 2, 3])),
        ),
        (stats.norm(1e9), stats.norm(1e9 + 1)),
        (stats.beta(0.5, 0.5), stats.beta(1, 2)),
        (stats.triang(0.3), stats.triang(0.6)),
    ],
)
def test_awkward_but_legitimate_pairs(laws):
    null, alternative = (pair := General(*laws)).null, pair.alternative
    x = alternative.ppf((np.arange(10**5) + 0.5) / 10**5)
    assert pair.constants.kl == pytest.approx(
        np.mean(alternative.logpdf(x) - null.logpdf(x)), rel=1e-3
    )
    assert 0 < pair.constants.gamma < 1


def test_an_atom_without_mass_is_not_support():
    null = stats.rv_discrete(values=([0, 1, 2], [0, 0.5, 0.5]))
    pair = sp.Pair(null, stats.rv_discrete(values=([1, 2], [0.3, 0.7])))
    assert pair.constants.kl == pytest.approx(stats.entropy([0.3, 0.7], [0.5, 0.5]))
