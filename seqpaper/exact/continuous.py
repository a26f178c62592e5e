"""The forward recursion for continuous data: the repeated integration of Armitage, McPherson and Rowe (1969).

They carry the density of the sum. This carries h_t(S), the chance that the test has not stopped before
time t, given that the sum is then S. The sum is sufficient, so h is the same under every member of the
family, and one recursion serves them all. It also stays between 0 and 1 however small an error is.
"""

import math
from collections import deque
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.exact.late_steps import Strips
from seqpaper.exact.regions import Partition, going
from seqpaper.pairs import ContinuousFamily, Function

TIMES = 256  # whose regions are found together
MOST_STEPS, MOST_VALUES = 32, 2**13  # in a batch of steps whose exits are summed together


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
    late: Strips | None,
) -> Iterator[Floats]:
    """As `forward.chances`. Once the test has settled into the strips `late`, they take over for good."""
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
        mass = mass * np.exp(
            family.log_density(means, s, batch[0].t + np.arange(len(batch)), lengths)
        )
    edges = np.array([each.edges for each in batch]).T.repeat(lengths, 1)
    flows = family.cell_chances(means, edges - s)
    flows *= mass[:, None]
    cells = np.add.reduceat(flows, lengths.cumsum() - lengths, axis=2)
    return cells.transpose(2, 0, 1) @ np.eye(3)[[each.labels for each in batch]]
