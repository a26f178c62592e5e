"""The law of one standard value, and of the sum of t of them, under several members of a family at once."""

from functools import cached_property

import numpy as np
from scipy import special

from seqpaper.arguments import Floats
from seqpaper.pairs import Counts, Family, Normal

UNDERFLOW = 745  # minus the logarithm of the least positive float


class Steps:
    """The members of `family` with the given `means`, which index the first axis of every result."""

    def __init__(self, family: Family, means: Floats) -> None:
        self.family, self.means = family, means

    def reach(self, t: np.ndarray, rarity: float) -> tuple[Floats, Floats]:
        """For each t, bounds that the sum passes with probability under exp(-rarity) for every member."""
        mean, k = self.means[:, None], rarity / t
        spread = np.sqrt(2 * k * self.family.variance(mean))
        if isinstance(self.family, Normal):
            low, high = mean - spread, mean + spread
        elif self.family.discrete:  # Bernstein's inequality
            low, high = np.maximum(mean - spread - k, 0), mean + spread + k
        else:  # Chernoff's, but not so near 0 that nothing could turn on it
            low = np.maximum(mean - spread, mean * np.exp(-1 - np.minimum(k, 60)))
            high = mean + spread + mean * k
        return t * low.min(axis=0), t * high.max(axis=0)

    def log_density(self, s: Floats, t: np.ndarray) -> Floats:
        """Of the sum of t continuous values, at s."""
        mean = self.means[:, None]
        if isinstance(self.family, Normal):
            return -((s - t * mean) ** 2 / t + np.log(2 * np.pi * t)) / 2
        return special.xlogy(t - 1, s) - special.gammaln(t) - t * np.log(mean) - s / mean

    @cached_property
    def jumps(self) -> tuple[int, Floats]:
        """For counts: the least value that a float can see, and the chance of each value from there on."""
        assert isinstance(self.family, Counts)
        low, high = (int(end[0]) for end in self.reach(np.ones(1), UNDERFLOW))
        chances = self.family.law(self.means[:, None]).pmf(np.arange(low, high + 1))
        chances /= chances.sum(axis=1, keepdims=True)
        seen = np.flatnonzero(chances.any(axis=0))
        return low + int(seen[0]), chances[:, seen[0] : seen[-1] + 1]

    @cached_property
    def _tail_tables(self) -> tuple[Floats, Floats]:
        chances = self.jumps[1]
        below, above = chances.cumsum(axis=1), chances[:, ::-1].cumsum(axis=1)[:, ::-1]
        return np.pad(below, ((0, 0), (1, 0))), np.pad(above, ((0, 0), (0, 1)))

    def tails(self, gap: Floats) -> tuple[Floats, Floats]:
        """P(u < gap) and P(u >= gap), each to full relative accuracy. `gap` has two axes."""
        mean = self.means[:, None, None]
        if isinstance(self.family, Normal):
            past = gap - mean
            small = special.ndtr(-np.abs(past))
            large, left = 1 - small, past < 0
            return np.where(left, small, large), np.where(left, large, small)
        if self.family.discrete:
            first, chances = self.jumps
            index = (np.ceil(gap) - first).clip(0, chances.shape[1]).astype(int)
            return self._tail_tables[0][:, index], self._tail_tables[1][:, index]
        exponent = np.maximum(gap, 0) / -mean
        return -np.expm1(exponent), np.exp(exponent)

    def cell_chances(self, gap: Floats) -> Floats:
        """The chance that a step lands in each cell, as members x cells x starts. `gap` is edges x starts."""
        if not len(gap):
            return np.ones((len(self.means), 1, gap.shape[1]))
        below, above = self.tails(gap)
        between = np.where(
            below[:, 1:] < 0.5, below[:, 1:] - below[:, :-1], above[:, :-1] - above[:, 1:]
        )
        return np.concatenate([below[:, :1], between, above[:, -1:]], axis=1)
