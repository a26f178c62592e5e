"""The late steps of a test on continuous data, which are all the same step.

On each side of the null, the nearest alternative's ratio outlasts the others. From then on the test is
that alternative's SPRT: it goes on in a *lane*, an interval of sums that moves at a constant speed. Seen
from the lane every step is alike, so one matrix carries the density of the sum from each to the next.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.exact import kernels
from seqpaper.exact.regions import GOING
from seqpaper.exact.steps import Steps
from seqpaper.exact.streams import Stream
from seqpaper.pairs import Normal
from seqpaper.rules import Rule

SETTLED = 1e-10  # how far the other alternatives may still move any log-likelihood ratio at an edge
APART = 30  # a step leads from one lane to the other with a chance below exp(-APART)
TIMES = np.unique(np.geomspace(4, 1e7, 300).astype(int))  # at which the lanes may be taken up
MOST_ENTRIES = 2**20  # in a lane's matrices; with more, the general step is quicker
BLOCK = 32  # steps


class Lane(NamedTuple):
    """At time t the test goes on from `low` to `high`, plus t * `speed`. `above` is its decision above."""

    low: float
    high: float
    speed: float
    above: int


class Lanes(NamedTuple):
    """From time `start`, a test goes on in these lanes and nowhere else."""

    start: int
    lanes: list[Lane]


def of_rule(rule: Rule, stream: Stream, steps: Steps) -> Lanes | None:
    """The lanes of a rule, if it settles into any. `steps` holds the members that will be followed."""
    if stream.family.discrete or not np.isfinite(rule.boundaries).all():
        return None
    lanes, ready = [], np.ones(len(TIMES), bool)
    for side in (-1, 1):
        if (on_side := np.flatnonzero(side * stream.slope > 0)).size:
            lane, settled = _lane(rule, stream, on_side[np.abs(stream.slope[on_side]).argmin()])
            lanes.append(lane)
            ready &= settled & (lane.low < lane.high)
    if len(lanes) == 2:
        (least,), (most,), (lower, upper) = *steps.reach(np.ones(1), APART), lanes
        gap = upper.low - lower.high + (upper.speed - lower.speed) * TIMES
        ready &= gap > max(most - lower.speed, upper.speed - least)
    if not ready.any():
        return None
    # An exponential step leaves a kink at each edge, so the edges of the last few steps must be in line too.
    wait = 0 if isinstance(stream.family, Normal) else kernels.KINKS
    return Lanes(int(TIMES[ready.argmax()]) + wait, lanes)


def _lane(rule: Rule, stream: Stream, nearest: int) -> tuple[Lane, np.ndarray]:
    """An alternative's lane, and at which of TIMES the others have ceased to move its edges.

    The cumulant is convex, so along the lane every other ratio falls. Once settled, an edge stays so.
    """
    _, _, slope, intercept = stream
    speed = float(-intercept[nearest] / slope[nearest])
    falls = np.outer(intercept + speed * slope, TIMES)
    falls[nearest] = 0
    edges, excess = [], np.zeros(len(TIMES))
    for log_q, level in zip(rule.log_q, rule.boundaries, strict=True):
        edges.append(float((level - log_q[nearest]) / slope[nearest]))
        excess += np.abs(rule.combine((log_q + slope * edges[-1])[:, None] + falls) - level)
    rising = bool(slope[nearest] > 0)
    low, high = edges if rising else edges[::-1]
    settled = excess * np.abs(slope / slope[nearest]).max() <= SETTLED
    if not isinstance(stream.family, Normal):  # near a sum of 0 the density is too steep
        settled &= low + speed * TIMES >= speed * (TIMES + 3) / 3
    return Lane(low, high, speed, int(rising)), settled


class Traffic:
    """The density of the sum in one lane, from time `t` on, under each of the members `steps`."""

    def __init__(self, lane: Lane, steps: Steps, t: int) -> None:
        self.lane, self.steps, self.t = lane, steps, t
        low, high, speed, _ = lane
        if isinstance(steps.family, Normal):
            self._panels = None
            self.nodes, self.weights = kernels.smooth_nodes([(low, high)])
        else:
            kinks = [low + speed, *(high - speed * k for k in range(1, kernels.KINKS + 1))]
            scale = min(speed, (low + speed * t) / (t + 3), steps.means.min())
            # With a member of very small mean, stop at a number of panels that is already too many.
            longest = max(kernels.PANEL * scale, (high - low) / math.sqrt(MOST_ENTRIES))
            self._panels = kernels.Panels([(low, high)], kinks, longest)
            self.nodes, self.weights = self._panels.nodes, self._panels.weights

    @property
    def affordable(self) -> bool:
        return len(self.steps.means) * len(self.nodes) ** 2 <= MOST_ENTRIES

    def _step(self) -> Floats:
        """Members x nodes x (nodes + 3): to the next density, and to the chances of H_0, H_1 and going on."""
        (low, high, speed, above), x = self.lane, self.nodes
        jump, mean = x + speed - x[:, None], self.steps.means[:, None, None]
        if self._panels is None:
            weights, logs = self.weights[:, None] / math.sqrt(2 * math.pi), (jump - mean) ** 2 / -2
        else:
            weights = self._panels.weights_below(x + speed)
            logs = np.where(weights == 0, 0, jump) / -mean - np.log(mean)
        # An exponential that underflows is slow.
        density = np.exp(logs, out=np.zeros_like(logs), where=logs > -700)
        cells = self.steps.cell_chances(np.array([[low], [high]]) + speed - x) * self.weights
        exits = cells.transpose(0, 2, 1) @ np.eye(3)[[1 - above, GOING, above]]
        return np.concatenate([density * weights, exits], axis=2)

    def blocks(self, survival: Callable[[Floats], Floats], wanted: np.ndarray) -> Iterator[Floats]:
        """As `forward.walk`, from time t + 1. The members are those that `wanted` names at first."""
        s, members, step = (
            self.nodes + self.lane.speed * self.t,
            np.flatnonzero(wanted),
            self._step(),
        )
        densities = survival(s) * np.exp(self.steps.log_density(s, np.array([self.t]), len(s)))
        rows = np.empty((BLOCK, len(s) + 3))
        while True:
            block = np.zeros((BLOCK, len(wanted), 3))
            for i in np.flatnonzero(wanted[members]):
                density, matrix = densities[i], step[i]
                for row in rows:
                    density = np.dot(density, matrix, out=row)[:-3]
                densities[i], block[:, members[i]] = density, rows[:, -3:]
            yield block.clip(0)


def walk(
    lanes: Lanes, steps: Steps, t: int, survival: Callable[[Floats], Floats], wanted: np.ndarray
) -> Iterator[Floats] | None:
    """The blocks after time t, given h_t. None if the matrices would be too large."""
    traffic = [Traffic(lane, Steps(steps.family, steps.means[wanted]), t) for lane in lanes.lanes]
    if not all(each.affordable for each in traffic):
        return None
    blocks = zip(*(each.blocks(survival, wanted) for each in traffic), strict=True)
    return (np.sum(each, axis=0) for each in blocks)
