"""Poisson, binomial and Bernoulli laws."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special, stats

from seqpaper.arguments import Floats
from seqpaper.pairs import quadrature
from seqpaper.pairs.base import Family
from seqpaper.pairs.quadrature import UNDERFLOW, Function, Interval


class Jumps(NamedTuple):
    """From the `first` value that a float can see, as members x values: P(u = v), P(u < v) and P(u >= v)."""

    first: int
    chances: Floats
    below: Floats
    above: Floats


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

    def tail_bounds(self, mean: Floats, spread: Floats, k: Floats) -> tuple[Floats, Floats]:
        """Bernstein's."""
        return np.maximum(mean - spread - k, 0), mean + spread + k

    def jumps(self, means: Floats) -> Jumps:
        """The law of one step."""
        return _jumps(self, tuple(means.tolist()))

    def cell_chances(self, means: Floats, gap: Floats) -> Floats:
        first, chances, *tables = self.jumps(means)
        index = np.zeros((len(gap) + 2, gap.shape[1]), int)
        index[1:-1], index[-1] = (np.ceil(gap) - first).clip(0, chances.shape[1]), chances.shape[1]
        below, above = (table[:, index] for table in tables)
        return np.where(below[:, 1:] < 0.5, np.diff(below, axis=1), above[:, :-1] - above[:, 1:])

    def smooth_length(self, means: Floats) -> float:
        return 1

    def step_back(
        self, means: Floats, intervals: list[Interval], cuts: Floats
    ) -> tuple[Floats, Callable[[Floats], Function]]:
        x = np.concatenate([np.empty(0), *(np.arange(math.ceil(a), b) for a, b in intervals)])
        first, chances, *_ = self.jumps(means)
        null, band = np.concatenate([[0], chances[0], [0]]), (0, chances.shape[1] + 1)

        def chance(gap: np.ndarray) -> Floats:
            return null.take(gap, mode="clip")

        def ahead(values: Floats) -> Function:
            places = x.astype(int) - first + 1  # less S, these index `null`
            return lambda s: quadrature.banded(chance, places, values, s.astype(int), band)

        return x, ahead


@lru_cache(2)
def _jumps(family: Counts, members: tuple[float, ...]) -> Jumps:
    means = np.array(members)
    low, high = (int(end[0]) for end in family.reach(means, np.ones(1), UNDERFLOW))
    chances = family.law(means[:, None]).pmf(np.arange(low, high + 1))
    chances /= chances.sum(axis=1, keepdims=True)
    seen = np.flatnonzero(chances.any(axis=0))
    chances = chances[:, seen[0] : seen[-1] + 1]
    below = np.pad(chances.cumsum(axis=1), ((0, 0), (1, 0)))
    above = np.pad(chances[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
    return Jumps(low + int(seen[0]), chances, below, above)


class Poisson(Counts):
    """Poisson laws."""

    distributions = (stats.poisson,)

    @classmethod
    def with_null(cls, parameters: dict[str, Any]) -> Self:
        return cls(float(parameters["mu"]), float(parameters["loc"]))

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

    def draw(self, mean: Any, rng: np.random.Generator, out: Floats) -> None:
        out[:] = rng.poisson(_plain(mean), out.shape)


@dataclass(frozen=True)
class Binomial(Counts):
    """Binomial laws with a common number of trials. One trial is the Bernoulli family."""

    trials: int = 1
    distributions = (stats.bernoulli, stats.binom)

    @classmethod
    def with_null(cls, parameters: dict[str, Any]) -> Self:
        trials = int(parameters.get("n", 1))
        return cls(trials * float(parameters["p"]), float(parameters["loc"]), trials=trials)

    @property
    def most(self) -> float:
        return self.trials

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
        return super().mean_of(other) if other.most == self.trials else None

    def draw(self, mean: Any, rng: np.random.Generator, out: Floats) -> None:
        if np.all(self.trials == 1):
            np.less(rng.random(out=out), mean, out=out)
        else:
            out[:] = rng.binomial(_plain(self.trials), _plain(mean / self.trials), out.shape)


def _log_ratio(above: float, below: float) -> float:
    close = 0.5 < above / below < 2
    return math.log1p((above - below) / below) if close else math.log(above / below)


def _plain(parameter: Any) -> Any:
    """One number if it is the same for every stream, since NumPy then draws faster."""
    values = np.ravel(parameter)
    return values[0] if (values == values[0]).all() else parameter
