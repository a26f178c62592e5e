"""The families in which a log-likelihood ratio is linear in the data, and how to recognise them.

A family here is a null together with the laws that differ from it by an exponential tilt. An
observation x has the standard value u = (x - loc) / scale, and a member is named by its mean of u.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import stats

from seqpaper.arguments import Floats


@dataclass(frozen=True)
class Family(ABC):
    """`null_mean` names the null. No standard value lies below `least`."""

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
    def variance(self, mean: Floats) -> Floats:
        """The variance of u under these members."""

    @abstractmethod
    def mean_of(self, other: "Family") -> float | None:
        """The member that is the null of `other`, a family of the same class, if there is one."""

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

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def mean_of(self, other: Family) -> float | None:
        same_scale = math.isclose(other.scale, self.scale, rel_tol=1e-15)
        return (other.loc - self.loc) / self.scale if same_scale else None


class Waiting(Family):
    """Exponential laws with a common origin. Under the null, u has mean 1."""

    def line(self, mean: float) -> tuple[float, float]:
        return (mean - 1) / mean, -math.log(mean)

    def cumulant(self, tilt: Floats) -> Floats:
        return -np.log1p(-tilt)

    def variance(self, mean: Floats) -> Floats:
        return mean**2

    def mean_of(self, other: Family) -> float | None:
        return other.scale / self.scale if other.loc == self.loc else None


class Counts(Family):
    """Laws on the whole numbers from 0, after a common shift."""

    discrete = True

    @abstractmethod
    def law(self, mean: Any) -> Any:
        """The members with these means, as a frozen distribution of u."""

    def mean_of(self, other: Family) -> float | None:
        return other.null_mean if other.loc == self.loc else None


class Poisson(Counts):
    def line(self, mean: float) -> tuple[float, float]:
        return _log_ratio(mean, self.null_mean), self.null_mean - mean

    def cumulant(self, tilt: Floats) -> Floats:
        return self.null_mean * np.expm1(tilt)

    def variance(self, mean: Floats) -> Floats:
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

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean / self.trials)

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
    """The pair as two members of one family, if it is. The two must share their support."""
    family = family_of(null)
    mean = family.member(alternative) if family else None
    return Linear(family, mean, *family.line(mean)) if family and mean is not None else None
