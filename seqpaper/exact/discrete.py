"""The forward recursion for counts, which is the direct method of Aroian (1968).

It carries the chance of each sum, and convolves that with the chances of a step.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.exact.regions import GOING, Partition, Regions, going
from seqpaper.pairs import Counts
from seqpaper.pairs.counts import Jumps

MOST_TIMES = 4096  # in a block
LONGEST_LEAP = 64

Piece = tuple[int, Floats]  # the least sum in an interval of paths still going, and members x sums


def convolve(
    family: Counts, means: Floats, partition: Partition, rarity: float
) -> Iterator[Floats]:
    """As `forward.chances`."""
    jumps = family.jumps(means)
    pieces, t, leaps = [(0, np.ones((len(means), 1)))], 0, Leaps(jumps)
    while True:
        times = np.arange(t + 1, t + 1 + min(8 + t // 4, MOST_TIMES))
        edges, labels = partition(times)
        regions = Regions(np.ceil(edges), labels)  # a cell now holds its lower edge
        if len(pieces) == 1 and leaps.suit(regions, pieces[0]):
            block, pieces[0] = leaps.cross(regions, pieces[0])
        else:
            block = np.zeros((len(times), len(means), 3))
            lows, highs = np.ceil(family.reach(means, times, rarity))
            for i, cells in enumerate(zip(*regions, strict=True)):
                pieces = _step(jumps, pieces, *cells, (lows[i], highs[i] + 1), out=block[i])
        t += len(times)
        yield block


def _step(
    jumps: Jumps, pieces: list[Piece], edges: Floats, labels: np.ndarray, reach: tuple, out: Floats
) -> list[Piece]:
    """Take one observation, and add the chance of each kind of cell to `out`."""
    first, chances, *_ = jumps
    kept = [
        (int(low), np.zeros((len(chances), int(high - low))))
        for low, high in going(edges.tolist(), labels.tolist(), *reach)
    ]
    for start, mass in pieces:
        moved, start = np.array(list(map(np.convolve, mass, chances))), start + first
        cuts = [0, *(edges - start).clip(0, moved.shape[1]).astype(int), moved.shape[1]]
        for label, (a, b) in zip(labels, pairwise(cuts), strict=True):
            if a < b:
                out[:, label] += moved[:, a:b].sum(axis=1)
        for low, target in kept:
            a, b = max(low, start), min(low + target.shape[1], start + moved.shape[1])
            if a < b:
                target[:, a - low : b - low] += moved[:, a - start : b - start]
    return kept


class Leaps:
    """Many steps at once, for rare events, whose boundaries stand still for long stretches.

    A sum never falls. So while one interval stays put, a path has left it if and only if it ends above.
    """

    def __init__(self, jumps: Jumps) -> None:
        self._first, self._chances, *_ = jumps
        self._tables: list[tuple[list[Floats], Floats]] = []

    def suit(self, regions: Regions, piece: Piece) -> bool:
        edges, labels = regions
        if self._first or edges.shape[1] != 2 or not np.isfinite(edges).all():
            return False
        rises = np.diff(np.maximum(edges, 0), axis=0)
        return bool(
            (labels == labels[0]).all()
            and labels[0, 1] == GOING
            and rises.min() >= 0
            and rises.sum() < len(edges)
            and edges[0, 0] <= piece[0] + 1
            and piece[0] + piece[1].shape[1] <= edges[0, 1]
            and (edges[:, 0] < edges[:, 1]).all()
        )

    def cross(self, regions: Regions, piece: Piece) -> tuple[Floats, Piece]:
        """The block for these times, and the piece after them."""
        self._tables = self._tables or [_leap_tables(row) for row in self._chances]
        low, high = np.maximum(regions.edges, (piece[0], 0)).astype(int).T
        # A leap ends before the upper edge moves, and with the step at which the lower one does.
        ends = (np.diff(high, append=-1) != 0) | (np.diff(low, prepend=piece[0]) != 0)
        ends[LONGEST_LEAP - 1 :: LONGEST_LEAP] = True
        last = np.flatnonzero(ends)
        leaps = np.column_stack(
            [np.append(0, last[:-1] + 1), last + 1, low[last], high[last]]
        ).tolist()
        block = np.zeros((len(low), len(self._chances), 3))
        below, _, above = regions.labels[0]
        masses = [
            _leap(leaps, piece[0], mass, *tables, block[:, member, below], block[:, member, above])
            for member, (mass, tables) in enumerate(zip(piece[1], self._tables, strict=True))
        ]
        width = max(map(len, masses))
        after = np.array([np.pad(mass, (0, width - len(mass))) for mass in masses])
        block[:-1, :, GOING] = block[:0:-1].sum(axis=2).cumsum(axis=0)[::-1]
        block[:, :, GOING] += after.sum(axis=1)
        return block, (int(low[-1]), after)


def _leap_tables(chances: Floats) -> tuple[list[Floats], Floats]:
    """The law of the sum of m steps, for each m, and the chance that step j + 1 is the first to pass d."""
    powers = [np.ones(1)]
    for _ in range(LONGEST_LEAP):
        powers.append(np.trim_zeros(np.convolve(powers[-1], chances), "b"))
    beyond = np.append(chances[:0:-1].cumsum()[::-1], 0)
    passage = np.zeros((LONGEST_LEAP, len(powers[-2]) + len(beyond)))
    for row, power in zip(passage, powers, strict=False):
        row[: len(power) + len(beyond) - 1] = np.convolve(power, beyond)
    return powers, passage


def _leap(
    leaps: list[list[int]],
    start: int,
    mass: Floats,
    powers: list[Floats],
    passage: Floats,
    below: Floats,
    above: Floats,
) -> Floats:
    """Carry one member's `mass` through the leaps, and write its exits to `below` and `above`."""
    for begin, end, low, high in leaps:
        if not len(mass):
            break
        room = high - start - len(mass)  # between the highest sum and the upper edge
        near = passage[: end - begin, room : room + len(mass)]
        above[begin:end] = near @ mass[: -near.shape[1] - 1 : -1]
        moved = np.convolve(mass, powers[end - begin])
        if low > start:
            below[end - 1] = moved[: low - start].sum()
        mass, start = moved[low - start : high - start], low
    return mass
