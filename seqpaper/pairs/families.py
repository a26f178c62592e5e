"""The families in which a log-likelihood ratio is linear in the data, and how to recognise them.

A family here is a null together with the laws that differ from it by an exponential tilt. An
observation x has the standard value u = (x - loc) / scale, and a member is named by its mean of u.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special, stats

from seqpaper.arguments import Floats
from seqpaper.pairs import renewal
from seqpaper.pairs.renewal import Constants


@dataclass(frozen=True)
class Family(ABC):
    """`null_mean` names the null. No standard value lies below `least`.

    In a stack of pairs the fields are columns, and the methods that take arrays serve all its rows.
    """

    null_mean: float
    loc: float = 0.0
    scale: float = 1.0
    least: ClassVar[float] = 0.0
    discrete: ClassVar[bool] = False

    @abstractmethod
    def line(self, mean: float) -> tuple[float, float]:
        """Slope and intercept, in u, of the log-likelihood ratio of this member to the null."""

    @abstractmethod
    def cumulant(self, tilt: Floats) -> Floats:
        """log E_0 exp(tilt * u)."""

    @abstractmethod
    def tilted_mean(self, tilt: Floats) -> Floats:
        """The members whose densities are f_0 exp(tilt * u - cumulant)."""

    @abstractmethod
    def variance(self, mean: Any) -> Floats:
        """The variance of u under these members."""

    @abstractmethod
    def mean_of(self, other: "Family") -> float | None:
        """The member that is the null of `other`, a family of the same class, if there is one."""

    def admits(self, mean: float) -> bool:
        """Whether this mean names a law with the family's whole support, and a line that floats can hold."""
        return 1e-100 < mean < 1e100

    def excludes(self, offset: Floats) -> np.ndarray:
        """Which values of x - loc lie outside the support."""
        return offset < self.least

    def constants(self, mean: float) -> Constants | None:
        """The constants of this member against the null, if they have a formula."""
        return None

    def member(self, law: Any) -> float | None:
        """The member that a frozen scipy.stats distribution is, if it is one."""
        other = family_of(law)
        return self.mean_of(other) if other and type(other) is type(self) else None


class Normal(Family):
    """Normal laws with a common scale. Under the null, u is standard normal."""

    least = -math.inf

    def line(self, mean: float) -> tuple[float, float]:
        return mean, -(mean**2) / 2

    def cumulant(self, tilt: Floats) -> Floats:
        return tilt**2 / 2

    def tilted_mean(self, tilt: Floats) -> Floats:
        return tilt

    def variance(self, mean: Any) -> Floats:
        return np.ones_like(mean)

    def admits(self, mean: float) -> bool:
        return abs(mean) < 1e100

    def constants(self, mean: float) -> Constants:
        return renewal.gaussian_constants(mean)

    def mean_of(self, other: Family) -> float | None:
        same_scale = math.isclose(other.scale, self.scale, rel_tol=1e-15)
        return (other.loc - self.loc) / self.scale if same_scale else None


class Waiting(Family):
    """Exponential laws with a common origin. Under the null, u has mean 1."""

    def line(self, mean: float) -> tuple[float, float]:
        return (mean - 1) / mean, -math.log(mean)

    def cumulant(self, tilt: Floats) -> Floats:
        return -np.log1p(-tilt)

    def tilted_mean(self, tilt: Floats) -> Floats:
        return 1 / (1 - tilt)

    def variance(self, mean: Any) -> Floats:
        return mean**2

    def constants(self, mean: float) -> Constants:
        if mean < 1:  # mean - 1 would lose the digits of a small mean
            return renewal.exchanged(renewal.exponential_constants((1 - mean) / mean))
        return renewal.exponential_constants(mean - 1)

    def mean_of(self, other: Family) -> float | None:
        return other.scale / self.scale if other.loc == self.loc else None


class Counts(Family):
    """Laws on the whole numbers from 0, after a common shift."""

    discrete = True

    @abstractmethod
    def law(self, mean: Any) -> Any:
        """The members with these means, as a frozen distribution of u."""

    def excludes(self, offset: Floats) -> np.ndarray:
        return (offset < 0) | (offset != np.floor(offset))

    def mean_of(self, other: Family) -> float | None:
        return other.null_mean if other.loc == self.loc else None


