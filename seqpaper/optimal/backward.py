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
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.exact import regions
from seqpaper.exact.regions import GOING, Regions, Stream
from seqpaper.pairs import Interval
from seqpaper.rules import log_mixture

SCAN = 0.5  # the spacing, in units, at which the three options are first compared
REFINED = np.linspace(0, 1, 25)[1:-1]  # the points added between two where the choice changes
FIRST_STAGES, STRIDE = 6, 4  # `adjust` finds afresh this many stages, and then one in this many
# A ratio is held below exp(400), so that no price times it overflows, and a cost above 1e-300. Prices are
# under 1e120, so the choice of an option is settled by fifty orders of magnitude before either is met.
MOST_LOG_RATIO, LEAST_COST = 400, 1e-300

Parts = Callable[[Floats], Floats]  # of sorted sums, to an array of parts x sums


class Stage(NamedTuple):
    """The best test at one time. Across each edge its parts jump, and their priced total has a kink."""

    edges: Floats
    labels: np.ndarray
    jumps: Floats  # parts x edges
    kinks: Floats  # the change in the slope of V, at each edge

    def going(self) -> list[Interval]:
        return regions.going(self.edges.tolist(), self.labels.tolist(), -math.inf, math.inf)

    def above(self, least: float) -> "Stage":
        """Without an edge that only closes an interval at the least possible sum."""
        return Stage(*(each[..., self.edges.searchsorted(least, "right") :] for each in self))


class LaterStages(NamedTuple):
    """All that the recursion at time `t` needs to know of a test's later stages."""

    t: int
    after: Stage | None
    later: Parts
    edges: tuple[Floats, ...]  # at the next few times, the nearest last


