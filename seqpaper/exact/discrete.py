"""The forward recursion for counts, which is the direct method of Aroian (1968).

It carries the chance of each sum, and convolves that with the chances of a step. A block of times is
planned first and its exits are added up last, so that the loop between holds only the convolutions.

With rare events the edges stand still for long stretches, and one convolution takes a whole *leap*. A
sum never falls, so a path has passed the upper edge during a leap if and only if it ends above it.
"""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.exact.regions import GOING, Partition, Regions, going
from seqpaper.pairs import Counts, Function

MOST_TIMES, MOST_VALUES = 4096, 2**21  # in a block
LONGEST_LEAP = 64


class Piece(NamedTuple):
    """The paths still going in one interval: its least sum, and their chances as members x sums."""

    start: int
    mass: Floats

    @property
    def end(self) -> int:
        return self.start + self.mass.shape[1]


class Leaps:
    """What several steps do, if one has these `chances`, as members x values from `first` on."""

    def __init__(self, first: int, chances: Floats) -> None:
        self.first, self.chances = first, chances

    @cached_property
    def laws(self) -> list[Floats]:
        """The law of the sum of m steps, for each m from 0."""
        laws = [np.ones((len(self.chances), 1))]
        for _ in range(LONGEST_LEAP):
            law = np.array(list(map(np.convolve, laws[-1], self.chances)))
            laws.append(law[:, : np.flatnonzero(law.any(axis=0))[-1] + 1])
        return laws

    @cached_property
    def passage(self) -> Floats:
        """Members x d x j: the chance that step j + 1 is the first to take the sum past d."""
        beyond = self.chances[:, :0:-1].cumsum(axis=1)[:, ::-1]
        passage = np.zeros((len(beyond), self.laws[-1].shape[1] + beyond.shape[1], LONGEST_LEAP))
        for j, law in enumerate(self.laws[:-1]):
            first_passes = np.array(list(map(np.convolve, law, beyond)))
            passage[:, : first_passes.shape[1], j] = first_passes
        return passage

    def ends(self, regions: Regions, piece: Piece) -> tuple[np.ndarray, int | None]:
        """The last step of each leap in a block, and the piece's cell. None for that if all are single steps."""
        (edges, labels), single = regions, (np.arange(len(regions.edges)), None)
        cell = int(edges[0].searchsorted(piece.end - 1, side="right"))
        if self.first or self.chances.shape[1] == 1 or not 0 < cell < edges.shape[1]:
            return single
        low = np.maximum.accumulate(np.append(piece.start, edges[:, cell - 1]))
        high = edges[:, cell]
        # A leap ends before the upper edge moves, and with a step at which either edge closes in.
        ends = np.append(high[1:] != high[:-1], True) | (low[1:] > low[:-1])
        ends[1:] |= high[1:] < high[:-1]
        ends[LONGEST_LEAP - 1 :: LONGEST_LEAP] = True
        if ends.mean() > 0.5 or (labels != labels[0]).any() or labels[0, cell] != GOING:
            return single
        # No further edge may come within reach.
        others_above = edges[:, cell + 1 :] >= high[:, None] + self.laws[-1].shape[1]
        if not (others_above.all() and (edges[:, : cell - 1] <= piece.start).all()):
            return single
        return np.flatnonzero(ends), cell


