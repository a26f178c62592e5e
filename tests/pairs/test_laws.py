import pickle
import re

import numpy as np
import pytest
from helpers import assert_close, values
from scipy import stats

import seqpaper as sp

Gamma = stats.make_distribution(stats.gamma)
X, Y = stats.Normal(mu=0, sigma=1), stats.Normal(mu=1, sigma=1)
TWINS = {
    "Normal": ((stats.Normal(), Y), (stats.norm(), stats.norm(1))),
    "scaled": ((Gamma(a=2), 2 * Gamma(a=3)), (stats.gamma(2), stats.gamma(3, scale=2))),
    "Uniform": ((stats.Uniform(a=0, b=1), stats.beta(2, 1)), (stats.uniform(), stats.beta(2, 1))),
    "exp": ((stats.exp(X), stats.exp(Y)), (stats.lognorm(1), stats.lognorm(1, scale=np.e))),
    "log": ((stats.log(Gamma(a=2)), stats.log(Gamma(a=3))), (stats.loggamma(2), stats.loggamma(3))),
    "abs": ((stats.abs(X), stats.abs(Y)), (stats.foldnorm(0), stats.foldnorm(1))),
    "power": ((X**2, Y**2), (stats.chi2(1), stats.ncx2(1, 1))),
    "truncate": (
        (stats.truncate(X, lb=0), stats.truncate(Y, lb=0)),
        (stats.truncnorm(0, np.inf), stats.truncnorm(-1, np.inf, loc=1)),
    ),
    "order_statistic": (
        [stats.order_statistic(stats.Uniform(a=0, b=1), r=r, n=4) for r in (2, 3)],
        (stats.beta(2, 3), stats.beta(3, 2)),
    ),
}
if hasattr(stats, "Binomial"):  # SciPy has discrete classes from 1.16
    Poisson = stats.make_distribution(stats.poisson)
    TWINS["discrete"] = (Poisson(mu=1), Poisson(mu=3)), (stats.poisson(1), stats.poisson(3))
    binomials = stats.binom(5, 0.2), stats.binom(5, 0.6)
    TWINS["Binomial"] = (stats.Binomial(n=5, p=0.2), binomials[1]), binomials


@pytest.mark.parametrize(("current", "classic"), TWINS.values(), ids=TWINS)
def test_current_classes_are_their_classic_twins(current, classic):
    ours, twin = (sp.SPRT(sp.Pair(*laws), log_a=3, log_b=3) for laws in (current, classic))
    assert ours.pair.constants.defined() == pytest.approx(twin.pair.constants.defined(), rel=1e-4)
    data = classic[1].rvs(9, random_state=0)
    assert ours.run(data).llr == pytest.approx(twin.run(data).llr)
    expected = sp.simulate(twin, n_paths=2000, rng=1)
    assert_close(
        sp.simulate(ours, n_paths=2000, rng=0).error[0],
        expected.error[0].value,
        expected.error[0].se,
    )
    paths = sp.sample_paths(ours, truth=current[1], n_paths=2000, rng=0)
    assert_close(paths.ess, expected.ess[1].value, expected.ess[1].se)


def test_current_normal_laws_are_evaluated_exactly():
    test = sp.SPRT(
        sp.Pair(stats.Normal(mu=5, sigma=2), stats.Normal(mu=9, sigma=2)), log_a=2, log_b=2
    )
    assert values(sp.evaluate(test)) == pytest.approx(
        values(sp.evaluate(sp.SPRT(sp.Gaussian(2), log_a=2, log_b=2)))
    )
    assert sp.stopping_law(test, truth=stats.Normal(mu=7, sigma=2)).accept_h0 == pytest.approx(0.5)


def test_a_mixture_survives_a_pickle():
    mixture = stats.Mixture([stats.Normal(), stats.Normal(mu=2, sigma=1)], weights=[0.9, 0.1])
    pair = pickle.loads(pickle.dumps(sp.Pair(stats.Normal(), mixture)))
    ratio = lambda x: 0.9 + 0.1 * np.exp(2 * x - 2)  # noqa: E731
    kl = stats.norm.expect(lambda x: ratio(x) * np.log(ratio(x)), lb=-12, ub=15)
    assert pair.constants.kl == pytest.approx(kl, rel=1e-4)
    assert "Mixture([" in repr(pair) and "\n" not in repr(pair)


