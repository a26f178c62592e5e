"""The best test on one stream at given prices on its errors, by the backward induction of Arrow,
Blackwell and Girshick (1949).

Under P_0, with a price on each limited error, the least expected cost from time t and sum S on is

    V_t(S) = min{ price of accepting H_0,  price of accepting H_1,  cost of a step + E_0 V_{t+1}(S + u) }.

The recursion carries V's parts apart, unpriced: the sample size, the type I error, each type II
error, and last the sample size under the null, which has no price. So it gives the characteristics of
the best test too, and these are the gradient of its risk.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.exact import regions
from seqpaper.exact.regions import GOING, Regions, Stream
from seqpaper.rules import log_mixture

SCAN = 0.5  # the spacing, in units, at which the three options are first compared
REFINED = np.linspace(0, 1, 25)[1:-1]  # the points added between two where the choice changes

Parts = Callable[[Floats], Floats]  # of sorted sums, to an array of parts x sums


class Stage(NamedTuple):
    """The best test at one time. Across each edge its parts jump, and their priced total has a kink."""

    edges: Floats
    labels: np.ndarray
    jumps: Floats  # parts x edges
    kinks: Floats  # the change in the slope of V, at each edge


class LaterStages(NamedTuple):
    """All that the recursion at time `t` needs to know of a test's later stages."""

    t: int
    after: Stage | None
    later: Parts
    edges: tuple[Floats, ...]


class Policy(NamedTuple):
    """A test, as its stages up to a split and its tail, with its parts."""

    stages: list[Stage]
    tail: LaterStages
    parts: Floats

    def partition(self, times: np.ndarray) -> Regions:
        """The regions, up to the split."""
        stages = [self.stages[min(t, len(self.stages)) - 1] for t in times]
        edges = np.full((len(times), max(len(stage.edges) for stage in stages)), np.inf)
        labels = np.zeros((len(times), edges.shape[1] + 1), int)
        for row, stage in enumerate(stages):
            edges[row, : len(stage.edges)], labels[row, : len(stage.labels)] = stage[:2]
        return Regions(edges, labels)


