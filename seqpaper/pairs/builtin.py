"""The two families of Section 5.2."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from scipy import stats

from seqpaper import arguments
from seqpaper.arguments import Floats
from seqpaper.pairs import renewal
from seqpaper.pairs.base import BasePair
from seqpaper.pairs.families import Linear, Normal, Waiting
from seqpaper.pairs.renewal import Constants


@dataclass(frozen=True)
class LinearPair(BasePair):
    """Two members of a natural exponential family, so that Z = slope * x + intercept.

    The null has natural parameter 0 and unit variance. The alternative has natural parameter `slope`.
    """

    theta: float

    def __post_init__(self) -> None:
        theta = arguments.real("theta", self.theta)
        if theta == 0:
            raise ValueError("theta must not be 0: the alternative would be the null")
        if not 1e-100 <= abs(theta) <= 1e12:
            raise ValueError(f"theta must be between 1e-100 and 1e12 in size, not {theta}")
        object.__setattr__(self, "theta", theta)

    @property
    @abstractmethod
    def linear(self) -> Linear:
        """Always a family's."""

    @property
    def line(self) -> tuple[float, float]:
        """Slope and intercept of the log-likelihood ratio."""
        return self.linear.slope, self.linear.intercept

    def llr(self, x: Floats) -> Floats:
        return self.linear.llr(x)


@dataclass(frozen=True)
class Gaussian(LinearPair):
    """:math:`N(0, 1)` against :math:`N(\\theta, 1)`.

    Parameters
    ----------
    theta : float
        The mean under the alternative: any number but 0.

    Examples
    --------
    >>> import seqpaper as sp
    >>> round(sp.Gaussian(1.0).constants.gamma, 5)
    0.56037
    """

    @cached_property
    def null(self) -> Any:
        return stats.norm()

    @cached_property
    def alternative(self) -> Any:
        return stats.norm(self.theta)

    @cached_property
    def constants(self) -> Constants:
        return renewal.gaussian_constants(self.theta)

    @cached_property
    def linear(self) -> Linear:
        family = Normal(0.0)
        return Linear(family, self.theta, *family.line(self.theta))


@dataclass(frozen=True)
class Exponential(LinearPair):
    """Exponential data with mean 1 against mean :math:`1 + \\theta`: equation (5.3).

    Parameters
    ----------
    theta : float
        The change in the mean: any number above -1 but 0.

    Examples
    --------
    >>> import seqpaper as sp
    >>> sp.Exponential(1.0).constants.gamma
    0.5
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.theta <= -1:
            raise ValueError(
                f"theta must exceed -1, since the mean is 1 + theta; it is {self.theta}"
            )

    @cached_property
    def null(self) -> Any:
        return stats.expon()

    @cached_property
    def alternative(self) -> Any:
        return stats.expon(scale=1 + self.theta)

    @cached_property
    def constants(self) -> Constants:
        return renewal.exponential_constants(self.theta)

    @cached_property
    def linear(self) -> Linear:
        mean = (
            1 + self.theta
        )  # which has lost the digits of a small theta, so the line is not made from it
        return Linear(Waiting(1.0), mean, self.theta / mean, -math.log1p(self.theta))