@pytest.mark.parametrize(
    ("null", "alternative", "cause"),
    [
        (stats.vonmises(1), stats.vonmises(2), "circular.*vonmises_line"),
        (stats.multivariate_normal([0, 0]), stats.multivariate_normal([1, 1]), "multivariate"),
        (stats.multinomial(1, [0.5, 0.5]), stats.multinomial(1, [0.4, 0.6]), "multivariate"),
        (stats.zipf(1.1), stats.zipf(1.2), "likely values"),
        (stats.poisson(1e11), stats.poisson(1e11 + 3e5), "counts .*large.*continuous model"),
        (stats.Normal, stats.Normal(), "must be a frozen"),
        (stats.Normal(mu=[0, 1], sigma=1), stats.Normal(), "array parameters"),
        (stats.Normal(mu=0, sigma=-1), stats.Normal(), "invalid parameters"),
        (Gamma(a=[1, 2]), Gamma(a=3), "array parameters"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_refusal_gives_the_true_reason(null, alternative, cause):
    with pytest.raises(ValueError, match=cause):
        sp.Pair(null, alternative)


@pytest.mark.parametrize("units", [{"loc": np.pi}, {"loc": -np.pi}, {"scale": 3}], ids=str)
@pytest.mark.parametrize(
    ("law", "shapes"),
    [(stats.vonmises_line, (1, 2)), (stats.wrapcauchy, (0.2, 0.5))],
    ids=["line", "wrapped"],
)
def test_circular_laws_give_the_same_paths_in_any_units(law, shapes, units):
    pairs = (sp.Pair(*(law(shape, **each) for shape in shapes)) for each in ({}, units))
    tests = (sp.SPRT(pair, log_a=2.7, log_b=2.7) for pair in pairs)
    plain, moved = (sp.sample_paths(test, truth=1, n_paths=300, rng=0).n for test in tests)
    assert (plain == moved).all() and 15 < plain.mean() < 35


def test_draws_outside_the_support_are_refused_and_not_clipped(monkeypatch):
    pair = sp.Pair(stats.beta(2, 3), stats.beta(3, 2))
    monkeypatch.setattr(pair.null, "rvs", lambda size, random_state: np.full(size, 1.001))
    with pytest.raises(ValueError, match="a draw from beta"):
        sp.sample_paths(sp.SPRT(pair, log_a=3, log_b=3), truth=0, n_paths=10, rng=0, workers=1)


@pytest.mark.parametrize("units", [{}, {"loc": 10, "scale": 7}, {"scale": 1e-3}], ids=str)
def test_a_histogram_has_the_constants_of_its_bins_in_any_units(units):
    edges, counts = [0, 0.13, 0.5, 0.51, 0.9, 1], np.array([[1, 2, 9, 1, 3], [3, 2, 1, 4, 1]])
    pair = sp.Pair(*(stats.rv_histogram((row, edges), density=False)(**units) for row in counts))
    bins = sp.Pair(*(stats.rv_discrete(values=(range(5), row / row.sum())) for row in counts))
    assert pair.constants.defined() == pytest.approx(bins.constants.defined(), rel=2e-4)
    assert pair.has_atoms


def test_a_current_class_has_the_frozen_names_that_are_promised():
    names = re.findall(
        r"``(\w+)``", sp.Pair.__doc__.partition("frozen\n")[2].partition("Examples")[0]
    )
    law, twin = sp.Pair(Gamma(a=2), Gamma(a=3)).null, stats.gamma(2)
    assert law.rvs(size=3).shape == (3,) and len(names) == 7
    for name in set(names) - {"rvs"}:
        arguments = () if name in ("var", "std") else (0.3,)
        assert getattr(law, name)(*arguments) == pytest.approx(getattr(twin, name)(*arguments))


@pytest.mark.parametrize(
    ("null", "alternative", "atoms"),
    [
        (stats.laplace(), stats.laplace(3.5), True),
        (stats.laplace(1e4, 50), stats.laplace(1e4 + 1, 50), True),
        (stats.laplace(), stats.laplace(0, 2), False),
        (stats.logistic(), stats.logistic(3.5), False),
        (stats.t(5), stats.t(5, 0.01), False),
        (stats.norm(), stats.norm(1), False),
        (stats.geom(0.2), stats.geom(0.3), True),
    ],
)
def test_whether_the_ratio_has_atoms(null, alternative, atoms):
    assert sp.Pair(null, alternative).has_atoms is atoms


def test_the_default_design_on_laplace_data_warns_of_its_true_error():
    pair = sp.Pair(stats.laplace(), stats.laplace(3.5))
    with pytest.warns(UserWarning, match=r"type I+ error may be about 0\.01[89], above"):
        test = sp.SPRT.design(pair, alpha=0.01, beta=0.01)
    assert_close(sp.simulate(test, n_paths=20_000, rng=0).error[0], 0.0186, 1e-4)