@dataclass(frozen=True)
class Induction:
    """`prior` weights the sample sizes of the alternatives, or is None for the null's.

    Each row of `misses` weights their type II errors into one that is limited.
    """

    stream: Stream
    prior: Floats | None
    misses: Floats

    @cached_property
    def unit(self) -> float:
        """A length in S over which the parts are smooth."""
        return self.stream.family.smooth_length(self.stream.means)

    def solve(self, prices: Floats, horizon: int, *, split: int) -> Policy:
        """The best of the tests that stop by `horizon`. `prices` are those of the limited errors."""
        return self._induce(prices, LaterStages(horizon, None, _nothing, ()), split)

    def revise(self, prices: Floats, policy: Policy) -> Policy:
        """The best of the tests that follow `policy` after its split. That takes far less time."""
        return self._induce(prices, policy.tail, policy.tail.t)

    def _induce(self, prices: Floats, tail: LaterStages, split: int) -> Policy:
        family, means, *_ = self.stream
        stages: list[Stage] = []
        after, later, future = tail.after, tail.later, deque(tail.edges, maxlen=family.kinks)
        for t, ties in zip(range(tail.t, 0, -1), self._ties(prices, tail.t), strict=True):
            if t == split:
                stages, tail = [], LaterStages(t, after, later, tuple(future))
            options = partial(self._options, t, after, later)
            edges, labels, kinks = self._choose(options, prices, ties, after)
            intervals = regions.going(edges.tolist(), labels.tolist(), -math.inf, math.inf)
            nodes, average = family.step_back(means, intervals, np.concatenate([edges, *future]))
            points = np.concatenate([edges, nodes])
            order = points.argsort()
            parts = options(points[order])[..., order.argsort()]
            at = np.arange(len(edges))
            after = Stage(
                edges, labels, (parts[labels[1:], :, at] - parts[labels[:-1], :, at]).T, kinks
            )
            stages.append(after)
            later = average(parts[GOING, :, len(edges) :])
            future.append(edges)
        return Policy(stages[::-1], tail, self._options(0, after, later, np.zeros(1))[GOING, :, 0])

    def _options(self, t: int, after: Stage | None, later: Parts, s: Floats) -> Floats:
        """The parts of accepting H_0, of accepting H_1 and of going on, as options x parts x sums.

        `after` is the next stage, and `later` averages the parts over the paths that go on beyond it.
        """
        family, means, slope, intercept = self.stream
        ratios = np.exp(np.minimum(np.outer(slope, s) + t * intercept[:, None], 600))
        parts = np.zeros((3, 3 + len(self.misses), len(s)))
        parts[0, 2:-1], parts[1, 1] = self.misses @ ratios, 1
        if after is None:
            parts[GOING, 0] = np.inf
            return parts
        chances = family.cell_chances(means, after.edges[:, None] - s)
        parts[GOING, 0] = 1 if self.prior is None else self.prior @ ratios
        parts[GOING, 1] = (after.labels == 1) @ chances[0]
        parts[GOING, -1] = 1
        parts[GOING, 2:-1] = self.misses @ (ratios * ((after.labels == 0) @ chances[1:]))
        parts[GOING] += later(s)
        return parts

    def _ties(self, prices: Floats, horizon: int) -> Iterator[Floats]:
        """From the horizon backwards, the sums at which the two decisions cost the same."""
        _, _, slope, intercept = self.stream
        terms = np.log(prices[1:] @ self.misses)[:, None] + np.outer(
            intercept, np.arange(horizon, 0, -1)
        )
        for ends in np.column_stack(regions.below(log_mixture, terms, slope, math.log(prices[0]))):
            yield ends[np.isfinite(ends)]

    def _choose(
        self, options: Parts, prices: Floats, ties: Floats, after: Stage | None
    ) -> tuple[Floats, np.ndarray, Floats]:
        """Where the cheapest option changes: the edges, the labels between them, and the kinks of V."""
        weights, family = np.array([1, *prices, 0]), self.stream.family
        margin = 2 * self.unit + 1.5 * np.abs(self.stream.means).max()
        while True:
            s = self._scan(ties, after, margin)
            costs = weights @ options(s)
            choice = costs.argmin(axis=0)
            if choice[-1] != GOING and (choice[0] != GOING or s[0] <= family.least):
                break
            margin *= 2
        if not family.discrete and (extra := _doubtful(s, costs, choice)).size:
            s, order = np.unique(np.append(s, extra), return_index=True)
            costs = np.append(costs, weights @ options(extra), axis=1)[:, order]
            choice = costs.argmin(axis=0)
        left = np.flatnonzero(choice[1:] != choice[:-1])
        labels = np.append(choice[left], choice[-1])
        if family.discrete:
            edges, kinks = s[left] + 0.5, np.ones(len(left))
        else:
            edges, kinks = _crossings(s, costs, left, labels)
        if labels[0] == GOING:  # down to the least possible sum: close the interval there
            return (
                np.append(s[0] - family.discrete / 2, edges),
                np.append(0, labels),
                np.append(np.inf, kinks),
            )
        return edges, labels, kinks

    def _scan(self, ties: Floats, after: Stage | None, margin: float) -> Floats:
        """Sums within `margin` of a tie, or of a place where the next stage changes or goes on."""
        family = self.stream.family
        spans = [(tie, tie) for tie in ties.tolist()] or [(0.0, 0.0)]
        if after:
            edges = after.edges.tolist()
            spans += [(edge, edge) for edge in edges]
            spans += regions.going(edges, after.labels.tolist(), -math.inf, math.inf)
        spacing = 1 if family.discrete else SCAN * self.unit
        grids = [
            np.arange((a - margin) // spacing, (b + margin) / spacing) * spacing for a, b in spans
        ]
        return np.unique(
            np.maximum(np.concatenate(grids if family.discrete else [*grids, ties]), family.least)
        )


def _nothing(s: Floats) -> Floats:
    return np.zeros(len(s))


def _doubtful(s: Floats, costs: Floats, choice: np.ndarray) -> Floats:
    """More points wherever the choice changes, or the runner-up comes so close that it might."""
    doubt = choice[1:] != choice[:-1]
    if np.isfinite(costs[GOING, 0]):
        lead = np.abs(_log(costs[GOING]) - _log(costs[:GOING].min(axis=0)))
        before, here, after = lead[:-2], lead[1:-1], lead[2:]
        close = (
            (here <= np.minimum(before, after))
            & (3 * here < before + after)
            & ~(doubt[1:] | doubt[:-1])
        )
        doubt[1:] |= close
        doubt[:-1] |= close
    left = np.flatnonzero(doubt)
    return (s[left, None] + np.outer(s[left + 1] - s[left], REFINED)).ravel()


def _crossings(
    s: Floats, costs: Floats, left: np.ndarray, labels: np.ndarray
) -> tuple[Floats, Floats]:
    """Interpolate each change of choice. V is stationary in an edge, so it errs by the square of this."""
    old, new = (
        costs[choice[:, None], left[:, None] + [0, 1]] for choice in (labels[:-1], labels[1:])
    )
    lead, width = _log(new) - _log(old), s[left + 1] - s[left]
    fall = np.maximum(lead[:, 0] - lead[:, 1], 1e-300)
    return s[left] + width * lead[:, 0] / fall, fall / width * old.mean(axis=1)


def _log(cost: Floats) -> Floats:
    return np.log(np.maximum(cost, 1e-300))
