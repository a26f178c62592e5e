"""The infimum in Theorems 4 and 5, computed."""

from seqpaper import arguments
from seqpaper.design import Prior
from seqpaper.models import Model
from seqpaper.optimal.channels import Problem
from seqpaper.optimal.result import Optimum


def optimum(model: Model, prior: Prior = "kl", *, alpha: float, beta: float) -> Optimum:
    """The least :math:`\\sum_i p_i E_i[T]` of any sequential test with errors `alpha` and `beta`.

    It is found by optimal stopping, with a Lagrange multiplier on each error. The type II error that
    is limited is the prior-weighted one, as in (4.18), so the bound also holds for the smaller class
    in Theorem 4, which limits the largest.

    Parameters
    ----------
    model : Multichannel
        At most three Gaussian or Exponential channels. Weak signals get a coarser grid, and so a wider
        gap between bound and estimate. Very weak ones are refused.
    prior : {"kl", "lorden", "minimax", "uniform"}, or K positive numbers
    alpha, beta : float

    Examples
    --------
    >>> import seqpaper as sp
    >>> model = sp.Multichannel([sp.Exponential(1), sp.Exponential(2)])
    >>> round(sp.optimum(model, alpha=1e-3, beta=1e-3).estimate, 2)
    13.53
    """
    alpha, beta = arguments.probability("alpha", alpha), arguments.probability("beta", beta)
    return Problem(model, prior, alpha=alpha, beta=beta).optimum()
