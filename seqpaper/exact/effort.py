"""Predict how long a recursion will take, and refuse at once what is too long or may never end."""

import math
from typing import NamedTuple

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.exact.streams import Stream
from seqpaper.rules import Rule

MAX_WORK = 1e11  # operations of about a nanosecond each: a minute or two
DIGITS = 23  # a recursion ends when about exp(-DIGITS) of the paths are left


class Effort(NamedTuple):
    steps: float
    work: float


def step_work(stream: Stream, width: float, members: int) -> float:
    """The operations in one step, across an interval of this width in the sum."""
    if not stream.family.discrete:
        scale = 1 if stream.family.least < 0 else stream.means[np.abs(stream.slope).argmin() + 1]
        return 1e5 + width / min(scale, 1) * (1500 + 300 * members)
    spread = math.sqrt(stream.family.variance(stream.means).max())
    jumps = min(
        200 + 80 * spread + np.ptp(stream.means), getattr(stream.family, "trials", math.inf) + 1
    )
    work = members * (1.5e4 + (width + 1) * (jumps / 4 + 5) + 5 * jumps)
    one_interval = stream.slope.min() * stream.slope.max() > 0
    # Rare events are taken in leaps.
    return work * np.clip(2 * stream.means.max(), 0.03, 1) if one_interval else work


def predict(rule: Rule, stream: Stream, truths: Floats) -> Effort:
    """By Brownian motion. A long path is decided by the weakest alternative on its side of the null."""
    log_q0, log_q1 = rule.log_q
    spans = np.maximum(rule.log_b - log_q1, 0), np.maximum(rule.log_a + log_q0, 0)
    steps, width = 1.0, 0.0
    for side in (stream.slope > 0, stream.slope < 0):
        if not side.any():
            continue
        i = np.flatnonzero(side)[np.abs(stream.slope[side]).argmin()]
        slope, span = abs(stream.slope[i]), spans[0][i] + spans[1][i]
        speed = np.abs(stream.slope[i] * truths + stream.intercept[i])
        variance = slope**2 * stream.family.variance(truths)
        with np.errstate(all="ignore"):
            if span == math.inf:  # the paths spread as they drift to the one boundary
                needed = (min(spans[0][i], spans[1][i]) + DIGITS * variance / speed) * 2 / speed
                span = float(np.max(20 * np.sqrt(variance * needed)))
            else:
                confined = (math.pi * variance / (span + np.sqrt(variance))) ** 2
                needed = 2 * (DIGITS * variance + span * speed / 2) / (speed**2 + confined)
        steps, width = max(steps, np.nan_to_num(needed, nan=math.inf).max()), width + span / slope
    with np.errstate(over="ignore"):
        return Effort(float(steps), float(steps * step_work(stream, width, len(truths))))


def check(effort: Effort, caller: str) -> None:
    if not effort.work <= MAX_WORK:
        raise ValueError(
            f"{caller} would need about {effort.steps:.1e} steps and {effort.work:.1e} operations, above its "
            f"limit of {MAX_WORK:.0e}; use simulate, or a stronger signal, or add several observations into one"
        )


def check_that_it_stops(rule: Rule, stream: Stream, truths: Floats, caller: str) -> None:
    """A one-sided test is sure to stop, in a finite mean time, only if it drifts to its boundary."""
    fastest = (np.outer(truths, stream.slope) + stream.intercept).max(axis=1)
    if (rule.log_a == math.inf and fastest.min() <= 0) or (
        rule.log_b == math.inf and fastest.max() >= 0
    ):
        raise ValueError(
            f"{caller} cannot treat a one-sided test under a law that does not drift to its boundary, since "
            "it may never stop; use simulate with max_steps, or stopping_law under a truth that does"
        )
