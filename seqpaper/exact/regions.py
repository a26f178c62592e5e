"""A model on one stream as a line for each alternative, and a test as a partition of the sums S at each time."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from seqpaper import arguments, rules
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
    intervals = []
    for edge, label in zip([*edges, high], labels, strict=True):
        if edge > low and low < high:
            if label == GOING:
                intervals.append((low, min(edge, high)))
            low = edge
    return intervals


def of_rule(rule: Rule, stream: Stream, times: np.ndarray) -> Regions:
    edges, labels = _edges(rule, stream, times), np.array([1, GOING, 0, GOING, 1])
    if rule.log_a == math.inf:  # one interval, which only a cap can turn to H_0
        at_cap = times[:, None] >= (rule.max_n or math.inf)
        return Regions(edges[:, ::3], np.where(at_cap, [1, 0, 1], [1, GOING, 1]))
    # With every alternative on one side, two of the cells are empty at all times.
    if stream.slope.min() > 0:
        edges, labels = edges[:, 2:], labels[2:]
    elif stream.slope.max() < 0:
        edges, labels = edges[:, :2], labels[:3]
    return Regions(edges, np.broadcast_to(labels, (len(times), len(labels))))


def _edges(rule: Rule, stream: Stream, times: np.ndarray) -> Floats:
    """Times x 4: H_1 is accepted outside the outer two edges, and H_0 between the inner two.

    Both statistics are convex in S, so each is below its boundary on one interval.
    """
    drifts = np.outer(stream.intercept, times)
    inner, outer = (
        below(rule.combine, log_q[:, None] + drifts, stream.slope, level)
        for log_q, level in zip(rule.log_q, rule.boundaries, strict=True)
    )
    start, end = np.where(np.isnan(outer[0]), 0.0, outer)

    def within(ends: tuple[Floats, Floats]) -> Floats:
        """If both boundaries are crossed, H_1 wins."""
        return np.where(np.isnan(ends[0]), start, ends).clip(start, end)

    edges = np.column_stack([start, *within(inner), end])
    if rule.max_n is not None and (last := times >= rule.max_n).any():
        edges[last] = within(_below_middle(rule, stream)).T[last].repeat(2, axis=1)
    return edges


def _below_middle(rule: Rule, stream: Stream) -> tuple[Floats, Floats]:
    """The sums that lead to H_0 at the cap. The two statistics together are convex too."""
    log_q0, log_q1 = (log_q[:, None] for log_q in rule.log_q)
    terms = log_q0 + log_q1 + 2 * np.outer(stream.intercept, rule.max_n or 0)
    lean = (log_q0 - log_q1) / 2

    def both(terms: Floats) -> Floats:
        return rule.combine(terms / 2 + lean) + rule.combine(terms / 2 - lean)

    return below(both, terms, 2 * stream.slope, rule.middle)


def stop_lines(test: Rule, n: int) -> pd.DataFrame:
    """The chart of a test on one stream: for each time, the sums of the data at which it stops.

    Parameters
    ----------
    test : SPRT, MiLRT or WGLRT
        On one stream of a family that ``evaluate`` treats.
    n : int
        The last time, up to a million. The chart of a truncated test ends at its cap.

    Returns
    -------
    DataFrame
        One row for each t from 1, in the data's own units. Accept :math:`H_1` if the sum of the first t
        observations is at most ``h1_at_most`` or at least ``h1_at_least``, and :math:`H_0` if it is from
        ``h0_from`` to ``h0_to``. A side with no line is infinite, and the lines for :math:`H_0` are NaN while
        no sum would accept it. On counts the lines are whole numbers, which may be out of reach at first.

    Examples
    --------
    >>> import seqpaper as sp
    >>> from scipy import stats
    >>> lot = sp.Pair(stats.bernoulli(0.01), stats.bernoulli(0.04))
    >>> test = sp.SPRT.design(lot, alpha=0.05, beta=0.05, thresholds="wald")
    >>> sp.stop_lines(test, 96).tail(2)  # doctest: +NORMALIZE_WHITESPACE
        h1_at_most  h0_from  h0_to  h1_at_least
    t
    95        -inf     -inf   -1.0          5.0
    96        -inf     -inf    0.0          5.0
    """
    if (stream := find_stream(rules.checked(test).model)) is None:
        raise ValueError(f"stop_lines needs {TREATED}, whose sum decides; for {test.model} use run")
    times = np.arange(1, min(arguments.whole("n", n, most=10**6), test.max_n or math.inf) + 1)
    family, edges = stream.family, _edges(test, stream, times)
    if family.discrete:  # the first and the last whole number in each cell
        edges = np.ceil(edges) - [1, 0, 1, 0]
    at_most, first, last, at_least = family.scale * edges.T + family.loc * times
    # Where two lines meet, H_1 wins.
    first = np.where(np.isfinite(first) & (first == at_most), np.nextafter(first, np.inf), first)
    last = np.where(np.isfinite(last) & (last == at_least), np.nextafter(last, -np.inf), last)
    first, last = np.where((first <= last) & (last > -np.inf), (first, last), np.nan)
    lines = {"h1_at_most": at_most, "h0_from": first, "h0_to": last, "h1_at_least": at_least}
    return pd.DataFrame(lines, pd.RangeIndex(1, len(times) + 1, name="t"))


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
