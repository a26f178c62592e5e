"""A model on one stream as a line for each alternative, and a test as a partition of the sums S at each time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.models import Model
from seqpaper.pairs import Family, Interval
from seqpaper.rules import Rule

GOING = 2  # the label of a cell in which the test goes on; 0 and 1 are its decisions
TREATED = (
    "one stream of data that are normal with a common scale, exponential, Bernoulli, binomial with "
    "a common n, or Poisson"
)


class Stream(NamedTuple):
    """`means` names the K + 1 hypotheses in `family`. Z_t is slope * S + intercept * t."""

    family: Family
    means: Floats
    slope: Floats
    intercept: Floats

    @property
    def nearest(self) -> list[int]:
        """The alternative nearest the null, from 0, on each side that has one: below it, then above."""
        sides = (np.flatnonzero(self.slope < 0), np.flatnonzero(self.slope > 0))
        return [side[np.abs(self.slope[side]).argmin()] for side in sides if side.size]


def find_stream(model: Model) -> Stream | None:
    """The model as a Stream, if it is one."""
    if model.width > 1:
        return None
    lines = [line for pair in model.pairs if (line := pair.linear)]
    if len(lines) < len(model):
        return None
    family = lines[0].family  # the model has checked that the nulls agree
    means, slope, intercept = np.array([line[1:] for line in lines]).T
    return Stream(family, np.append(family.null_mean, means), slope, intercept)


def stream_of(model: Model, caller: str) -> Stream:
    if (stream := find_stream(model)) is None:
        raise ValueError(f"{caller} needs {TREATED}; for {model} use simulate or sample_paths")
    return stream


class Regions(NamedTuple):
    """A row for each time: m rising `edges`, which may be infinite, and `labels` for the m + 1 cells."""

    edges: Floats
    labels: np.ndarray


Partition = Callable[[np.ndarray], Regions]  # a test: its regions at the given times


def going(edges: list[float], labels: list[int], low: float, high: float) -> list[Interval]:
    """The intervals in which the test goes on at one time, as far as they lie between `low` and `high`."""
    cells = zip([low, *edges], [*edges, high], labels, strict=True)
    clipped = ((max(a, low), min(b, high)) for a, b, label in cells if label == GOING)
    return [(a, b) for a, b in clipped if a < b]


def of_rule(rule: Rule, stream: Stream, times: np.ndarray) -> Regions:
    """Both statistics are convex in S, so each is below its boundary on one interval."""
    (h0_from, h0_to), (start, end) = (
        below(rule.combine, log_q[:, None] + np.outer(stream.intercept, times), stream.slope, level)
        for log_q, level in zip(rule.log_q, rule.boundaries, strict=True)
    )
    start, end = np.where(np.isnan(start), 0.0, (start, end))
    # If both boundaries are crossed, H_1 wins.
    h0_from, h0_to = np.where(np.isnan(h0_from), start, (h0_from, h0_to)).clip(start, end)
    edges, labels = np.column_stack([start, h0_from, h0_to, end]), np.array([1, GOING, 0, GOING, 1])
    # With every alternative on one side, two of the cells are empty at all times.
    if stream.slope.min() > 0 and np.isfinite(rule.log_a):
        edges, labels = edges[:, 2:], labels[2:]
    elif stream.slope.max() < 0 and np.isfinite(rule.log_a):
        edges, labels = edges[:, :2], labels[:3]
    return Regions(edges, np.broadcast_to(labels, (len(times), len(labels))))


def below(
    combine: Callable[[Floats], Floats], terms: Floats, slope: Floats, level: float
) -> tuple[Floats, Floats]:
    """For each column of `terms`, the ends of the S with combine(terms + slope * S) < level, or NaN.

    The statistic is at least its largest term, so the search starts from where that one is at the level.
    """
    if level == -np.inf:
        return np.full(terms.shape[1], np.nan), np.full(terms.shape[1], np.nan)

    def excess(s: Floats) -> Floats:
        return combine(terms + np.outer(slope, s)) - level

    ends = []
    for side in (-1, 1):
        rising = side * slope > 0
        if level == np.inf or not rising.any():
            ends.append(np.full(terms.shape[1], side * np.inf))
            continue
        start = side * ((level - terms[rising]) / np.abs(slope[rising, None])).min(axis=0)
        ends.append(_root(excess, start, side / np.abs(slope).max(), 1 + abs(level)))
    low, high = np.where(ends[0] < ends[1], ends, np.nan)
    return low, high


def _root(excess: Callable[[Floats], Floats], near: Floats, step: float, size: float) -> Floats:
    """Secant steps, which never pass the root of a convex function from outside. NaN if it has none."""
    far, rounding = near + step, 2e-15 * (size + np.abs(near / step))
    at_far, at_near = excess(far), excess(near)
    for _ in range(200):
        moving = (at_near > rounding) & (at_far > at_near)
        if not moving.any():
            break
        move = at_near * (near - far) / np.where(moving, at_far - at_near, np.inf)
        far, at_far = np.where(moving, (near, at_near), (far, at_far))
        near = near + move
        at_near = excess(near)
    return np.where(at_near < 1e3 * rounding, near, np.nan)
