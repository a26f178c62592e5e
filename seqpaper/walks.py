"""The simulator's inner loop: walk one block of paths until each has stopped."""

import itertools
import math
import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.increments import Increments
from seqpaper.rules import UNDECIDED, Rule

# Channel-steps drawn at a time: enough to hide Python's overhead, few enough to stay in cache.
SHORTEST_ROUND, ROUND = 2**13, 2**19


class Stopped(NamedTuple):
    """The end of each path: its length, its decision, and its K x paths log-likelihood ratios."""

    n: np.ndarray
    decision: np.ndarray
    z: Floats


@dataclass(frozen=True)
class Walk:
    """A rule, the law of the steps that it watches, and how long a path should and may take."""

    rule: Rule
    increments: Increments
    expected_steps: float
    max_steps: int

    def block(
        self, paths: int, seed: np.random.SeedSequence, abort: threading.Event | None
    ) -> Stopped:
        rng = np.random.Generator(np.random.SFC64(seed))
        k = len(self.rule.model)
        floor, ceiling = (level[:, None] for level in self.rule._screen(self._shares()))
        buffer = np.empty(max(ROUND, k * paths))
        live, z, t = np.arange(paths), np.zeros((k, paths)), 0
        finished = []  # (which paths, n, decision, z), in the order in which they stop

        while len(live) and t < self.max_steps and not (abort and abort.is_set()):
            # Draws after a path's stop are wasted, so a round is a small part of a path, unless few are left.
            steps = max(math.ceil(max(self.expected_steps, t) / 12), SHORTEST_ROUND // z.size)
            steps = min(steps, len(buffer) // z.size, self.max_steps - t)
            path = buffer[: steps * z.size].reshape(steps, k, len(live))
            self.increments.fill(rng, path)
            _accumulate(path, start=z)

            # Two comparisons rule out nearly every step. Only the rest need the statistics.
            near = np.logical_or((path >= ceiling).any(axis=1), (path <= floor).all(axis=1))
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
        decision = self.rule._decide(*self.rule._statistics(z))
        stops = np.flatnonzero(decision != UNDECIDED)
        first = np.full(width, len(place))
        np.minimum.at(first, column.take(stops), stops)
        first = first.compress(first < len(place))
        return column.take(first), step.take(first), decision.take(first), z.take(first, axis=1)

    def _shares(self) -> Floats:
        """Split the upper threshold for the screen, giving most of it to the ratio that rises fastest."""
        drift = self.increments.mean
        shares = np.ones(len(drift))
        if drift.max() > 0:
            shares[drift.argmax()] = 20 * len(drift)
        return shares / shares.sum()


def _accumulate(path: Floats, *, start: Floats) -> None:
    """Turn steps into positions, in place. NumPy's cumsum wins only when the rows are short."""
    path[0] += start
    if start.size < 256:
        np.cumsum(path, axis=0, out=path)
    else:
        for previous, current in itertools.pairwise(path):
            current += previous


def plan(rule: Rule, increments: Increments, max_steps: int | None) -> Walk:
    """Predict the length of a path from its drift, and cap it far beyond that unless a cap is given."""
    (log_q0, log_q1), drift = rule._log_q, increments.mean
    rise, fall = np.maximum(rule.log_b - log_q1, 0), np.maximum(rule.log_a + log_q0, 0)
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
    cap = max_steps or min(default, 1e300)
    return Walk(rule, increments, float(min(expected, cap)), int(min(cap, 2**62)))
