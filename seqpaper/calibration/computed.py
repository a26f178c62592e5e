"""Calibrate a test on one stream, by `evaluate`.

Raising a threshold lowers its own error and raises the other. So if two pairs of thresholds are safe,
the lower of each are safe together, and one safe test stops no later than any other, on every path.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.design import Weights, corrected_thresholds, guaranteed_thresholds
from seqpaper.exact import affordable_calls, evaluate
from seqpaper.progress import Progress
from seqpaper.rules import AnyTest, Rule

SMOOTH = 5e-8  # the relative miss at which a search on continuous data ends
TIGHT = 1e-6  # how closely a jump in an error is located, in the logarithm of a threshold
MET = 1e-5  # an error this close below its target has met it
FINE = 1e-4  # and on counts so has this, if the jumps allow nothing closer at once
TYPICAL_TRIALS = 6  # on continuous data with no cap; any other search takes at least twice as many
MOST_TRIALS = 400

# Why a search fell short
JUMPS = ", since on discrete data the errors jump; the test returned is the quickest"
STRONG = ", since a strong signal errs less even after one observation; the test returned is the quickest"
LIMIT = " within the work limit of the search; the test returned is the tightest found"


def errors(test: Rule, p: Floats | None) -> Floats:
    """The type II error, weighted by `p` or with None the largest, and then the type I error."""
    type1, *type2 = (error.value for error in evaluate(test).error)
    return np.array([max(type2) if p is None else p @ type2, type1])


class _OutOfWorkError(Exception):
    """The calls of `evaluate` have together reached its limit."""


class _Trials:
    """Thresholds, errors and targets are arrays in the order lower, upper: log A and beta come first."""

    def __init__(self, test: Rule, targets: Floats, p: Floats | None, progress: Progress) -> None:
        self.test, self.targets, self._p, self._progress = test, targets, p, progress
        self._seen: dict[tuple[float, ...], Floats] = {}
        self._spent = 0.0

    def misses(self, at: Floats) -> Floats:
        """The logarithm of each error over its target."""
        if (key := tuple(at)) not in self._seen:
            trial = self.test.with_thresholds(*key)
            calls = affordable_calls(trial)
            if calls < 1 or (self._spent > 1 and len(self._seen) > 2 * TYPICAL_TRIALS):
                raise _OutOfWorkError
            self._spent += 1 / min(calls, MOST_TRIALS)
            self._seen[key] = np.log(errors(trial, self._p) / self.targets)
            self._progress.advance(1)
        return self._seen[key]

    def tightest(self) -> tuple[Floats, Floats]:
        """Of the safe thresholds known, those whose errors are nearest their targets, and their misses."""
        if safe := [(np.array(key), miss) for key, miss in self._seen.items() if miss.max() <= 0]:
            return max(safe, key=lambda trial: trial[1].min())
        start = np.array([self.test.log_a, self.test.log_b])
        return start, np.log(errors(self.test, self._p) / self.targets)


def search(
    test: AnyTest, alpha: float, beta: float, p: Floats | None
) -> tuple[AnyTest, str | None]:
    """The calibrated test, and what to warn of if it falls short. `test` is a safe one to start from."""
    discrete = test.model.pairs[0].discrete
    cause = JUMPS if discrete else STRONG
    with Progress(TYPICAL_TRIALS * (1 + discrete), "calibrating") as progress:
        trials = _Trials(test, np.array([beta, alpha]), p, progress)
        try:
            if (at := _meet_both(trials, _first_guess(test, alpha, beta))) is not None:
                return test.with_thresholds(*at), None
            at = np.array([test.log_a, test.log_b])
            # If it decides at once then no test is quicker, and this one errs least.
            if max(ess.value for ess in evaluate(test).ess) > 1 + 1e-9:
                at = _least_safe(trials, at)
            misses = trials.misses(at)
        except _OutOfWorkError:
            (at, misses), cause = trials.tightest(), LIMIT
    if misses.min() >= (math.log(0.99) if discrete else -MET):
        return test.with_thresholds(*at), None
    type2, type1 = np.exp(misses) * (beta, alpha)
    return test.with_thresholds(*at), (
        f"no thresholds give alpha={alpha:g} and beta={beta:g}{cause} whose errors are no larger, "
        f"and they are {type1:.4g} and {type2:.4g}"
    )


def _meet_both(trials: _Trials, guess: Floats) -> Floats | None:
    """Thresholds that meet both targets, if they are soon found."""
    if not trials.test.model.pairs[0].discrete:
        return _broyden(trials.misses, guess, SMOOTH, patience=20)
    # Where the jumps are fine, some thresholds fall just short of both targets.
    _broyden(lambda at: trials.misses(at) + MET / 2, guess, MET / 2, patience=3)
    at, misses = trials.tightest()
    return at if -FINE <= misses.min() <= misses.max() <= 0 else None


def _first_guess(test: Rule, alpha: float, beta: float) -> Floats:
    """The thresholds (3.21), with the overshoot taken as no more than 10 units. On counts, (3.20)."""
    weights = Weights(test.q0, test.q1)
    guaranteed = np.array(guaranteed_thresholds(test.model, weights, alpha=alpha, beta=beta))
    if test.model.pairs[0].discrete:
        return guaranteed
    corrected = corrected_thresholds(test.model, weights, alpha=alpha, beta=beta)
    return np.maximum(corrected, guaranteed - 10)


def _broyden(
    misses: Callable[[Floats], Floats], at: Floats, tolerance: float, *, patience: int
) -> Floats | None:
    """Where both misses are 0, unless `patience` steps fail to halve them.

    Each error is nearly exp(-threshold) times a constant, which gives the first slopes.
    """
    slopes, miss, least = -np.eye(2), misses(at), math.inf
    while (size := np.abs(miss).max()) >= tolerance:
        least, patience = min(size, least), patience - (size > least / 2)
        if not patience or abs(np.linalg.det(slopes)) < 1e-6:
            return None
        step = -np.linalg.solve(slopes, miss)
        step /= max(1, np.abs(step).max() / 10)
        at, before = at + step, miss
        miss = misses(at)
        slopes += np.outer(miss - before - slopes @ step, step) / (step @ step)
    return at


def _least_safe(trials: _Trials, safe: Floats) -> Floats:
    """Start from a test that decides at once, and raise each threshold in turn just as far as it must go."""
    lead = float(np.max(np.log(trials.test.q0 / trials.test.q1)))  # of the lower statistic, at most

    def at_once(log_b: float) -> Floats:
        return np.array([-log_b - lead, log_b])

    # A safe test needs a higher log B than the unsafe end, and with less log A than the other it errs more.
    low, high = bracket(lambda log_b: trials.misses(at_once(log_b))[1], safe[1], 0.02)
    at = np.array([at_once(high)[0], low])
    # The rough rounds keep to the unsafe side, and so stay below the least safe thresholds.
    for width, side in [(0.02, 0)] * 2 + [(TIGHT, 1)] * 200:
        if (trials.misses(at) <= 0).all():
            break
        for i, axis in enumerate(np.eye(2)):
            if trials.misses(at)[i] > 0:
                base = at * (1 - axis)
                miss = partial(_miss_along, trials, base, i)
                if trials.test.max_n and miss(safe[i]) > 0:  # at a cap, no threshold may be enough
                    return safe
                at = base + axis * bracket(miss, at[i], width)[side]
    else:
        return safe
    # Stand as clear of the ties just below as leaves the errors alone, so that rounding does no harm.
    for gap in (1e-2, 1e-3, 1e-4):
        if np.allclose(trials.misses(at + gap), trials.misses(at), 0, 1e-9):
            return at + gap
    return at


def _miss_along(trials: _Trials, base: Floats, i: int, threshold: float) -> float:
    return float(trials.misses(base + threshold * np.eye(2)[i])[i])


def bracket(miss: Callable[[float], float], start: float, width: float) -> tuple[float, float]:
    """An unsafe threshold and a safe one, `width` apart unless the safe one meets its target."""
    ends = {miss(start) > 0: start}
    stride = math.copysign(min(abs(miss(start)), 4) * 1.1 + width, miss(start) or -1)
    while len(ends) < 2:
        start += stride
        ends[miss(start) > 0], stride = start, 2 * stride
    low, high, halve = ends[True], ends[False], False
    while high - low > width and not (width == TIGHT and miss(high) > -MET / 2):
        # Interpolation finds a smooth crossing, and bisection a jump.
        crossing = (miss(low) + MET / 4) / (miss(low) - miss(high))
        share = 0.5 if halve else min(max(crossing, 0.01), 0.99)
        middle, before = low + share * (high - low), min(miss(low), -miss(high))
        low, high = (middle, high) if miss(middle) > 0 else (low, middle)
        halve = abs(miss(middle)) >= before / 2
    return low, high
