import pickle

import numpy as np
import pytest
from helpers import assert_close, values
from scipy import stats

import seqpaper as sp

Gamma, Poisson = map(stats.make_distribution, (stats.gamma, stats.poisson))


@pytest.mark.parametrize(
    ("current", "classic"),
    [
        ((stats.Normal(), stats.Normal(mu=1, sigma=1)), (stats.norm(), stats.norm(1))),
        (
            (stats.Binomial(n=5, p=0.2), stats.binom(5, 0.6)),
            (stats.binom(5, 0.2), stats.binom(5, 0.6)),
        ),
        ((Gamma(a=2), 2 * Gamma(a=3)), (stats.gamma(2), stats.gamma(3, scale=2))),
        ((Poisson(mu=1), Poisson(mu=3)), (stats.poisson(1), stats.poisson(3))),
        ((stats.Uniform(a=0, b=1), stats.beta(2, 1)), (stats.uniform(), stats.beta(2, 1))),
    ],
    ids=["Normal", "Binomial", "scaled", "discrete", "Uniform"],
)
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


def test_the_advice_for_circular_laws_works():
    pair = sp.Pair(stats.vonmises_line(1), stats.vonmises_line(2))
    assert 0 < pair.constants.kl < 1
