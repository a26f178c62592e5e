"""The forward recursion for continuous data: the repeated integration of Armitage, McPherson and Rowe (1969).

They carry the density of the sum. This carries h_t(S), the chance that the test has not stopped before
time t, given that the sum is then S. The sum is sufficient, so h is the same under every member of the
family, and one recursion serves them all. It also stays between 0 and 1 however small an error is.

On each side of the null, the nearest alternative's ratio outlasts the others. So late on, the test is
that alternative's SPRT, which goes on in the strip between two parallel lines. Seen from the strip every
step is alike, so one matrix carries the density of the sum from each to the next: Nyström's method.
"""

import math
from collections import deque
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.exact.regions import GOING, Partition, Stream, going
from seqpaper.pairs import ContinuousFamily, Function
from seqpaper.rules import Rule

TIMES = 256  # whose regions are found together
MOST_STEPS, MOST_VALUES = 32, 2**13  # in a batch of steps whose exits are summed together

SETTLED = 1e-10  # how far the other alternatives may still move any log-likelihood ratio at an edge
APART = 30  # a step leads from one strip to the other with a chance below exp(-APART)
STARTS = np.unique(np.geomspace(4, 1e7, 300).astype(int))  # times at which the strips may take over
MOST_ENTRIES = 2**20  # in a strip's matrices; with more, the general step is quicker
BLOCK = 32  # steps in the strips


class Survivors(NamedTuple):
    """The paths still going at time `t`, and the regions that they meet at the next step.

    `weights` are those of a quadrature on the nodes `s`, times h_t. `survival` is h_{t + 1}.
    """

    t: int
    s: Floats
    weights: Floats
    survival: Function
    edges: Floats
    labels: np.ndarray


def survivors(
    family: ContinuousFamily, means: Floats, partition: Partition, rarity: float
) -> Iterator[Survivors]:
    """Those at t = 0, 1, 2, ... Sums that are rarer than exp(-rarity) are left out."""
    now, past = None, deque[list[float]](maxlen=family.kinks)
    for start in count(1, TIMES):
        times = np.arange(start, start + TIMES + 1)
        (edges, labels), (lows, highs) = partition(times), family.reach(means, times, rarity)
        if now is None:
            yield (now := Survivors(0, np.zeros(1), np.ones(1), np.ones_like, edges[0], labels[0]))
        rows = edges.tolist()
        plain = zip(rows, labels.tolist(), lows.tolist(), highs.tolist(), strict=True)
        for i, (t, cells) in enumerate(zip(times[:-1].tolist(), plain, strict=False)):
            past.append(rows[i])
            step = family.step_forward(means, t, now.survival, going(*cells), [*past, rows[i + 1]])
            yield (now := Survivors(t, *step, edges[i + 1], labels[i + 1]))


def integrate(
    family: ContinuousFamily,
    means: Floats,
    partition: Partition,
    rarity: float,
    wanted: np.ndarray,
    late: "Strips | None",
) -> Iterator[Floats]:
    """The blocks of `forward.follow`. Once the test has settled into the strips `late`, they take over for good."""
    batch, size, last, too_many = [], 0, late.start - 1 if late else 0, math.inf
    for now in survivors(family, means, partition, rarity):
        batch.append(now)
        size += len(now.s)
        full = len(batch) == MOST_STEPS or size * np.count_nonzero(wanted) > MOST_VALUES
        if now.t in (0, last) or full or not len(now.s):
            block = np.zeros((len(batch), len(wanted), 3))
            if size:
                batch = [each for each in batch if len(each.s)]  # only the last can be empty
                block[: len(batch), wanted] = _exits(family, means[wanted], batch)
            yield block
            batch, size = [], 0
            if late and now.t >= last and wanted.sum() < too_many:
                yield from late.take_over(family, means, now.t + 1, now.survival, wanted)
                too_many = wanted.sum()  # they declined: try again when a member has been dropped


def _exits(family: ContinuousFamily, means: Floats, batch: list[Survivors]) -> Floats:
    """Where the next step takes the survivors. Every sum is of positive terms, so small chances are accurate."""
    lengths = np.array([len(each.s) for each in batch])
    s = np.concatenate([each.s for each in batch])
    mass = np.concatenate([each.weights for each in batch])[None]
    if batch[0].t:
        times = batch[0].t + np.arange(len(batch))
        mass = mass * np.exp(family.log_density(means, s, times, lengths))
    edges = np.array([each.edges for each in batch]).T.repeat(lengths, 1)
    flows = family.cell_chances(means, edges - s)
    flows *= mass[:, None]
    cells = np.add.reduceat(flows, lengths.cumsum() - lengths, axis=2)
    return cells.transpose(2, 0, 1) @ np.eye(3)[[each.labels for each in batch]]