def convolve(
    family: Counts, means: Floats, partition: Partition, rarity: float, wanted: np.ndarray
) -> Iterator[Floats]:
    """The blocks of `forward.follow`. Where most trials succeed it counts the failures, which are the rare events."""
    first, chances, *_ = family.jumps(means)
    if failures := means.min() > family.most / 2:
        first, chances = int(family.most) + 1 - first - chances.shape[1], chances[:, ::-1]

    def counted(edges: Floats, times: np.ndarray) -> Floats:
        """Rows of edges as whole numbers of what is counted, so that each cell holds its lower one."""
        whole = np.ceil(edges)
        return family.most * times[:, None] + 1 - whole[:, ::-1] if failures else whole

    def within_reach(times: np.ndarray, steps: np.ndarray) -> Floats:
        low, high = family.reach(means, times[steps], rarity)
        return counted(np.column_stack([low, high + 1]), times[steps])

    pieces, t, leaps = [Piece(0, np.ones((len(means), 1)))], 0, Leaps(first, chances)
    while pieces:
        size = len(means) + chances.shape[1] + max(piece.mass.shape[1] for piece in pieces)
        times = t + 1 + np.arange(min(32 + t // 4, MOST_TIMES, 1 + MOST_VALUES // size))
        edges, labels = partition(times)
        regions = Regions(counted(edges, times), labels[:, ::-1] if failures else labels)
        block, reach = np.zeros((len(times), len(means), 3)), partial(within_reach, times)
        moved = [Plan(piece, regions, reach, leaps).carry(wanted, block) for piece in pieces]
        pieces = _regrouped(moved, regions.edges[-1].tolist(), regions.labels[-1].tolist())
        # Those going on at a time are those that stop later in the block, or outlast it.
        later = (block[:0:-1, :, 0] + block[:0:-1, :, 1]).cumsum(axis=0)[::-1]
        block[:-1, :, GOING] = later + block[-1, :, GOING]
        t += len(times)
        yield block


class Plan:
    """The convolutions that take a piece through a block, in leaps.

    After each, only the sums that go on and are within `reach` of that step are kept. The results are laid end to end,
    behind the piece itself, and `shifts` take a sum to its place in that array.
    """

    def __init__(self, piece: Piece, regions: Regions, reach: Function, leaps: Leaps) -> None:
        ends, cell = leaps.ends(regions, piece)
        self.piece, self.leaps, self.cell = piece, leaps, cell
        lengths = np.diff(ends, prepend=-1)
        self.laws = {m: leaps.chances if m == 1 else leaps.laws[m] for m in set(lengths.tolist())}
        low, high = piece.start, piece.end
        spans, self.steps = [(low, high, low, high)], []
        rows = map(np.ndarray.tolist, (lengths, *(x[ends] for x in regions), reach(ends)))
        for m, edges, labels, (least, most) in zip(*rows, strict=True):
            base, top = low + leaps.first, high + leaps.first + self.laws[m].shape[1] - 1
            cells = going(edges, labels, max(base, least), min(top, most)) or [(base, base)]
            low, high, gaps = int(cells[0][0]), int(cells[-1][1]), []
            for (_, a), (b, _) in pairwise(cells):
                gaps.append(slice(int(a) - low, int(b) - low))
            spans.append((base, top, low, high))
            self.steps.append((m, slice(low - base, high - base), gaps))
            if low == high:
                break
        self.ends, self.lengths = ends[: len(self.steps)], lengths[: len(self.steps)]
        self.edges, self.labels = regions.edges[self.ends], regions.labels[self.ends]
        self.bases, self.tops, self.lows, self.highs = np.array(spans).T[:, :, None]
        self.shifts = (self.tops - self.bases).cumsum(axis=0) - self.tops

    def _convolutions(self, member: int) -> tuple[Floats, Floats]:
        """All the results, with a 0 at the end, and what is kept of the last."""
        kernels = {m: law[member, ::-1].copy() for m, law in self.laws.items()}
        moved = [mass := self.piece.mass[member]]
        for m, kept, gaps in self.steps:
            moved.append(np.correlate(mass, kernels[m], "full"))
            mass = moved[-1][kept]
            for gap in gaps:
                mass = mass.copy()
                mass[gap] = 0
        return np.concatenate([*moved, [0]]), mass

    def carry(self, wanted: np.ndarray, block: Floats) -> Piece:
        """Add the piece's chances to `block`, and return what is left of it."""
        bases, tops, leapt = self.bases[1:], self.tops[1:], self.lengths[:, None] > 1
        places = np.hstack([bases, self.edges.clip(bases, tops), tops]) + self.shifts[1:]
        cuts = places.astype(int)
        kinds = np.eye(3)[self.labels] * (np.diff(cuts) > 0)[:, :, None]
        # A leap's exits above are spread over its steps, by how near the edge each sum was.
        if self.cell:
            kinds[:, self.cell + 1] *= ~leapt
            during = np.arange(longest := self.lengths.max()) < self.lengths[:, None]
            sums = self.edges[:, [self.cell]] - 1 - np.arange(self.laws[longest].shape[1])
            held = leapt & (self.lows[:-1] <= sums) & (sums < self.highs[:-1])
            near = np.where(held, sums + self.shifts[:-1], -1).astype(int)
        left = np.zeros((len(wanted), (self.highs - self.lows)[-1, 0]))
        for member in np.flatnonzero(wanted).tolist():
            moved, left[member] = self._convolutions(member)
            cells = np.add.reduceat(moved, cuts[:, :-1].ravel()).reshape(len(cuts), -1)
            block[self.ends, member] += np.einsum("tc,tck->tk", cells, kinds)
            if self.cell:
                passes = moved[near] @ self.leaps.passage[member, : near.shape[1], :longest]
                block[: self.ends[-1] + 1, member, self.labels[0, self.cell + 1]] += passes[during]
        return Piece(int(self.lows[-1, 0]), left)


def _regrouped(pieces: list[Piece], edges: list[float], labels: list[int]) -> list[Piece]:
    """The same paths, as one piece for each interval in which they go on."""
    pieces, regrouped = [piece for piece in pieces if piece.mass.size], []
    span = min((p.start for p in pieces), default=0), max((p.end for p in pieces), default=0)
    for low, high in going(edges, labels, *span):
        whole = Piece(int(low), np.zeros((len(pieces[0].mass), int(high - low))))
        for piece in pieces:
            if (a := max(whole.start, piece.start)) < (b := min(whole.end, piece.end)):
                part = piece.mass[:, a - piece.start : b - piece.start]
                whole.mass[:, a - whole.start : b - whole.start] += part
        regrouped.append(whole)
    return regrouped
