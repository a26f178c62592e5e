"""The simulator's inner loop: walk one block of paths until each has stopped."""

import itertools
import math
import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.pairs import ContinuousFamily, Linear
from seqpaper.rules import UNDECIDED, Rule
from seqpaper.simulation.increments import Increments

# Channel-steps drawn at a time: enough to hide Python's overhead, few enough to stay in cache.
SHORTEST_ROUND, ROUND = 2**13, 2**19
RARITY = 40  # a path would have stopped during its leap with a chance below exp(-RARITY)
SHORTEST_LEAP = 4  # steps; a shorter one saves nothing


class Stopped(NamedTuple):
    """The end of each path: its length, its decision, and its K x paths log-likelihood ratios."""

    n: np.ndarray
    decision: np.ndarray
    z: Floats


@dataclass(frozen=True)
class Walk:
    """A rule, the law of the steps that it watches, and how long a path should and may take.

    The first `head_start` steps are taken in one leap. Only the boundaries decide here, so a path that
    reaches the cap of a truncated test is left undecided.
    """

    rule: Rule
    increments: Increments
    expected_steps: float
    max_steps: int
    head_start: int = 0

    def block(
        self, paths: int, seed: np.random.SeedSequence, abort: threading.Event | None
    ) -> Stopped:
        rng = np.random.Generator(np.random.SFC64(seed))
        k = len(self.rule.model)
        screen = Screen(self.rule, self.increments.mean)
        buffer = np.empty(max(ROUND, k * paths))
        live, z, t = np.arange(paths), np.zeros((k, paths)), self.head_start
        if t and self.increments.linear:
            z = _leap(self.increments.linear, t, paths, rng)
        finished = []  # (which paths, n, decision, z), in the order in which they stop

        while len(live) and t < self.max_steps and not (abort and abort.is_set()):
            # Draws after a path's stop are wasted, so a round is a small part of a path, unless few are left.
            steps = max(math.ceil(max(self.expected_steps, t) / 12), SHORTEST_ROUND // z.size)
            steps = min(steps, len(buffer) // z.size, self.max_steps - t)
            path = buffer[: steps * z.size].reshape(steps, k, len(live))
            self.increments.fill(rng, path)
            _accumulate(path, start=z)

            # The screen rules out nearly every step; only the rest need the statistics.
            near = screen.near(path)
            if near.any():
                column, step, decision, z_end = self._first_stops(path, near)
                finished.append((live.take(column), step + (t + 1), decision, z_end))
                going = np.ones(len(live), bool)
                going[column] = False
                keep = np.flatnonzero(going)
                live, z = live.take(keep), path[-1].take(keep, axis=1)
            else:
                z = path[-1].copy()
            t += steps

        finished.append((live, np.full(len(live), t), np.full(len(live), UNDECIDED, np.int8), z))
        which, *ends = (np.concatenate(pieces, axis=-1) for pieces in zip(*finished, strict=True))
        order = np.empty_like(which)
        # Back to the order of birth, so that any slice is a fair sample.
        order[which] = np.arange(paths)
        return Stopped(*(end.take(order, axis=-1) for end in ends))

    def _first_stops(self, path: Floats, near: np.ndarray) -> tuple[np.ndarray, ...]:
        """Column, step, decision and ratios at the first stop of each path that stops in this round."""
        _, k, width = path.shape
        place = np.flatnonzero(near)
        step = place // width
        column = place - step * width
        z = path.take(step * (k * width) + column + np.arange(0, k * width, width)[:, None])
        decision = self.rule.decide(*self.rule.statistics(z))
        stops = np.flatnonzero(decision != UNDECIDED)
        first = np.full(width, len(place))
        np.minimum.at(first, column.take(stops), stops)
        first = first.compress(first < len(place))
        return column.take(first), step.take(first), decision.take(first), z.take(first, axis=1)


class Screen:
    """Finds, by comparisons alone, the steps at which a path might stop for the first time."""

    def __init__(self, rule: Rule, drift: Floats) -> None:
        # The leader is the ratio that rises fastest, if any rises.
        self.leader = int(drift.argmax()) if drift.max() > 0 else None
        shares = np.ones(len(drift))
        if self.leader is not None:
            shares[self.leader] = 20 * len(drift)
            self.certain = rule.log_b - rule.log_q[1][self.leader] + 1e-9 * (1 + abs(rule.log_b))
        self.floor, self.ceiling = (level[:, None] for level in rule.screen(shares / shares.sum()))

    def near(self, path: Floats) -> np.ndarray:
        high = np.asarray((path >= self.ceiling).any(axis=1))
        if self.leader is None:
            return high | (path <= self.floor).all(axis=1)
        # H_0 is out of reach while the leader is up, and a step after it has passed B comes too late.
        leading = path[:, self.leader]
        high[1:] &= leading[:-1] < self.certain
        return high | (leading <= self.floor[self.leader])


def _accumulate(path: Floats, *, start: Floats) -> None:
    """Turn steps into positions, in place. NumPy's cumsum wins only when the rows are short."""
    path[0] += start
    if start.size < 256:
        np.cumsum(path, axis=0, out=path)
    else:
        for previous, current in itertools.pairwise(path):
            current += previous


def plan(rule: Rule, increments: Increments, max_steps: int | None) -> Walk:
    """Predict the length of a path from its drift, and cap it far beyond that unless a cap is given.

    By Wald's identity a ratio needs its distance, and about 1 more for the overshoot, over its drift.
    With little drift it wanders out in the squared width over its variance.
    """
    (fall, rise), drift = rule.distances, increments.mean
    speed = np.maximum(np.abs(drift), 1e-250)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        up = np.where(drift > 0, (rise + 1) / speed, math.inf).min()
        down = np.where(drift < 0, (fall + 1) / speed, math.inf).max()
        wander = ((rise + fall) ** 2 / np.maximum(increments.variance, 1e-250)).max() + 1
        expected = max(1.0, min(up, down, wander))
        if expected < math.inf:
            default = max(1e4, 200 * expected)
        else:  # a one-sided test that drifts away from its boundary: most paths will meet the cap
            default = max(1e3, 20 * ((np.minimum(rise, fall) + 1) / speed).max())
    cap = min(max_steps or rule.max_n or default, rule.max_n or 1e300)
    most = int(min(cap, 2**62))
    head_start = min(safe_steps(rule, increments), most)
    return Walk(rule, increments, float(min(expected, cap)), most, head_start)


def safe_steps(rule: Rule, increments: Increments) -> int:
    """For how many steps both boundaries are out of reach, so that their sum can be drawn at once.

    In m steps, a ratio whose steps have standard deviation s rises, or falls, as far as
    s (sqrt(2 k m) + c k) from its drift line with a chance of at most exp(-k). That is Bernstein's
    maximal inequality, with c = 1 on the long side of an exponential step, and otherwise c = 0.
    """
    if (linear := increments.linear) is None or not isinstance(linear.family, ContinuousFamily):
        return 0
    drift, sd = increments.mean, np.sqrt(increments.variance)
    k = RARITY + math.log(len(drift) + 1)
    spread = sd * math.sqrt(2 * k)
    long_side = np.sign(linear.slope).ravel() * linear.family.long_tail

    def steps_within(level: Floats, side: int) -> Floats:
        """The m at which the drift and that distance together reach the level, up or down."""
        room = np.clip(side * level - sd * k * (long_side == side), 0, 1e100)
        speed = np.maximum(side * drift, 0)
        return (2 * room / (spread + np.sqrt(spread**2 + 4 * speed * room))) ** 2

    # To stop, some ratio must reach its ceiling, or every one its floor.
    floor, ceiling = rule.screen(np.full(len(drift), 1 / len(drift)))
    with np.errstate(over="ignore"):
        steps = min(steps_within(ceiling, 1).min(), steps_within(floor, -1).max(), 2**53)
    return int(steps) if steps >= SHORTEST_LEAP else 0


def _leap(linear: Linear, steps: int, paths: int, rng: np.random.Generator) -> Floats:
    """The ratios after `steps` steps, as ratios x paths."""
    family, mean, slope, intercept = linear
    assert isinstance(family, ContinuousFamily)
    return slope * family.draw_sums(mean, steps, paths, rng) + steps * intercept
