"""The three tests: the SPRT (1.1), and the MiLRT and WGLRT of Section 2.2."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from seqpaper import design as designs
from seqpaper import monitoring, pairs
from seqpaper.arguments import Floats, brief
from seqpaper.design import Prior, Weights
from seqpaper.exact import warn_of_missed_targets
from seqpaper.models import Model, SingleStream
from seqpaper.monitoring import Monitor, Outcome
from seqpaper.pairs import BasePair
from seqpaper.rules import Rule, log_mixture


class SequentialTest(Rule):
    """What all three tests can do."""

    def run(self, data: Any, *, nan_policy: str = "raise") -> Outcome:
        """Apply the test to data, in order, until it stops or the data end.

        Nothing after the stopping time is consumed or changes the result.

        Parameters
        ----------
        data : list, array, Series, table (pandas, Polars, Arrow), dict of columns, or iterator
            One row per step. Named channels are matched to columns by name, and other columns are
            ignored.
        nan_policy : {"raise", "omit"}
            With "omit" a missing value adds no evidence. Its row still counts towards ``n``, and a cap.

        Raises
        ------
        ValueError
            For a bad value before the stopping time, naming its row, its column and the cause.

        Warns
        -----
        UserWarning
            For rows out of time order, a value that no hypothesis could have produced, or signs of a
            misread file.

        Examples
        --------
        >>> import seqpaper as sp
        >>> test = sp.SPRT(sp.Gaussian(1), log_a=3, log_b=3)
        >>> test.run([1.5, 2.0, 1.5, "never read"])
        Outcome(decision=1, n=3, label=2, leader=1, llr=[3.5])
        """
        return monitoring.run(self, data, nan_policy)

    def monitor(
        self, *, n: int = 0, llr: ArrayLike | None = None, nan_policy: str = "raise"
    ) -> Monitor:
        """Start a monitor, to feed the test one observation at a time.

        Parameters
        ----------
        n, llr : optional
            The values of an earlier monitor or outcome, to resume from.
        nan_policy : {"raise", "omit"}
            As for ``run``.

        Examples
        --------
        >>> import seqpaper as sp
        >>> test = sp.SPRT(sp.Gaussian(1), log_a=3, log_b=3)
        >>> saved = test.monitor().update(1.5)
        >>> test.monitor(n=saved.n, llr=saved.llr).update(2.5).decision
        1
        """
        return Monitor(self, n=n, llr=llr, nan_policy=nan_policy)


class WeightedTest(SequentialTest):
    @classmethod
    def design(
        cls,
        model: Model,
        *,
        alpha: float,
        beta: float,
        prior: Prior = "kl",
        thresholds: str = "corrected",
    ) -> Self:
        """The test with weights (1.6), and thresholds for the given error probabilities.

        Parameters
        ----------
        model : Multichannel or SingleStream
        alpha, beta : float
            Targets for the type I error and for the largest type II error.
        prior : {"kl", "lorden", "minimax", "uniform"}, or K positive numbers
            The weight of each alternative in the sample size to be minimised (Section 5).
        thresholds : {"corrected", "guaranteed"}
            "guaranteed" is (3.20), which keeps both errors below their targets. "corrected" is (3.21),
            which allows for the overshoot and meets them in the limit. The paper proves its type II
            bound only for r = 1; for r > 1 the largest gamma0 of the tied alternatives is used.

        Warns
        -----
        UserWarning
            If a ratio has atoms, as on discrete data, and an error may exceed its target by more than a tenth.
        """
        weights = designs.optimal_weights(model, prior)
        log_a, log_b = designs.thresholds_by(thresholds, model, weights, alpha, beta)
        test = cls(model, q0=weights.q0, q1=weights.q1, log_a=log_a, log_b=log_b)
        warn_of_missed_targets(test, alpha=alpha, beta=beta)
        return test

    def __repr__(self) -> str:
        weights = f"q0={brief(self.q0)}, q1={brief(self.q1)}"
        return f"{type(self).__name__}({self.model}, {weights}, {_thresholds(self)}"


class MiLRT(WeightedTest):
    """The mixture likelihood ratio test (2.9).

    It accepts :math:`H_1` once :math:`\\sum_i q_1^i \\Lambda_t^i \\ge B`, and :math:`H_0` once
    :math:`\\sum_i q_0^i \\Lambda_t^i \\le 1/A`. If both happen at once, :math:`H_1` wins.

    Parameters
    ----------
    model : Multichannel or SingleStream
    q0, q1 : K positive numbers
    log_a, log_b : float
        An infinite threshold gives the one-sided test.

    Examples
    --------
    >>> import seqpaper as sp
    >>> model = sp.Multichannel([sp.Exponential(theta) for theta in (0.5, 1, 2)])
    >>> round(sp.MiLRT.design(model, alpha=1e-4, beta=1e-2).log_b, 4)
    10.0445
    """

    combine = staticmethod(log_mixture)


class WGLRT(WeightedTest):
    """The weighted generalised likelihood ratio test (2.10): the MiLRT with a maximum for each sum.

    Parameters
    ----------
    model : Multichannel or SingleStream
    q0, q1 : K positive numbers
    log_a, log_b : float
        An infinite threshold gives the one-sided test.

    Examples
    --------
    >>> import seqpaper as sp
    >>> model = sp.SingleStream([sp.Gaussian(-1), sp.Gaussian(1)])
    >>> sp.WGLRT(model, q0=[1, 1], q1=[1, 1], log_a=2, log_b=2).run([-2.0, -1.5]).leader
    1
    """

    @staticmethod
    def combine(terms: Floats) -> Floats:
        return terms.max(axis=0)

    def screen(self, shares: Floats) -> tuple[Floats, Floats]:
        return super().screen(np.ones_like(shares))  # a maximum needs one term to reach all of B


class SPRT(SequentialTest):
    """Wald's sequential probability ratio test (1.1) of one null against one alternative.

    Parameters
    ----------
    pair : Gaussian, Exponential or Pair
    log_a, log_b : float
        The test stops once :math:`Z_t \\le -\\log A` or :math:`Z_t \\ge \\log B`.

    Examples
    --------
    >>> import seqpaper as sp
    >>> sp.SPRT.design(sp.Exponential(1), alpha=0.01, beta=0.01)
    SPRT(Exponential(theta=1.0), log_a=4.37494, log_b=3.91202)
    """

    combine = staticmethod(log_mixture)

    def __init__(self, pair: BasePair, *, log_a: float, log_b: float) -> None:
        super().__init__(_alone(pair), q0=[1], q1=[1], log_a=log_a, log_b=log_b)

    @property
    def pair(self) -> BasePair:
        """The null and the alternative."""
        return self.model.pairs[0]

    @classmethod
    def design(
        cls, pair: BasePair, *, alpha: float, beta: float, thresholds: str = "corrected"
    ) -> Self:
        """The SPRT for the given error probabilities.

        "corrected" thresholds are :math:`A = \\gamma_0/\\beta` and :math:`B = \\gamma/\\alpha`
        (Section 2.1). "guaranteed" ones are :math:`1/\\beta` and :math:`1/\\alpha`. "wald" gives
        :math:`(1 - \\alpha)/\\beta` and :math:`(1 - \\beta)/\\alpha`, which most other tools print. If the
        ratio has atoms, as on discrete data, a UserWarning says if an error may exceed its target by more
        than a tenth.
        """
        model, unit = _alone(pair), Weights(np.ones(1), np.ones(1))
        log_a, log_b = designs.thresholds_by(thresholds, model, unit, alpha, beta, wald=True)
        test = cls(pair, log_a=log_a, log_b=log_b)
        warn_of_missed_targets(test, alpha=alpha, beta=beta)
        return test

    def __repr__(self) -> str:
        return f"SPRT({self.pair}, {_thresholds(self)}"


def _thresholds(test: Rule) -> str:
    """The end of a repr."""
    cap = f".truncated({test.max_n}, decide={test.at_cap!r})" if test.max_n else ""
    return f"log_a={test.log_a:.6g}, log_b={test.log_b:.6g}){cap}"


def _alone(pair: BasePair) -> Model:
    return SingleStream([pairs.checked(pair)])
