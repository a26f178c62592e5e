"""Turn integrals into finite sums: over the intervals where a test goes on, or under a SciPy distribution.

Each average over one step of the data costs time in proportion to the length of the intervals.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import special, stats

from seqpaper.arguments import Floats
from seqpaper.pairs.laws import describe, is_discrete, log_density, parameters, quietly

UNDERFLOW = 745  # minus the logarithm of the least positive float
MOST_ATOMS = 2**18  # of a discrete distribution
NODES_PER_UNIT = 2.6  # for a normal kernel of unit width, this gives ten digits
LONGEST = 32  # one Gauss--Legendre rule spans at most this many units
BLOCK = 48  # rows of a banded kernel that are made at a time
ORDER = 12  # nodes on a panel, under an exponential kernel

Interval = tuple[float, float]
Edges = list[list[float]]  # where a test's decision changes, at each of some times
Function = Callable[[Floats], Floats]  # of sorted sums, which index the result's last axis

_gauss = cache(legendre.leggauss)


def landmarks(law: Any) -> Floats:
    """Sorted points that span `law`: its atoms, or quantiles that reach far into both tails."""
    with quietly():
        if is_discrete(law):
            return _atoms(law)
        # Without a quantile function of its own SciPy searches the cdf, which is blind beyond 1e-14.
        searched = getattr(type(law.dist), "_ppf", None) is stats.rv_continuous._ppf  # noqa: SLF001
        tail = special.ndtr(-np.arange(0, 7.6 if searched else 12.1, 0.25))
        points = np.concatenate([law.ppf(tail), law.isf(tail[1:])])
    low, high = law.support()
    if isinstance(law.dist, stats.rv_histogram):
        bins, given = law.dist._hbins, parameters(law)  # noqa: SLF001 (SciPy has no public name)
        points = np.append(points, given["loc"] + given["scale"] * bins)
    points = np.unique(points[(low < points) & (points < high) & (np.abs(points) < 1e150)])
    if len(points) < 8:
        raise ValueError(f"{describe(law)} is too wide or too narrow for floats; rescale the data")
    return points


def check_coverage(law: Any, marks: Floats) -> None:
    """Refuse a law that has more than a trace of its probability beyond its landmarks."""
    with quietly():
        discrete = is_discrete(law)
        missed = 1 - law.pmf(marks).sum() if discrete else law.cdf(marks[0]) + law.sf(marks[-1])
    if missed > 1e-7:
        raise ValueError(
            f"{describe(law)} has {missed:.0e} of its probability too near a pole, or too far out in a "
            "tail, for accurate constants or simulation; transform the data, by a logarithm, say"
        )


def _atoms(law: Any) -> Floats:
    low, high = law.support()
    if hasattr(law.dist, "xk"):
        return np.asarray(law.dist.xk + (low - law.dist.xk[0]), dtype=float)[law.dist.pk > 0]
    centre, reach = float(law.median()), 64
    if not abs(centre) < 2**53:  # SciPy gives NaN for a Poisson mean of 1e11
        raise ValueError(f"{describe(law)} has counts too large to sum; use a continuous model")
    while True:
        x = np.arange(max(low, centre - reach), min(high, centre + reach) + 1)
        open_ends = x[[0, -1]][[x[0] > low, x[-1] < high]]
        if len(x) >= MOST_ATOMS or np.all(log_density(law, open_ends) < -75):
            return x
        reach *= 2


def nodes(law: Any, marks: Sequence[Floats], size: int) -> tuple[Floats, Floats]:
    """Points x and log-weights w such that sum(h(x) exp(w)) integrates h over the span of `marks`.

    `law` gives the support. Atoms are summed. Otherwise about `size` Gauss--Legendre nodes fill the
    gaps between landmarks.
    """
    edges = np.unique(np.concatenate(marks))
    if is_discrete(law):
        return edges, np.zeros(len(edges))
    # At a pole or in a heavy tail one gap can span many orders of magnitude, so cut it at each doubling.
    powers, cuts = 2.0 ** np.arange(-1022, 499), [edges]
    middle = len(edges) // 2
    for end, sign in zip(law.support(), (1, -1), strict=True):
        far = powers[powers > edges[middle + 1] - edges[middle]]
        cuts.append(end + sign * powers if np.isfinite(end) else edges[middle] - sign * far)
    edges = np.unique(np.concatenate(cuts).clip(edges[0], edges[-1]))
    pieces = max(1, size // (4 * len(edges)))
    positions = np.arange((len(edges) - 1) * pieces + 1) / pieces
    edges = np.unique(np.interp(positions, range(len(edges)), edges))
    roots, weights = special.roots_legendre(4)
    width = np.diff(edges)[:, None]
    x, log_weight = edges[:-1, None] + width * (roots + 1) / 2, np.log(width) + np.log(weights / 2)
    return x.ravel(), log_weight.ravel()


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


def banded(kernel: Function, x: Floats, values: Floats, at: Floats, band: Interval) -> Floats:
    """The sum over x of values * kernel(x - at), for the x - at within `band`. `at` is sorted.

    The last axis of `values` runs over x. `kernel` may overwrite its argument.
    """
    if len(x) * len(at) <= 4 * BLOCK**2:
        return values @ kernel(x[:, None] - at)
    out = np.empty((*values.shape[:-1], len(at)))
    for start in range(0, len(at), BLOCK):
        rows = at[block := slice(start, start + BLOCK)]
        first, last = x.searchsorted((rows[0] + band[0], rows[-1] + band[1]))
        out[..., block] = values[..., first:last] @ kernel(x[first:last, None] - rows)
    return out


def exp_or_zero(logs: Floats) -> Floats:
    """The exponential, without those that would underflow, which are slow."""
    return np.exp(logs, out=np.zeros_like(logs), where=logs > -700)


@cache
def _antiderivative() -> Floats:
    """From values at the nodes of a panel to the power series of their integral from its start."""
    to_series = np.linalg.inv(legendre.legvander(_gauss(ORDER)[0], ORDER - 1))
    series = legendre.legint(to_series, lbnd=-1)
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

    def trailing_average(self, values: Floats, rate: float) -> Function:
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
        earlier = np.logaddexp.accumulate(logs, axis=-1)[..., :-1]
        series[..., 1:, 0] += np.exp(earlier - position[1:])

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
