"""The infimum in Theorems 4 and 5 and Remark 2, by optimal stopping with a price on each error.

The rest of the package uses `optimum`. Chapter 4 of version 1.0.0 imports `Problem` from here.
"""

import numpy as np

from seqpaper import arguments, models
from seqpaper.design import Prior, prior_probabilities
from seqpaper.estimates import Optimum
from seqpaper.exact.regions import TREATED, find_stream
from seqpaper.models import Model
from seqpaper.optimal.backward import Induction
from seqpaper.optimal.channels import Problem
from seqpaper.optimal.one_stream import StreamProblem
from seqpaper.pairs import LinearPair


def optimum(
    model: Model,
    prior: Prior = "kl",
    *,
    alpha: float,
    beta: float,
    type2: str = "weighted",
    under: str = "alternatives",
) -> Optimum:
    """The least expected sample size of any sequential test with errors `alpha` and `beta`.

    It is found by optimal stopping, with a price on each error. A test may randomise, and it takes at
    least one observation.

    Parameters
    ----------
    model : SingleStream or Multichannel
        One stream, with any K, of a family that ``evaluate`` treats. Or at most three Gaussian or
        Exponential channels: for them weak signals get a coarser grid, and so a wider gap between bound
        and estimate. Very weak signals are refused.
    prior : {"kl", "lorden", "minimax", "uniform"}, or K positive numbers
    alpha, beta : float
    type2 : {"weighted", "largest"}
        Which type II error `beta` limits. "largest" is the paper's class, and needs one stream. "weighted"
        is the prior-weighted error of (4.18), whose class is larger, so that its bound holds for both.
    under : {"alternatives", "null"}
        Whether to minimise :math:`\\sum_i p_i E_i[T]`, as in Theorem 4, or :math:`E_0[T]`, as in Remark 2.

    Examples
    --------
    >>> import seqpaper as sp
    >>> stream = sp.SingleStream([sp.Gaussian(1), sp.Gaussian(2)])
    >>> round(sp.optimum(stream, alpha=0.01, beta=0.01, type2="largest").estimate, 4)
    4.1837
    >>> channels = sp.Multichannel([sp.Exponential(1), sp.Exponential(2)])
    >>> round(sp.optimum(channels, alpha=1e-3, beta=1e-3).estimate, 2)
    13.53
    """
    alpha, beta = arguments.probability("alpha", alpha), arguments.probability("beta", beta)
    arguments.one_of("type2", type2, ("weighted", "largest"))
    arguments.one_of("under", under, ("alternatives", "null"))
    if stream := find_stream(models.checked(model)):
        p = prior_probabilities(model, prior)
        misses = np.eye(len(p)) if type2 == "largest" else p[None]
        induction = Induction(stream, None if under == "null" else p, misses)
        problem = StreamProblem(induction, np.append(alpha, np.full(len(misses), beta)))
        # For one built-in pair, the channels' grid reaches a little further.
        if problem.feasible or len(model) > 1 or not isinstance(model.pairs[0], LinearPair):
            return problem.optimum()
    elif model.width == 1:
        raise ValueError(f"optimum needs {TREATED}, or channels; for {model}, simulate rival tests")
    elif type2 == "largest":
        raise ValueError('type2="largest" needs one stream; "weighted" gives a lower bound on it')
    null_share = float(under == "null")
    return Problem(model, prior, alpha=alpha, beta=beta, null_share=null_share).optimum()
