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

    def log_density(self, s: Floats, t: np.ndarray, lengths: np.ndarray | int) -> Floats:
        """Of the sum of t continuous values, at s. Each t holds for a run of s with the given length."""
        mean, times = self.means[:, None], t.repeat(lengths)
        if isinstance(self.family, Normal):
            common = (np.log(2 * np.pi * t) / -2).repeat(lengths)
            return common - (s - times * mean) ** 2 * (0.5 / times)
        common = (times - 1) * np.log(s) - special.gammaln(t).repeat(lengths)
        return common - times * np.log(mean) - s / mean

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

    def cell_chances(self, gap: Floats) -> Floats:
        """The chance that a step lands in each cell, as members x cells x starts. `gap` is edges x starts.

        Each chance has its full relative accuracy, however small it is.
        """
        chances = np.ones((len(self.means), len(gap) + 1, gap.shape[1]))
        mean = self.means[:, None, None]
        if isinstance(self.family, Normal):
            # The distribution function is 0 or 1, less a small tail. The two are differenced apart.
            past = gap - mean
            tail, whole = np.copysign(special.ndtr(np.copysign(past, -1)), past), ~np.signbit(past)
            chances[:, :-1] = whole
            chances[:, 1:] -= whole
            chances[:, 1:] += tail
            chances[:, :-1] -= tail
        elif self.family.discrete:
            first, jumps = self.jumps
            index = (np.ceil(gap) - first).clip(0, jumps.shape[1]).astype(int)
            index = np.pad(index, ((1, 1), (0, 0)), constant_values=(0, jumps.shape[1]))
            below, above = (table[:, index] for table in self._tail_tables)
            chances = np.where(
                below[:, 1:] < 0.5, below[:, 1:] - below[:, :-1], above[:, :-1] - above[:, 1:]
            )
        else:  # the chance of reaching a cell, times that of ending in it once there
            ahead = np.minimum(np.maximum(gap, 0), 1e200)
            lengths = ahead.copy()
            lengths[1:] -= ahead[:-1]
            chances[:, 1:] = np.exp(ahead / -mean)
            chances[:, :-1] *= -np.expm1(lengths / -mean)
        return chances