class Poisson(Counts):
    def line(self, mean: float) -> tuple[float, float]:
        return _log_ratio(mean, self.null_mean), self.null_mean - mean

    def cumulant(self, tilt: Floats) -> Floats:
        return self.null_mean * np.expm1(tilt)

    def tilted_mean(self, tilt: Floats) -> Floats:
        return self.null_mean * np.exp(tilt)

    def variance(self, mean: Any) -> Floats:
        return mean

    def law(self, mean: Any) -> Any:
        return stats.poisson(mean)


@dataclass(frozen=True)
class Binomial(Counts):
    """Binomial laws with a common number of trials. One trial is the Bernoulli family."""

    trials: int = 1

    def line(self, mean: float) -> tuple[float, float]:
        failure = _log_ratio(self.trials - mean, self.trials - self.null_mean)
        return _log_ratio(mean, self.null_mean) - failure, self.trials * failure

    def cumulant(self, tilt: Floats) -> Floats:
        return self.trials * np.log1p(self.null_mean / self.trials * np.expm1(tilt))

    def tilted_mean(self, tilt: Floats) -> Floats:
        return self.trials * special.expit(special.logit(self.null_mean / self.trials) + tilt)

    def variance(self, mean: Any) -> Floats:
        return mean * (1 - mean / self.trials)

    def admits(self, mean: float) -> bool:
        return super().admits(mean) and mean < self.trials

    def excludes(self, offset: Floats) -> np.ndarray:
        return super().excludes(offset) | (offset > self.trials)

    def law(self, mean: Any) -> Any:
        return stats.binom(self.trials, mean / self.trials)

    def mean_of(self, other: Family) -> float | None:
        return super().mean_of(other) if getattr(other, "trials", None) == self.trials else None


def _log_ratio(above: float, below: float) -> float:
    close = 0.5 < above / below < 2
    return math.log1p((above - below) / below) if close else math.log(above / below)


class Linear(NamedTuple):
    """A pair within a family: the alternative's `mean`, and Z = slope * u + intercept."""

    family: Family
    mean: float
    slope: float
    intercept: float

    @property
    def rate(self) -> float:
        """The slope in the units of the data."""
        return self.slope / self.family.scale

    def llr(self, x: Floats) -> Floats:
        """Z at x, and NaN outside the support."""
        with np.errstate(over="ignore", invalid="ignore"):
            offset = np.subtract(x, self.family.loc, dtype=float)
            z = self.rate * offset
            z += self.intercept
        if self.family.least > -math.inf and (outside := self.family.excludes(offset)).any():
            return np.where(outside, np.nan, z)
        return z

    @property
    def ordinary(self) -> bool:
        """Whether the pair is far from every limit of floats and of sums, and so needs no checking."""
        family = self.family
        variances = [float(family.variance(mean)) for mean in (family.null_mean, self.mean)]
        return (
            1e-50 < family.scale < 1e50
            and abs(family.loc) < 1e6 * family.scale
            and all(1e-6 < v < 1e6 and 1e-12 < self.slope**2 * v < 1e6 for v in variances)
        )


def family_of(law: Any) -> Family | None:
    """The family whose null is `law`, a frozen distribution with valid parameters."""
    if law.dist is None:
        return None
    kind = type(law.dist)
    names = [*(law.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, law.args, strict=False)) | law.kwds
    if kind is type(stats.norm):
        return Normal(0.0, float(given["loc"]), float(given["scale"]))
    if kind is type(stats.expon):
        return Waiting(1.0, float(given["loc"]), float(given["scale"]))
    if kind is type(stats.poisson):
        return Poisson(float(given["mu"]), float(given["loc"]))
    if kind in (type(stats.bernoulli), type(stats.binom)):
        trials = int(given.get("n", 1))
        return Binomial(trials * float(given["p"]), float(given["loc"]), trials=trials)
    return None


def linear(null: Any, alternative: Any) -> Linear | None:
    """The pair as two members of one family, if it is."""
    family = family_of(null)
    mean = family.member(alternative) if family else None
    if family and mean is not None and family.admits(family.null_mean) and family.admits(mean):
        return Linear(family, mean, *family.line(mean))
    return None
