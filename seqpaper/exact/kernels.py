"""Quadrature on the intervals where a test goes on, and averages over one step of the data.

Each average costs time in proportion to the length of the intervals.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import legendre

from seqpaper.arguments import Floats
from seqpaper.exact.regions import Interval

NODES_PER_UNIT = 2.6  # for a normal kernel of unit width, this gives ten digits
LONGEST = 32  # one Gauss--Legendre rule spans at most this many units
BLOCK = 48  # rows of a banded kernel that are made at a time
ORDER = 12  # nodes on a panel, under an exponential kernel
PANEL = 3.5  # the longest panel, in units of the shortest exponential scale
KINKS = 14  # a boundary leaves a jump in one more derivative at each step; older ones do not show

_gauss = cache(legendre.leggauss)


@lru_cache(256)
def _unit_rule(pieces: int, order: int) -> tuple[Floats, Floats]:
    """A Gauss--Legendre rule on each of some equal pieces of [0, 1]."""
    roots, shares = _gauss(order)
    nodes = np.add.outer(np.arange(pieces), (roots + 1) / 2).ravel()
    return nodes / pieces, np.tile(shares / (2 * pieces), pieces)


def smooth_nodes(intervals: Sequence[Interval], fineness: float = 1) -> tuple[Floats, Floats]:
    """Sorted nodes and their weights, for functions that are smooth on a scale of 1 / `fineness`."""
    nodes, weights = [np.empty(0)], [np.empty(0)]
    for low, high in intervals:
        units = (high - low) * fineness
        pieces = math.ceil(units / LONGEST)
        places, shares = _unit_rule(pieces, math.ceil(units / pieces * NODES_PER_UNIT) + 7)
        nodes.append(low + (high - low) * places)
        weights.append((high - low) * shares)
    return np.concatenate(nodes), np.concatenate(weights)


def banded(
    kernel: Callable[[Floats], Floats], x: Floats, values: Floats, at: Floats, band: Interval
) -> Floats:
    """The sum over x of values * kernel(x - at), for the x - at within `band`. `at` is sorted.

    The last axis of `values` runs over x. `kernel` may overwrite its argument.
    """
    if len(x) * len(at) <= 4 * BLOCK**2:
        return values @ kernel(x[:, None] - at)
    out = np.empty((*values.shape[:-1], len(at)))
    for start in range(0, len(at), BLOCK):
        rows = at[start : start + BLOCK]
        first, last = x.searchsorted((rows[0] + band[0], rows[-1] + band[1]))
        out[..., start : start + BLOCK] = values[..., first:last] @ kernel(
            x[first:last, None] - rows
        )
    return out


def normal_average(x: Floats, masses: Floats, at: Floats, sd: float, reach: float) -> Floats:
    """The sum of `masses` times the normal density of x, with mean `at`, out to `reach` of its `sd`."""
    unit = math.sqrt(2) * sd
    band = (-reach / math.sqrt(2), reach / math.sqrt(2))
    return banded(_bell, x / unit, masses, at / unit, band) / (unit * math.sqrt(math.pi))


def _bell(gap: Floats) -> Floats:
    np.square(gap, out=gap)
    if gap.size and max(gap[0, -1], gap[-1, 0]) > 700:
        np.minimum(gap, 700, out=gap)  # an exponential that underflows is slow
    return np.exp(np.negative(gap, out=gap), out=gap)


@cache
def _antiderivative() -> Floats:
    """From values at the nodes of a panel to the power series of their integral from its start."""
    series = legendre.legint(
        np.linalg.inv(legendre.legvander(_gauss(ORDER)[0], ORDER - 1)), lbnd=-1
    )
    powers = [np.pad(legendre.leg2poly([0] * n + [1]), (0, ORDER - n)) for n in range(ORDER + 1)]
    return series.T @ np.array(powers)


class Panels:
    """Intervals, cut at `cuts` and into lengths of at most `longest`, with ORDER nodes on each panel."""

    def __init__(self, intervals: Sequence[Interval], cuts: list[float], longest: float) -> None:
        starts, ends = [], []
        for a, b in intervals:
            points = {a + longest * i for i in range(math.ceil((b - a) / longest))}.union(cuts)
            inside = sorted(point for point in points if a < point < b)
            starts += [a, *inside]
            ends += [*inside, b]
        self.start = np.array(starts)
        self.half = (np.array(ends) - self.start) / 2
        roots, shares = _gauss(ORDER)
        self._offsets = self.half[:, None] * (roots + 1)
        self.nodes = (self.start[:, None] + self._offsets).ravel()
        self.weights = (self.half[:, None] * shares).ravel()

    def weights_below(self, y: Floats) -> Floats:
        """Nodes x len(y): the weights that integrate over the part of the panels below each y."""
        place = ((y - self.start[:, None]) / self.half[:, None] - 1).clip(-1, 1)
        shares = (_antiderivative() @ _powers(place.ravel())).reshape(ORDER, *place.shape)
        return (shares * (self.half[:, None] * (place > -1))).swapaxes(0, 1).reshape(-1, len(y))

    def trailing_average(self, values: Floats, rate: float) -> Callable[[Floats], Floats]:
        """y -> E f(y - X), where X is exponential with this rate, and f has `values` at the nodes.

        f is positive on the panels and 0 off them. On each, a polynomial stands for f(x) exp(rate x).
        """
        if not len(self.start):
            return lambda y: np.zeros((*values.shape[:-1], len(y)))
        growth = np.exp(rate * self._offsets) * (rate * self.half[:, None])
        series = (values.reshape(*values.shape[:-1], -1, ORDER) * growth) @ _antiderivative()
        position = rate * (self.start - self.start[0])
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(series.sum(axis=-1), 0)) + position
        # Each panel's series starts from what all the earlier panels leave there.
        series[..., 1:, 0] += np.exp(
            np.logaddexp.accumulate(logs, axis=-1)[..., :-1] - position[1:]
        )

        def average(y: Floats) -> Floats:
            panel = self.start[1:].searchsorted(y, side="right")
            offset = np.maximum(y - self.start.take(panel), 0)
            powers = _powers(np.minimum(offset / self.half.take(panel) - 1, 1))
            found = np.einsum("...ij,ji->...i", series.take(panel, axis=-2), powers)
            return np.maximum(found, 0) * (np.exp(-rate * offset) * (y > self.start[0]))

        return average


def _powers(x: Floats) -> Floats:
    """A row for each power of x from 0 to ORDER. Doubling is several times quicker than `vander`."""
    powers, known = np.empty((ORDER + 1, len(x))), 1
    powers[0], powers[1] = 1, x
    while known < ORDER:
        more = min(known, ORDER - known)
        np.multiply(powers[1 : more + 1], powers[known], out=powers[known + 1 : known + more + 1])
        known += more
    return powers