class Policy(NamedTuple):
    """A test: its early stages, its later ones from some times on, and its parts."""

    stages: list[Stage]
    tails: dict[int, LaterStages]
    parts: Floats

    def partition(self, times: np.ndarray) -> Regions:
        """The regions of the early stages."""
        edges = np.full((len(self.stages), max(len(stage.edges) for stage in self.stages)), np.inf)
        labels = np.zeros((len(edges), edges.shape[1] + 1), int)
        for row, stage in enumerate(self.stages):
            edges[row, : len(stage.edges)], labels[row, : len(stage.labels)] = stage[:2]
        rows = np.minimum(times, len(edges)) - 1
        return Regions(edges[rows], labels[rows])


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

    @cached_property
    def spacing(self) -> float:
        """That of the scan."""
        return 1 if self.stream.family.discrete else SCAN * self.unit

    @cached_property
    def margin(self) -> float:
        """About how far a step can move an edge, beyond the null's drift."""
        family, means, *_ = self.stream
        spread = max(self.unit, math.sqrt(family.variance(means[0])))
        return 2 * spread + 1.5 * float(np.abs(means - means[0]).max())

    def solve(self, prices: Floats, horizon: int, splits: Sequence[int]) -> Policy:
        """The best of the tests that stop by `horizon`. `prices` are those of the limited errors.

        It can be revised from each of the times `splits`. Its stages are kept up to the first of them.
        """
        return self._induce(prices, LaterStages(horizon, None, np.zeros_like, ()), splits)

    def revise(self, prices: Floats, policy: Policy, split: int) -> Policy:
        """The best of the tests that follow `policy` after `split`. That takes far less time."""
        revised = self._induce(prices, policy.tails[split], list(policy.tails))
        return revised._replace(tails=policy.tails | revised.tails)

    def adjust(self, prices: Floats, policy: Policy) -> Policy:
        """Nearly `revise` of the early stages, and quicker still. It serves the search, and not the bound.

        New prices move neighbouring stages alike, so only some are found afresh, and the rest move as those did.
        """
        split, old = len(policy.stages), () if self.stream.family.discrete else policy.stages
        return self._induce(prices, policy.tails[split], [split], old)

    def _induce(
        self, prices: Floats, tail: LaterStages, splits: Sequence[int], old: Sequence[Stage] = ()
    ) -> Policy:
        family, means, *_ = self.stream
        stages: deque[Stage] = deque(maxlen=min(splits))
        tails, weights = {}, np.array([1, *prices, 0])
        after, later, future = tail.after, tail.later, deque(tail.edges, max(family.kinks, 2))
        for t, ties in zip(range(tail.t, 0, -1), self._ties(prices, tail.t), strict=True):
            if t in splits:
                tails[t] = LaterStages(t, after, later, tuple(future))
            options = partial(self._options, t, after, later)
            follows = FIRST_STAGES < t < len(old) and t % STRIDE
            moved = _moved(old[t - 1], old[t], after) if after and follows else None
            after = moved or self._choose(options, weights, ties, after, _extrapolated(future))
            stages.appendleft(after)
            future.append(after.edges)
            nodes, average = family.step_back(means, after.going(), np.concatenate(future))
            later = average(options(nodes)[GOING])
        return Policy(list(stages), tails, self._options(0, after, later, np.zeros(1))[GOING, :, 0])

    def _options(self, t: int, after: Stage | None, later: Parts, s: Floats) -> Floats:
        """The parts of accepting H_0, of accepting H_1 and of going on, as options x parts x sums.

        `after` is the next stage, and `later` averages the parts over the paths that go on beyond it.
        """
        family, means, slope, intercept = self.stream
        ratios = np.exp(np.minimum(slope[:, None] * s + t * intercept[:, None], MOST_LOG_RATIO))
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

    def _ties(self, prices: Floats, horizon: int) -> Iterator[list[float]]:
        """From the horizon backwards, the sums at which the two decisions cost the same."""
        _, _, slope, intercept = self.stream
        drifts = np.outer(intercept, np.arange(horizon, 0, -1))
        terms = np.log(prices[1:] @ self.misses)[:, None] + drifts
        for ends in np.column_stack(regions.below(log_mixture, terms, slope, math.log(prices[0]))):
            yield list(filter(math.isfinite, ends.tolist()))

    def _choose(
        self, options: Parts, weights: Floats, ties: list[float], after: Stage | None, guess: Floats
    ) -> Stage:
        """Find where the cheapest option changes, on a scan with more points in each doubtful gap.

        Those are usually the gaps that hold the edges `guess`, and then one comparison is enough.
        """
        family, margin = self.stream.family, self.margin
        scan = self._scan(ties, after, margin)
        gaps = set() if family.discrete else set((scan.searchsorted(guess) - 1).tolist())
        while True:
            s, scanned = _refined(scan, gaps)
            parts = options(s)
            logs = np.log(np.maximum(weights @ parts, LEAST_COST))
            choice = logs.argmin(axis=0)
            if choice[-1] == GOING or (choice[0] == GOING and s[0] > family.least):
                margin *= 2
                scan, gaps = self._scan(ties, after, margin), set()
            elif family.discrete or (doubtful := _doubtful(logs[:, scanned])) <= gaps:
                return self._stage(s, parts, logs, choice)
            else:
                gaps |= doubtful

    def _scan(self, ties: list[float], after: Stage | None, margin: float) -> Floats:
        """Sums within `margin` of a tie, or of a place from which the next stage changes or goes on."""
        family, means, *_ = self.stream
        spans, drift = [(tie, tie) for tie in ties], float(means[0])
        if after:
            ahead = [*((edge, edge) for edge in after.edges.tolist()), *after.going()]
            spans += [(a - drift, b - drift) for a, b in ahead]
        spacing, grids, reached = self.spacing, [], -math.inf
        for a, b in sorted(spans or [(0.0, 0.0)]):
            start = max((a - margin) // spacing, reached)
            reached = max(math.ceil((b + margin) / spacing), reached)
            grids.append(np.arange(start, reached, dtype=float))
        s = np.concatenate(grids)
        s = s if family.discrete else np.concatenate([s * spacing, ties])
        s = np.sort(np.maximum(s, family.least))
        return s[np.concatenate([[True], s[1:] > s[:-1]])]

    def _stage(self, s: Floats, parts: Floats, logs: Floats, choice: np.ndarray) -> Stage:
        """Interpolate each change of choice. V is stationary in an edge, so it errs by the square of this."""
        discrete = self.stream.family.discrete
        edges, labels, jumps, kinks = [], [choice[0]], [], []
        if choice[0] == GOING:  # down to the least possible sum: close the interval there
            edges, labels, kinks = [s[0] - discrete / 2], [0, GOING], [math.inf]
            jumps = [np.zeros(parts.shape[1])]
        for i in (choice[1:] != choice[:-1]).nonzero()[0].tolist():
            old, new, width = choice[i], choice[i + 1], s[i + 1] - s[i]
            lead = logs[new, i] - logs[old, i]
            fall = max(lead - logs[new, i + 1] + logs[old, i + 1], LEAST_COST)
            share = 0.5 / width if discrete else min(lead / fall, 1)
            edges.append(s[i] + share * width)
            labels.append(new)
            jumps.append((parts[new, :, i : i + 2] - parts[old, :, i : i + 2]) @ (1 - share, share))
            kinks.append(fall / width * math.exp(logs[old, i]))
        columns = np.array(jumps).reshape(len(edges), parts.shape[1]).T
        return Stage(np.array(edges), np.array(labels), columns, np.array(kinks))


def _moved(stage: Stage, old: Stage, new: Stage) -> Stage | None:
    """`stage`, with its edges moved as those of `old` have moved to `new`, if the three have one shape."""
    if not stage.labels.tolist() == old.labels.tolist() == new.labels.tolist():
        return None
    edges = stage.edges + new.edges - old.edges
    return new._replace(edges=edges) if (edges[1:] > edges[:-1]).all() else None


def _extrapolated(edges: Sequence[Floats]) -> Floats:
    """Where the edges would be, if they moved as they did in the last step."""
    steady = len(edges) > 1 and len(edges[-1]) == len(edges[-2])
    return 2 * edges[-1] - edges[-2] if steady else np.empty(0)


def _refined(scan: Floats, gaps: set[int]) -> tuple[Floats, np.ndarray]:
    """The scan with more points in the gaps after those numbered, and where its own points now are."""
    own = np.arange(len(scan), dtype=float)
    places = np.concatenate([own, *(gap + REFINED for gap in gaps if 0 <= gap < len(scan) - 1)])
    places.sort()
    return np.interp(places, own, scan), places.searchsorted(own)


def _doubtful(logs: Floats) -> set[int]:
    """The gaps in which the choice changes, or the runner-up comes so close that it might."""
    choice = logs.argmin(axis=0)
    changes = set((choice[1:] != choice[:-1]).nonzero()[0].tolist())
    lead = np.abs(logs[GOING] - np.minimum(logs[0], logs[1]))
    before, here, after = lead[:-2], lead[1:-1], lead[2:]
    close = ((here <= np.minimum(before, after)) & (3 * here < before + after)).nonzero()[0]
    return changes.union(*({i, i + 1} for i in close.tolist() if not changes & {i, i + 1}))
