"""The forward recursion for normal and exponential data.

It carries h_t(S), the chance that the test has not stopped before time t, given that the sum is then
S. The sum is sufficient, so h is the same under every member of the family, and one recursion serves
them all. It also stays between 0 and 1 however small an error probability is.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.exact import kernels, lanes
from seqpaper.exact.regions import Interval, Partition, going
from seqpaper.exact.steps import Steps
from seqpaper.pairs import Normal

TIMES = 256  # whose regions are found together
MOST_STEPS, MOST_VALUES = 32, 2**13  # in a batch of steps whose exits are summed together


class Front(NamedTuple):
    """The paths still going at time `t`, and the regions that they meet at the next step.

    `weights` are those of a quadrature on the nodes `s`, times h_t. `survival` is h_{t + 1}.
    """

    t: int
    s: Floats
    weights: Floats
    survival: Callable[[Floats], Floats]
    edges: Floats
    labels: np.ndarray


def fronts(steps: Steps, partition: Partition, rarity: float) -> Iterator[Front]:
    """The front at t = 0, 1, 2, ... Sums that are rarer than exp(-rarity) are left out."""
    front, past = None, deque[list[float]](maxlen=kernels.KINKS)
    least_mean = float(steps.means.min())
    for start in count(1, TIMES):
        times = np.arange(start, start + TIMES + 1)
        (edges, labels), (lows, highs) = partition(times), steps.reach(times, rarity)
        if front is None:
            yield (front := Front(0, np.zeros(1), np.ones(1), np.ones_like, edges[0], labels[0]))
        rows = edges.tolist()
        plain = zip(rows, labels.tolist(), lows.tolist(), highs.tolist(), strict=True)
        for i, (t, cells) in enumerate(zip(times[:-1].tolist(), plain, strict=False)):
            intervals = going(*cells)
            if isinstance(steps.family, Normal):
                carried = _normal(front, intervals)
            else:
                past.append(rows[i])
                carried = _exponential(front, intervals, [*past, rows[i + 1]], least_mean)
            yield (front := Front(t, *carried, edges[i + 1], labels[i + 1]))


Carried = tuple[Floats, Floats, Callable[[Floats], Floats]]


def _normal(previous: Front, intervals: list[Interval]) -> Carried:
    """Given S_{t + 1}, the sum before it is normal, with mean and variance shrunk by t / (t + 1)."""
    s, weights = kernels.smooth_nodes(intervals)
    weights *= previous.survival(s)
    shrink = (previous.t + 1) / (previous.t + 2)
    return s, weights, lambda y: kernels.normal_average(s, weights, shrink * y, shrink**0.5, 8)


def _exponential(
    previous: Front, intervals: list[Interval], edges: list[list[float]], least_mean: float
) -> Carried:
    """Given S_{t + 1}, log S_t lies below its logarithm by an exponential amount with rate t.

    That law jumps at 0, so h has a kink at each past edge, and the chance of an exit at each next one.
    """
    t, cuts = previous.t + 1, [edge for row in edges for edge in row]
    # Under a far smaller mean the density falls steeply beyond an edge, and small errors arise there.
    for edge in edges[-1]:
        if edge > 2 * least_mean * (t + 3):
            cuts += [edge + least_mean * units for units in (3, 7, 12, 19, 30)]
    panels = kernels.Panels(
        [(math.log(low), math.log(high)) for low, high in intervals],
        [math.log(cut) for cut in cuts if cut > 0],
        kernels.PANEL / (t + 3),
    )
    s = np.exp(panels.nodes)
    h = previous.survival(s)
    average = panels.trailing_average(h, t)
    return s, panels.weights * s * h, lambda y: average(np.log(y))


def walk(
    steps: Steps, partition: Partition, rarity: float, wanted: np.ndarray, late: lanes.Lanes | None
) -> Iterator[Floats]:
    """As `forward.walk`. Once the test has settled into the lanes `late`, they take over for good."""
    batch, size, last, too_many = [], 0, late.start - 1 if late else 0, math.inf
    for front in fronts(steps, partition, rarity):
        batch.append(front)
        size += len(front.s)
        means = steps.means[wanted]
        full = len(batch) == MOST_STEPS or size * len(means) > MOST_VALUES
        if front.t in (0, last) or full or not len(front.s):
            block = np.zeros((len(batch), len(wanted), 3))
            if size:
                batch = [front for front in batch if len(front.s)]  # only the last can be empty
                block[: len(batch), wanted] = _exits(Steps(steps.family, means), batch)
            yield block
            batch, size = [], 0
            if late and front.t >= last and wanted.sum() < too_many:
                if rest := lanes.walk(late, steps, front.t + 1, front.survival, wanted):
                    yield from rest
                too_many = wanted.sum()  # try again when a member has been dropped


def _exits(steps: Steps, batch: list[Front]) -> Floats:
    """Where the next step takes each front. Every sum is of positive terms, so small chances are accurate."""
    lengths = np.array([len(front.s) for front in batch])
    s = np.concatenate([front.s for front in batch])
    mass = np.concatenate([front.weights for front in batch])[None]
    if batch[0].t:
        mass = mass * np.exp(steps.log_density(s, batch[0].t + np.arange(len(batch)), lengths))
    flows = steps.cell_chances(np.array([front.edges for front in batch]).T.repeat(lengths, 1) - s)
    flows *= mass[:, None]
    cells = np.add.reduceat(flows, lengths.cumsum() - lengths, axis=2)
    return cells.transpose(2, 0, 1) @ np.eye(3)[[front.labels for front in batch]]
