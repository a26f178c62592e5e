"""The bounds and approximations of Sections 2 to 5. Each function names its equation.

Arrays of length K + 1 are indexed by hypothesis, with the null first. Arrays of length K have one
entry per alternative. A function of a test refuses a truncated one, for which its formula is untrue.

>>> import seqpaper as sp
>>> model = sp.Multichannel([sp.Exponential(1), sp.Exponential(2)])
>>> round(sp.asymptotics.weighted_ess(model, alpha=1e-3), 4)
13.5818
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, special, stats

from seqpaper import arguments, models, pairs, rules
from seqpaper.arguments import Floats
from seqpaper.design import Prior, log_prior, nearest_gamma0, prior_probabilities
from seqpaper.models import Model, Multichannel
from seqpaper.pairs import BasePair
from seqpaper.rules import Rule

__all__ = [
    "error_approximations",
    "error_bounds",
    "ess",
    "ess_at_level",
    "expected_maximum",
    "h_r",
    "minimax_information",
    "penalty",
    "performance_loss",
    "prior_probabilities",
    "sprt_ess",
    "sprt_null_ess",
    "weighted_ess",
]


def _abs_log(name: str, error: float) -> float:
    return -math.log(arguments.probability(name, error))


def _uncapped(test: Rule) -> Rule:
    if rules.checked(test).max_n is not None:
        raise ValueError(
            f"test is truncated at max_n={test.max_n}, and this formula holds only with no cap; "
            "use evaluate or simulate"
        )
    return test


def _sprt_information(model: Model, alpha: float) -> Floats:
    """I_i times (2.5), for each alternative."""
    return _abs_log("alpha", alpha) + model.constant("kappa") + np.log(model.constant("gamma"))


def sprt_ess(pair: BasePair, *, alpha: float) -> float:
    """The SPRT's expected sample size under the alternative: (2.5)."""
    c = pairs.checked(pair).constants
    return (_abs_log("alpha", alpha) + c.kappa + math.log(c.gamma)) / c.kl


def sprt_null_ess(pair: BasePair, *, beta: float) -> float:
    """The SPRT's expected sample size under the null: (2.6)."""
    c = pairs.checked(pair).constants
    return (_abs_log("beta", beta) + c.kappa0 + math.log(c.gamma0)) / c.kl0


def error_bounds(test: Rule) -> Floats:
    """Bounds on the K + 1 error probabilities that hold for any thresholds: (3.11) and (3.12)."""
    log_q0, log_q1 = _uncapped(test).log_q
    type1, type2 = special.logsumexp(log_q1) - test.log_b, -test.log_a - log_q0
    return np.exp(np.minimum(0, np.append(type1, type2)))


def error_approximations(test: Rule) -> Floats:
    """The K + 1 error probabilities with the overshoot allowed for: (3.13) to (3.15).

    The type I entry is a limit for the MiLRT, and is proved as a bound for the WGLRT. The type II
    entries are asymptotic bounds, proved for r = 1.
    """
    log_q0, log_q1 = _uncapped(test).log_q
    type1 = special.logsumexp(log_q1, b=test.model.constant("gamma")) - test.log_b
    type2 = math.log(nearest_gamma0(test.model)) - test.log_a - log_q0
    return np.exp(np.minimum(0, np.append(type1, type2)))


def ess(test: Rule) -> Floats:
    """The K + 1 expected sample sizes of Theorem 2: (3.26) to (3.31).

    The error is o(1), except under the null with r > 1. There the paper says O(1), which needs more than
    (A1): with second moments alone it is :math:`o(\\sqrt{\\log A})`.
    """
    model, (log_q0, log_q1) = _uncapped(test).model, test.log_q
    first = model.nearest[0] - 1
    nearest = model.pairs[first].constants
    if len(model.nearest) == 1:
        null = test.log_a + nearest.kappa0 + log_q0[first]
    else:
        # The second term is 2 d_r sqrt(log A).
        null = test.log_a + h_r(model) * math.sqrt(max(test.log_a, 0) / nearest.kl0)
    signal = test.log_b + model.constant("kappa") - log_q1
    return np.append(null / nearest.kl0, signal / model.constant("kl"))


