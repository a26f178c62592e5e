"""The late steps of a test on continuous data, which are all the same step.

On each side of the null, the nearest alternative's ratio outlasts the others. From then on the test is
that alternative's SPRT, which goes on in the strip between two parallel lines. Seen from the strip every
step is alike, so one matrix carries the density of the sum from each to the next: Nyström's method.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.exact.regions import GOING, Stream
from seqpaper.pairs import ContinuousFamily, Function
from seqpaper.rules import Rule

SETTLED = 1e-10  # how far the other alternatives may still move any log-likelihood ratio at an edge
APART = 30  # a step leads from one strip to the other with a chance below exp(-APART)
STARTS = np.unique(np.geomspace(4, 1e7, 300).astype(int))  # times at which the strips may take over
MOST_ENTRIES = 2**20  # in a strip's matrices; with more, the general step is quicker
BLOCK = 32  # steps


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
        step = family.step_in_strip(
            means, t, (low, high), speed, math.sqrt(MOST_ENTRIES / len(means))
        )
        if step is None:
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
        """As `forward.chances` after time t, given h_t. It yields nothing if a matrix would be too large."""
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