class Strip(NamedTuple):
    """At time t the test goes on from `low` to `high`, plus t * `speed`. `above` is its decision above."""

    low: float
    high: float
    speed: float
    above: int

    def recursion(
        self, family: ContinuousFamily, means: Floats, t: int, h: Function
    ) -> tuple[Floats, Floats] | None:
        """For each member, the density at time t and the matrix of a step. None if that is too large.

        A matrix is nodes x (nodes + 3): to the next density, and to the chances of H_0, H_1 and going on.
        """
        low, high, speed, above = self
        most_nodes = math.sqrt(MOST_ENTRIES / len(means))
        if not (step := family.step_in_strip(means, t, (low, high), speed, most_nodes)):
            return None
        x, weights, onward = step
        cells = family.cell_chances(means, np.array([[low], [high]]) + speed - x) * weights
        exits = cells.transpose(0, 2, 1) @ np.eye(3)[[1 - above, GOING, above]]
        s = x + speed * t
        densities = h(s) * np.exp(family.log_density(means, s, np.array([t]), len(s)))
        return densities, np.concatenate([onward, exits], axis=2)


class Strips(NamedTuple):
    """From time `start`, a test goes on in these strips and nowhere else."""

    start: int
    strips: list[Strip]

    def take_over(
        self, family: ContinuousFamily, means: Floats, t: int, h: Function, wanted: np.ndarray
    ) -> Iterator[Floats]:
        """Those blocks after time t, given h_t. It yields nothing if a matrix would be too large."""
        members = np.flatnonzero(wanted)
        found = (strip.recursion(family, means[members], t, h) for strip in self.strips)
        recursions = [each for each in found if each]
        while len(recursions) == len(self.strips):
            block = np.zeros((BLOCK, len(wanted), 3))
            for densities, matrices in recursions:
                rows = np.empty((BLOCK, matrices.shape[2]))
                for i in np.flatnonzero(wanted[members]):
                    density, matrix = densities[i], matrices[i]
                    for row in rows:
                        density = np.dot(density, matrix, out=row)[:-3]
                    densities[i] = density
                    block[:, members[i]] += rows[:, -3:].clip(0)
            yield block


def strips_of(rule: Rule, stream: Stream, means: Floats) -> Strips | None:
    """The strips of a rule with no cap, if it settles into any. `means` are the members that will be followed."""
    if stream.family.discrete or rule.max_n or not np.isfinite(rule.boundaries).all():
        return None
    strips, settled = zip(*(_strip(rule, stream, i) for i in stream.nearest), strict=True)
    ready = np.logical_and.reduce(settled)
    if len(strips) == 2:
        (least,), (most,), (lower, upper) = *stream.family.reach(means, np.ones(1), APART), strips
        gap = upper.low - lower.high + (upper.speed - lower.speed) * STARTS
        ready &= gap > max(most - lower.speed, upper.speed - least)
    if not ready.any():
        return None
    # Where a step leaves a kink at each edge, the edges of the last few steps must be in line too.
    return Strips(int(STARTS[ready.argmax()]) + stream.family.kinks, list(strips))


def _strip(rule: Rule, stream: Stream, nearest: int) -> tuple[Strip, np.ndarray]:
    """An alternative's strip, and at which of STARTS the others have ceased to move its edges.

    The cumulant is convex, so along the strip every other ratio falls. Once settled, an edge stays so.
    """
    _, _, slope, intercept = stream
    speed = float(-intercept[nearest] / slope[nearest])
    falls = np.outer(intercept + speed * slope, STARTS)
    falls[nearest] = 0
    edges, shift = [], np.zeros(len(STARTS))
    for log_q, level in zip(rule.log_q, rule.boundaries, strict=True):
        edges.append(float((level - log_q[nearest]) / slope[nearest]))
        shift += np.abs(rule.combine((log_q + slope * edges[-1])[:, None] + falls) - level)
    rising = bool(slope[nearest] > 0)
    low, high = edges if rising else edges[::-1]
    settled = shift * np.abs(slope / slope[nearest]).max() <= SETTLED
    # Near the least possible sum the density is too steep.
    settled &= low + (speed - stream.family.least) * STARTS >= speed * (STARTS + 3) / 3
    return Strip(low, high, speed, int(rising)), settled & (low < high)