def ess_at_level(test: Rule, *, alpha: float) -> Floats:
    """The K expected sample sizes once B is set to give type I error `alpha`: (3.33) and (3.34)."""
    model, log_q1 = _uncapped(test).model, test.log_q[1]
    log_b = _abs_log("alpha", alpha) + special.logsumexp(log_q1, b=model.constant("gamma"))
    return (log_b + model.constant("kappa") - log_q1) / model.constant("kl")


def h_r(model: Model) -> float:
    """The expected maximum in (3.8), for the alternatives that tie for nearest.

    It is computed from the covariance of the :math:`Z_1^i`. They differ from the entries of (3.7) by
    one common term, which does not change an expected maximum.
    """
    tied = [model.pairs[i - 1] for i in models.checked(model).nearest]
    if isinstance(model, Multichannel):
        variance = {pair: pairs.ratios_of([pair]).null_covariance().item() for pair in set(tied)}
        return _independent_maximum(np.array([variance[pair] for pair in tied]))
    return expected_maximum(pairs.ratios_of(tied).null_covariance())


def _independent_maximum(variance: Floats) -> float:
    sd = np.sqrt(variance / variance.max())

    def above_less_below(x: float) -> float:
        return 1 - special.ndtr(x / sd).prod() - special.ndtr(-x / sd).prod()

    return integrate.quad(above_less_below, 0, 12, epsabs=1e-12)[0] * math.sqrt(variance.max())


def expected_maximum(covariance: ArrayLike) -> float:
    """The mean of the largest entry of a centred normal vector: the integral in (3.8).

    Exact to rounding in up to three dimensions or for independent entries. Otherwise it uses a fixed
    quasi-Monte Carlo rule, good to about 1e-4 of the largest standard deviation.
    """
    cov = np.array(covariance, dtype=float, ndmin=2)
    is_square = cov.shape == (len(cov), len(cov))
    if not (is_square and np.isfinite(cov).all() and np.allclose(cov, cov.T)):
        raise ValueError("covariance must be a finite symmetric matrix")
    variance = np.diag(cov)
    if variance.min() > 0 and len(cov) > 3 and np.count_nonzero(cov) == len(cov):
        return _independent_maximum(variance)
    spectrum, axes = np.linalg.eigh(cov)
    if spectrum[0] < -1e-10 * abs(spectrum[-1]):
        raise ValueError("covariance must be positive semi-definite")
    if len(cov) <= 3:  # the range of three numbers is half the sum of their distances
        distances = np.sqrt((variance[:, None] + variance - 2 * cov).clip(0))
        return float(distances.sum() / (2 * max(len(cov) - 1, 1) * math.sqrt(2 * math.pi)))
    root = (axes * np.sqrt(spectrum.clip(0)))[:, ::-1]
    normals = stats.qmc.MultivariateNormalQMC(np.zeros(len(cov)), rng=np.random.default_rng(0))
    ranges = [np.ptp(normals.random(2**14) @ root.T, axis=1).mean() for _ in range(32)]
    return float(np.mean(ranges) / 2)


def penalty(model: Model, prior: Prior = "kl") -> Floats:
    """:math:`C_i(p)`, the information that not knowing the alternative costs under each: (4.14)."""
    log_ratio = log_prior(model, prior) - np.log(model.constant("kl"))
    return special.logsumexp(log_ratio) - log_ratio


def weighted_ess(model: Model, prior: Prior = "kl", *, alpha: float) -> float:
    """The least possible prior-weighted expected sample size: (4.15)."""
    information = penalty(model, prior) + _sprt_information(model, alpha)
    return float((prior_probabilities(model, prior) * information / model.constant("kl")).sum())


def minimax_information(model: Model, *, alpha: float) -> float:
    """The least possible value of :math:`\\max_i I_i E_i[T]`: (4.33)."""
    return float(special.logsumexp(_sprt_information(models.checked(model), alpha)))


def performance_loss(model: Model, prior: Prior = "kl", *, alpha: float) -> Floats:
    """:math:`\\mathcal{J}_i(p)`, the relative excess over the SPRT that knows the alternative: (5.1)."""
    return penalty(model, prior) / _sprt_information(model, alpha)
