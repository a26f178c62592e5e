"""Predict the time and memory of a recursion, and refuse at once what is too much or may never end."""

import math
from typing import NamedTuple

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.exact import regions
from seqpaper.exact.regions import Stream
from seqpaper.pairs import UNDERFLOW
from seqpaper.rules import Rule

MOST_OPERATIONS = 1e11  # of about a nanosecond each: a minute or two
MOST_BYTES = 1e9
DIGITS = 23  # a recursion ends when about exp(-DIGITS) of the paths are left

# What one step costs, in those operations. They are timings on the machine of book/performance.md.
CONTINUOUS_CALLS = 1e5  # Python's overhead, on continuous data
KERNEL = 1500  # the kernel, for each standard deviation of the interval's width
EXITS = 300  # the chances of an exit from that width, for each member
DISCRETE_CALLS = 4e3  # Python's overhead for an interval of counts: to plan, and for each member
PRODUCT, PASSES = 0.25, 5  # a term of a convolution, and the other passes over one sum or one jump
LEAST_SHARE = 0.05  # of those costs, that a step within a leap over rare events still takes

# The bytes that each member holds at a time, temporary arrays included
UNIT_BYTES = 1000  # for each standard deviation of the width, on continuous data
COUNT_BYTES = 100  # for each sum and each jump, on counts
LEAP_BYTES = 5e5  # for the tables of the leaps


class Work(NamedTuple):
    steps: float
    operations: float
    memory: float = 0


def _step(stream: Stream, width: float, members: int) -> Work:
    """The work of one step, across an interval of this width in the sum."""
    family, means, slope, _ = stream
    spreads = np.sqrt(family.variance(means))
    if not family.discrete:
        units = width / min(spreads[np.abs(slope).argmin() + 1], 1)
        operations = CONTINUOUS_CALLS + units * (KERNEL + EXITS * members)
        return Work(1, operations, UNIT_BYTES * units * members)
    # A float can see a count some 40 standard deviations from its mean, or 200 above a small one.
    jumps = min(200 + 80 * spreads.max() + np.ptp(means), family.most + 1)
    calls = DISCRETE_CALLS * len(stream.nearest)
    each = calls + (width + 1) * (PRODUCT * jumps + PASSES) + PASSES * jumps
    # In one interval, a leap runs from one move of an edge to the next, if it saves half the steps.
    moves = 2 * min(means.max(), family.most - means.min())
    share = max(moves, LEAST_SHARE) if len(stream.nearest) == 1 and moves < 0.5 else 1
    memory = COUNT_BYTES * (width + jumps) + LEAP_BYTES * (moves < 0.5)
    return Work(1, (calls + members * each) * share, members * memory)


def predict(rule: Rule, stream: Stream, truths: Floats) -> Work:
    """By Brownian motion. A long path is decided by the weakest alternative on its side of the null."""
    fall, rise = rule.distances
    steps, width = 1.0, 0.0
    for i in stream.nearest:
        slope, span = abs(stream.slope[i]), rise[i] + fall[i]
        speed = np.abs(stream.slope[i] * truths + stream.intercept[i])
        variance = slope**2 * stream.family.variance(truths)
        with np.errstate(all="ignore"):
            if span == math.inf:  # the paths spread as they drift to the one boundary
                needed = (min(rise[i], fall[i]) + DIGITS * variance / speed) * 2 / speed
                span = float(np.max(20 * np.sqrt(variance * needed)))
            else:  # they are lost to the drift, and to the first eigenvalue of the interval
                confined = (math.pi * variance / (span + np.sqrt(variance))) ** 2
                needed = 2 * (DIGITS * variance + span * speed / 2) / (speed**2 + confined)
        steps, width = max(steps, np.nan_to_num(needed, nan=math.inf).max()), width + span / slope
    if rule.max_n:
        steps = min(steps, rule.max_n) if _stops(rule, stream, truths) else rule.max_n
        last = np.array([steps])
        (low,), (high,) = stream.family.reach(truths, last, UNDERFLOW)
        (edges,), (labels,) = regions.of_rule(rule.untruncated, stream, last)
        at_last = sum(b - a for a, b in regions.going(edges, labels, low, high))
        width = min(width, high - low) if np.isfinite(rule.boundaries).all() else at_last
    with np.errstate(over="ignore"):
        # A truth from outside the model may have longer jumps than any hypothesis.
        step = _step(stream._replace(means=np.append(stream.means, truths)), width, len(truths))
        return Work(float(steps), float(steps * step.operations), step.memory)


def check(work: Work, caller: str) -> None:
    if not work.operations <= MOST_OPERATIONS:
        need = f"{work.operations:.1e} operations, above its limit of {MOST_OPERATIONS:.0e}"
    elif work.memory > MOST_BYTES:
        need = f"{work.memory / 1e9:.2g} GB of memory, above its limit of {MOST_BYTES / 1e9:g} GB"
    else:
        return
    raise ValueError(
        f"{caller} would need about {work.steps:.1e} steps and {need}; use simulate, or a stronger signal, "
        "or add several observations into one"
    )


def _stops(rule: Rule, stream: Stream, truths: Floats) -> bool:
    """A one-sided test is sure to cross its boundary, in a finite mean time, only if it drifts to it."""
    fastest = (np.outer(truths, stream.slope) + stream.intercept).max(axis=1)
    if rule.log_a == math.inf:
        return fastest.min() > 0
    return rule.log_b < math.inf or fastest.max() < 0


def check_that_it_stops(rule: Rule, stream: Stream, truths: Floats, caller: str) -> None:
    if not (rule.max_n or _stops(rule, stream, truths)):
        raise ValueError(
            f"{caller} cannot treat a one-sided test under a law that does not drift to its boundary, since "
            "it may never stop; truncate it, or use simulate with max_steps, or stopping_law under a truth that does"
        )
