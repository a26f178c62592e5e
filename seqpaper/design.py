"""From a prior and two error targets to weights and thresholds."""

from collections.abc import Callable, Mapping
from math import log, log1p
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, softmax

from seqpaper import arguments, models
from seqpaper.arguments import Floats
from seqpaper.models import Model

Prior = str | ArrayLike | Mapping

# The logarithms of Section 5's priors, up to a constant.
LOG_PRIORS: dict[str, Callable[[Model], Floats]] = {
    "kl": lambda model: np.log(model.constant("kl")),
    "lorden": lambda model: np.log(model.constant("lorden")),
    "minimax": lambda model: np.log(model.constant("lorden")) + model.constant("kappa"),  # (4.26)
    "uniform": lambda model: np.zeros(len(model)),
}


class Weights(NamedTuple):
    q0: Floats
    q1: Floats


class Thresholds(NamedTuple):
    log_a: float
    log_b: float


def log_prior(model: Model, prior: Prior) -> Floats:
    """log p, normalised, for a named prior or for K positive numbers."""
    models.checked(model)
    if isinstance(prior, str):
        unscaled = LOG_PRIORS[arguments.one_of("prior", prior, LOG_PRIORS)](model)
    else:
        given = model.in_order("prior", prior)
        unscaled = np.log(arguments.positive_vector("prior", given, len(model)))
    if not np.isfinite(unscaled).all():
        raise ValueError(f"prior {prior!r} needs finite second moments, but this model fails (A1)")
    return unscaled - logsumexp(unscaled)


def prior_probabilities(model: Model, prior: Prior = "kl") -> Floats:
    """The prior :math:`p` as K probabilities: one of Section 5's four, or your own, normalised."""
    return softmax(log_prior(model, prior))


def optimal_weights(model: Model, prior: Prior) -> Weights:
    """The weights that make both tests almost optimal for the prior: equation (1.6)."""
    p, lorden = prior_probabilities(model, prior), model.constant("lorden")
    if (p * lorden).min() == 0:
        raise ValueError(f"prior {prior!r} is so uneven here that a weight underflows to 0")
    return Weights(q0=p * lorden, q1=p / lorden)


def guaranteed_thresholds(model: Model, q: Weights, *, alpha: float, beta: float) -> Thresholds:
    """Thresholds that keep both errors within their limits for any model: equation (3.20)."""
    return Thresholds(log_a=-log(beta) - log(q.q0.min()), log_b=log(q.q1.sum()) - log(alpha))


def corrected_thresholds(model: Model, q: Weights, *, alpha: float, beta: float) -> Thresholds:
    """Thresholds that allow for the overshoot: equation (3.21)."""
    return Thresholds(
        log_a=log(nearest_gamma0(model)) - log(beta) - log(q.q0.min()),
        log_b=log((q.q1 * model.constant("gamma")).sum()) - log(alpha),
    )


def nearest_gamma0(model: Model) -> float:
    """The paper's gamma_0^1. It defines this for r = 1; among tied alternatives we take the largest."""
    return max(model.pairs[i - 1].constants.gamma0 for i in model.nearest)


def wald_thresholds(model: Model, q: Weights, *, alpha: float, beta: float) -> Thresholds:
    """Wald's thresholds for the SPRT, which would be exact if it never overshot."""
    if alpha + beta >= 1:
        raise ValueError('thresholds="wald" needs alpha + beta below 1, or the two would cross')
    return Thresholds(log_a=log1p(-alpha) - log(beta), log_b=log1p(-beta) - log(alpha))


def thresholds_by(
    rule: str, model: Model, q: Weights, alpha: float, beta: float, *, wald: bool = False
) -> Thresholds:
    """The thresholds by the named rule. `wald` says whether Wald's may be asked for."""
    alpha, beta = arguments.probability("alpha", alpha), arguments.probability("beta", beta)
    rules = {"corrected": corrected_thresholds, "guaranteed": guaranteed_thresholds}
    rules |= {"wald": wald_thresholds} if wald else {}
    return rules[arguments.one_of("thresholds", rule, rules)](model, q, alpha=alpha, beta=beta)
