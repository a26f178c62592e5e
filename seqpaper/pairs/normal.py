"""Normal laws with a common scale, and the pair `Gaussian` of Section 5.2."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy import special, stats

from seqpaper.arguments import Floats
from seqpaper.pairs import quadrature, renewal
from seqpaper.pairs.base import ContinuousFamily, Family, Linear, LinearPair
from seqpaper.pairs.quadrature import Edges, Function, Interval
from seqpaper.pairs.renewal import Constants, Moments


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
        return _constants(self.theta)

    @cached_property
    def linear(self) -> Linear:
        family = Normal(0.0)
        return Linear(family, self.theta, *family.line(self.theta))


class Normal(ContinuousFamily):
    """Under the null, u is standard normal."""

    distributions = (stats.norm,)
    least = -math.inf

    @classmethod
    def with_null(cls, parameters: dict[str, Any]) -> Self:
        return cls(0.0, float(parameters["loc"]), float(parameters["scale"]))

    def line(self, mean: float) -> tuple[float, float]:
        return mean, -(mean**2) / 2

    def cumulant(self, tilt: Floats) -> Floats:
        return tilt**2 / 2

    def tilted_mean(self, tilt: Floats) -> Floats:
        return tilt

    def variance(self, mean: Any) -> Floats:
        return np.ones_like(mean)

    def mean_of(self, other: Family) -> float | None:
        same_scale = math.isclose(other.scale, self.scale, rel_tol=1e-15)
        return (other.loc - self.loc) / self.scale if same_scale else None

    def admits(self, mean: float) -> bool:
        return abs(mean) < 1e100

    def constants(self, mean: float) -> Constants:
        return _constants(mean)

    def law_of_ratio(self, slope: float, intercept: float) -> Hashable:
        return super().law_of_ratio(abs(slope), intercept)

    def draw(self, mean: Any, rng: np.random.Generator, out: Floats) -> None:
        rng.standard_normal(out=out)

    def rescaling(self, mean: Any) -> tuple[Any, Any]:
        return 1.0, mean

    def draw_sums(self, mean: Any, t: int, paths: int, rng: np.random.Generator) -> Floats:
        return t * mean + math.sqrt(t) * rng.standard_normal((np.size(mean), paths))

    def tail_bounds(self, mean: Floats, spread: Floats, k: Floats) -> tuple[Floats, Floats]:
        return mean - spread, mean + spread

    def cell_chances(self, means: Floats, gap: Floats) -> Floats:
        # The distribution function is 0 or 1, less a small tail. The two are differenced apart.
        past = gap - means[:, None, None]
        tail, whole = np.copysign(special.ndtr(np.copysign(past, -1)), past), ~np.signbit(past)
        chances = np.ones((len(means), len(gap) + 1, gap.shape[1]))
        chances[:, :-1] = whole
        chances[:, 1:] -= whole
        chances[:, 1:] += tail
        chances[:, :-1] -= tail
        return chances

    def log_density(
        self, means: Floats, s: Floats, t: np.ndarray, lengths: np.ndarray | int
    ) -> Floats:
        times, common = t.repeat(lengths), (np.log(2 * np.pi * t) / -2).repeat(lengths)
        return common - (s - times * means[:, None]) ** 2 * (0.5 / times)

    def smooth_length(self, means: Floats) -> float:
        return 1 / max(1, 0.7 + _largest(means) / 8)

    def step_back(
        self, means: Floats, intervals: list[Interval], cuts: Floats
    ) -> tuple[Floats, Callable[[Floats], Function]]:
        x, weights = quadrature.smooth_nodes(intervals, 1 / self.smooth_length(means))
        reach = 8 + _largest(means)
        return x, lambda values: partial(_average, x, values * weights, sd=1, reach=reach)

    def step_forward(
        self, means: Floats, t: int, h: Function, intervals: list[Interval], edges: Edges
    ) -> tuple[Floats, Floats, Function]:
        """Given S_{t + 1}, the sum before it is normal, with mean and variance shrunk by t / (t + 1)."""
        # A test that starts outside its interval enters it in the steep tail of the first step.
        outside = max((max(low, -high, 0) for low, high in intervals), default=0) if t == 1 else 0
        s, weights = quadrature.smooth_nodes(intervals, max(1, outside / 4))
        weights *= h(s)
        shrink = t / (t + 1)
        average = partial(_average, s, weights, sd=shrink**0.5)

        def survival(y: Floats) -> Floats:
            """Beyond 8 standard deviations lies 1e-14 of the weights. Where that could matter, go to the end."""
            found = average(shrink * y, reach=8)
            if len(s) and (small := found < 1e-4 * weights.max()).any():
                found[small] = average(shrink * y[small], reach=38)
            return found

        return s, weights, survival

    def step_in_strip(
        self, means: Floats, t: int, strip: Interval, speed: float, most_nodes: float
    ) -> tuple[Floats, Floats, Floats] | None:
        x, weights = quadrature.smooth_nodes([strip])
        if len(x) > most_nodes:
            return None
        density = quadrature.exp_or_zero((x + speed - x[:, None] - means[:, None, None]) ** 2 / -2)
        return x, weights, density * (weights[:, None] / math.sqrt(2 * math.pi))


def _largest(means: Floats) -> float:
    """In size. A recursion asks at every step, and on a few numbers Python is quicker than NumPy."""
    return max(map(abs, means.tolist()))


def _average(x: Floats, masses: Floats, at: Floats, sd: float, reach: float) -> Floats:
    """The sum of `masses` times the normal density of x, with mean `at`, out to `reach` of its `sd`."""
    unit = math.sqrt(2) * sd
    band = (-reach / math.sqrt(2), reach / math.sqrt(2))
    return quadrature.banded(_bell, x / unit, masses, at / unit, band) / (unit * math.sqrt(math.pi))


def _bell(gap: Floats) -> Floats:
    np.square(gap, out=gap)
    if gap.size and max(gap[0, -1], gap[-1, 0]) > 700:
        np.minimum(gap, 700, out=gap)  # an exponential that underflows is slow
    return np.exp(np.negative(gap, out=gap), out=gap)


def _constants(theta: float) -> Constants:
    """Constants of a shift in a unit normal mean, by the trapezoid rule in t = sinh(u) / 2."""
    kl = theta**2 / 2
    if abs(theta) < 1e-5:  # the integral would lose kappa to cancellation; this errs by O(theta^3)
        shift = 0.5825971579390107 * abs(theta)  # -zeta(1/2) / sqrt(2 pi), as in Siegmund (1985)
        return Constants(kl, kl, kl * math.exp(-shift), (shift + kl / 4,) * 2)
    u = np.arange(0, math.asinh(2 * math.sqrt(50 / kl)) + 0.05, 0.05)
    t, dt = np.sinh(u) / 2, np.cosh(u) / 2 * 0.05
    dt[0] /= 2
    second, g = 2 * kl + kl**2, -np.log(-np.expm1(-kl * (0.25 + t**2)))
    return renewal.from_spectrum(Moments(kl, kl, second, second), t, dt, g)
