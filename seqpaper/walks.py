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

ROUND = 2**17  # channel-steps drawn at a time: enough to hide Python's overhead, few enough for the cache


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

    def block(self, paths: int, seed: np.random.SeedSequence, abort: threading.Event | None) -> Stopped:
        rng = np.random.Generator(np.random.SFC64(seed))
        k = len(self.rule.model)
        floor, ceiling = (level[:, None] for level in self.rule._screen(self._shares()))
        ends = Stopped(np.full(paths, self.max_steps), np.full(paths, UNDECIDED, np.int8), np.empty((k, paths)))
        buffer = np.empty(max(ROUND, k * paths))
        live, z, t = np.arange(paths), np.zeros((k, paths)), 0

        while len(live) and t < self.max_steps and not (abort and abort.is_set()):
            # The fewer paths are left, the more steps each takes in a round.
            steps = min(len(buffer) // z.size, math.ceil(max(self.expected_steps, t) / 8), self.max_steps - t)
            path = buffer[: steps * z.size].reshape(steps, k, len(live))
            self.increments.fill(rng, path)
            _accumulate(path, start=z)
            z = path[-1]

            # Two comparisons rule out nearly every step. Only the rest need the statistics.
            near = (path >= ceiling).any(axis=1) | (path <= floor).all(axis=1)
            step, column = np.divmod(np.flatnonzero(near), len(live))
            if len(step):
                candidates = buffer.take((step * z.size + column) + np.arange(k)[:, None] * len(live))
                decision = self.rule._decide(*self.rule._statistics(candidates))
                hits = np.flatnonzero(decision != UNDECIDED)
                first = np.full(len(live), len(step))  # for each path, its earliest candidate that stops
                np.minimum.at(first, column[hits], hits)
                going = first == len(step)
                first = first[~going]
                done = live[column[first]]
                ends.n[done] = t + 1 + step[first]
                ends.decision[done] = decision[first]
                ends.z[:, done] = candidates[:, first]
                live, z = live[going], z.compress(going, axis=1)
            else:
                z = z.copy()
            t += steps

        ends.z[:, live] = z
        return ends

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
