"""Exponential laws with a common origin, and the pair `Exponential` of Section 5.2."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special, stats

from seqpaper.arguments import Floats
from seqpaper.pairs import quadrature
from seqpaper.pairs.base import ContinuousFamily, Family, Linear, LinearPair
from seqpaper.pairs.quadrature import Edges, Function, Interval, Panels
from seqpaper.pairs.renewal import Constants

PANEL = 3.5  # the longest panel of a quadrature, in units of the shortest exponential scale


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
            raise ValueError(f"theta must exceed -1, since the mean is 1 + theta, not {self.theta}")

    @cached_property
    def null(self) -> Any:
        return stats.expon()

    @cached_property
    def alternative(self) -> Any:
        return stats.expon(scale=1 + self.theta)

    @cached_property
    def constants(self) -> Constants:
        return _constants(self.theta)

    @cached_property
    def linear(self) -> Linear:
        # The mean has lost the digits of a small theta, so the line is not made from it.
        mean = 1 + self.theta
        return Linear(ExponentialLaws(1.0), mean, self.theta / mean, -math.log1p(self.theta))


class ExponentialLaws(ContinuousFamily):
    """Under the null, u is exponential with mean 1."""

    distributions = (stats.expon,)
    long_tail = True
    kinks = 14  # the density jumps at 0, and each step moves that jump to a higher derivative

    @classmethod
    def with_null(cls, parameters: dict[str, Any]) -> Self:
        return cls(1.0, float(parameters["loc"]), float(parameters["scale"]))

    def line(self, mean: float) -> tuple[float, float]:
        return (mean - 1) / mean, -math.log(mean)

    def cumulant(self, tilt: Floats) -> Floats:
        return -np.log1p(-tilt)

    def tilted_mean(self, tilt: Floats) -> Floats:
        return 1 / (1 - tilt)

    def variance(self, mean: Any) -> Floats:
        return mean**2

    def mean_of(self, other: Family) -> float | None:
        return other.scale / self.scale if other.loc == self.loc else None

    def constants(self, mean: float) -> Constants:
        if mean < 1:  # mean - 1 would lose the digits of a small mean
            return _exchanged(_constants((1 - mean) / mean))
        return _constants(mean - 1)

    def draw(self, mean: Any, rng: np.random.Generator, out: Floats) -> None:
        rng.standard_exponential(out=out)

    def rescaling(self, mean: Any) -> tuple[Any, Any]:
        return mean, 0.0

    def draw_sums(self, mean: Any, t: int, paths: int, rng: np.random.Generator) -> Floats:
        return mean * rng.standard_gamma(t, (np.size(mean), paths))

    def tail_bounds(self, mean: Floats, spread: Floats, k: Floats) -> tuple[Floats, Floats]:
        """Chernoff's, but not so near 0 that nothing could turn on it."""
        low = np.maximum(mean - spread, mean * np.exp(-1 - np.minimum(k, 60)))
        return low, mean + spread + mean * k

    def cell_chances(self, means: Floats, gap: Floats) -> Floats:
        """The chance of reaching a cell, times that of ending in it once there."""
        mean, ahead = means[:, None, None], np.minimum(np.maximum(gap, 0), 1e200)
        lengths = ahead.copy()
        lengths[1:] -= ahead[:-1]
        chances = np.ones((len(means), len(gap) + 1, gap.shape[1]))
        chances[:, 1:] = np.exp(ahead / -mean)
        chances[:, :-1] *= -np.expm1(lengths / -mean)
        return chances

    def log_density(
        self, means: Floats, s: Floats, t: np.ndarray, lengths: np.ndarray | int
    ) -> Floats:
        mean, times = means[:, None], t.repeat(lengths)
        common = (times - 1) * np.log(s) - special.gammaln(t).repeat(lengths)
        return common - times * np.log(mean) - s / mean

    def smooth_length(self, means: Floats) -> float:
        return float(means.min())

    def step_back(
        self, means: Floats, intervals: list[Interval], cuts: Floats
    ) -> tuple[Floats, Callable[[Floats], Function]]:
        """A step leads upwards, so this is a trailing average along -S."""
        mirrored = [(-b, -a) for a, b in intervals[::-1]]
        panels = Panels(mirrored, (-cuts).tolist(), PANEL * self.smooth_length(means))

        def ahead(values: Floats) -> Function:
            average = panels.trailing_average(values, 1)
            return lambda s: average(-s)

        return -panels.nodes, ahead

    def step_forward(
        self, means: Floats, t: int, h: Function, intervals: list[Interval], edges: Edges
    ) -> tuple[Floats, Floats, Function]:
        """Given S_{t + 1}, log S_t lies below its logarithm by an exponential amount with rate t.

        That law jumps at 0, so h has a kink at each past edge, and the chance of an exit at each next one.
        """
        cuts, least_mean = [edge for row in edges for edge in row], self.smooth_length(means)
        # Under a far smaller mean the density falls steeply beyond an edge, and small errors arise there.
        for edge in edges[-1]:
            if edge > 2 * least_mean * (t + 3):
                cuts += [edge + least_mean * units for units in (3, 7, 12, 19, 30)]
        spans = [(math.log(low), math.log(high)) for low, high in intervals]
        panels = Panels(spans, [math.log(cut) for cut in cuts if cut > 0], PANEL / (t + 3))
        s = np.exp(panels.nodes)
        values = h(s)
        average = panels.trailing_average(values, t)
        return s, panels.weights * s * values, lambda y: average(np.log(y))

    def step_in_strip(
        self, means: Floats, t: int, strip: Interval, speed: float, most_nodes: float
    ) -> tuple[Floats, Floats, Floats] | None:
        (low, high), mean = strip, means[:, None, None]
        cuts = [low + speed, *(high - speed * k for k in range(1, self.kinks + 1))]
        scale = min(speed, (low + speed * t) / (t + 3), self.smooth_length(means))
        # With a member of very small mean, stop at a number of panels that is already too many.
        panels = Panels([strip], cuts, max(PANEL * scale, (high - low) / most_nodes))
        if len(x := panels.nodes) > most_nodes:
            return None
        weights = panels.weights_below(x + speed)
        logs = np.where(weights == 0, 0, x + speed - x[:, None]) / -mean - np.log(mean)
        return x, panels.weights, quadrature.exp_or_zero(logs) * weights


def _constants(theta: float) -> Constants:
    """Constants of model (5.3), in closed form: one of its two overshoots is exactly exponential."""
    if theta < 0:  # the same pair as a positive theta, with the hypotheses exchanged
        return _exchanged(_constants(-theta / (1 + theta)))
    slope = theta / (1 + theta)
    if slope < 0.1:  # I_0 = slope^2 / 2 + slope^3 / 3 + ..., summed to avoid cancellation
        beyond_square = math.fsum(slope**n / n for n in range(3, 22))
    else:
        beyond_square = math.log1p(theta) - slope - slope**2 / 2
    kl0 = slope**2 / 2 + beyond_square
    kl = theta * slope - kl0
    return Constants(kl, kl0, kl / (1 + theta), (theta, slope + kl0 / 2 - beyond_square / kl0))


def _exchanged(c: Constants) -> Constants:
    """The constants of the same two laws, with the alternative as the null."""
    return Constants(c.kl0, c.kl, c.lorden, (c.kappa0, c.kappa))
