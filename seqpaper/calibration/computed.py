"""Calibrate a test on one stream, by `evaluate`.

Raising a threshold lowers its own error and raises the other. So if two pairs of thresholds are safe,
the lower of each are safe together, and one safe test stops no later than any other, on every path.
"""

import math
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Generic

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.design import Weights, corrected_thresholds
from seqpaper.exact import evaluate
from seqpaper.progress import Progress
from seqpaper.rules import AnyTest, Rule

SMOOTH = 5e-8  # the relative miss at which a search on continuous data ends
TIGHT = 1e-6  # how closely a jump in an error is located, in the logarithm of a threshold
MET = 1e-5  # an error this close below its target has met it
TYPICAL_TRIALS = {False: 6, True: 50}  # by whether the data are discrete


class _Trials(Generic[AnyTest]):
    """Thresholds, errors and targets are arrays in the order lower, upper: log A and beta come first."""

    def __init__(
        self, test: AnyTest, targets: Floats, p: Floats | None, progress: Progress
    ) -> None:
        self.test, self.targets, self._p, self._progress = test, targets, p, progress
        self._seen: dict[tuple[float, ...], tuple[Floats, float]] = {}

    def _outcome(self, at: Floats) -> tuple[Floats, float]:
        if (key := tuple(at)) not in self._seen:
            oc = evaluate(self.test.with_thresholds(*key))
            type1, *type2 = (error.value for error in oc.error)
            errors = np.array([max(type2) if self._p is None else self._p @ type2, type1])
            self._seen[key] = np.log(errors / self.targets), max(ess.value for ess in oc.ess)
            self._progress.advance(1)
        return self._seen[key]

    def misses(self, at: Floats) -> Floats:
        """The logarithm of each error over its target."""
        return self._outcome(at)[0]

    def decides_at_once(self, at: Floats) -> bool:
        return self._outcome(at)[1] < 1 + 1e-9


def search(
    test: AnyTest, alpha: float, beta: float, p: Floats | None
) -> tuple[AnyTest, str | None]:
    """The calibrated test, and what to warn of if it falls short. `test` is a safe one to start from.

    The type II errors are weighted by `p`, or with None the largest is taken.
    """
    discrete = test.model.pairs[0].discrete
    at = np.array([test.log_a, test.log_b])
    with closing(Progress(TYPICAL_TRIALS[discrete], "calibrating")) as progress:
        trials = _Trials(test, np.array([beta, alpha]), p, progress)
        if (
            not discrete
            and (found := _broyden(trials.misses, _first_guess(test, alpha, beta))) is not None
        ):
            return test.with_thresholds(*found), None
        if not trials.decides_at_once(at):  # or else no test is quicker, and this one errs least
            at = _least_safe(trials, at)
        shares = np.exp(trials.misses(at))
    if shares.min() >= (0.99 if discrete else 1 - MET):
        return test.with_thresholds(*at), None
    cause = (
        "on discrete data the errors jump"
        if discrete
        else "a strong signal errs less even after one observation"
    )
    return test.with_thresholds(*at), (
        f"no thresholds give alpha={alpha:g} and beta={beta:g}, since {cause}; the test returned is the "
        f"quickest whose errors are no larger, and they are {shares[1] * alpha:.4g} and {shares[0] * beta:.4g}"
    )


def _first_guess(test: Rule, alpha: float, beta: float) -> Floats:
    """The thresholds (3.21), with the overshoot taken as no more than 10 units."""
    corrected = corrected_thresholds(test.model, Weights(test.q0, test.q1), alpha=alpha, beta=beta)
    return np.maximum(corrected, (test.log_a - 10, test.log_b - 10))


def _broyden(misses: Callable[[Floats], Floats], at: Floats) -> Floats | None:
    """Where both misses are 0, if that is soon found. Each error is nearly exp(-threshold) times a constant."""
    slopes, miss = -np.eye(2), misses(at)
    for _ in range(25):
        if np.abs(miss).max() < SMOOTH:
            return at
        if abs(np.linalg.det(slopes)) < 1e-6:
            break
        step = -np.linalg.solve(slopes, miss)
        step /= max(1, np.abs(step).max() / 10)
        at, before = at + step, miss
        miss = misses(at)
        slopes += np.outer(miss - before - slopes @ step, step) / (step @ step)
    return None


def _least_safe(trials: _Trials, safe: Floats) -> Floats:
    """Start from a test that decides at once, and raise each threshold in turn just as far as it must go."""
    lead = float(np.max(np.log(trials.test.q0 / trials.test.q1)))  # of the lower statistic, at most

    def at_once(log_b: float) -> Floats:
        return np.array([-log_b - lead, log_b])

    at = at_once(_bracket(lambda log_b: trials.misses(at_once(log_b))[1], safe[1], 0.02)[0])
    # The rough rounds keep to the unsafe side, and so stay below the least safe thresholds.
    for width, side in [(0.02, 0)] * 2 + [(TIGHT, 1)] * 200:
        if (trials.misses(at) <= 0).all():
            break
        for i, axis in enumerate(np.eye(2)):
            if trials.misses(at)[i] > 0:
                base = at * (1 - axis)
                miss = partial(_miss_along, trials, base, i)
                at = base + axis * _bracket(miss, at[i], width)[side]
    else:
        return safe
    # Stand as clear of the ties just below as leaves the errors alone, so that rounding does no harm.
    same = (
        at + gap
        for gap in (1e-2, 1e-3, 1e-4)
        if np.allclose(trials.misses(at + gap), trials.misses(at), 0, 1e-9)
    )
    return next(same, at)


def _miss_along(trials: _Trials, base: Floats, i: int, threshold: float) -> float:
    return float(trials.misses(base + threshold * np.eye(2)[i])[i])


def _bracket(miss: Callable[[float], float], start: float, width: float) -> tuple[float, float]:
    """An unsafe threshold and a safe one, `width` apart unless the safe one meets its target."""
    ends = {miss(start) > 0: start}
    stride = math.copysign(min(abs(miss(start)), 4) * 1.1 + width, miss(start) or -1)
    while len(ends) < 2:
        start += stride
        ends[miss(start) > 0], stride = start, 2 * stride
    low, high, halve = ends[True], ends[False], False
    while high - low > width and not (width == TIGHT and miss(high) > -MET / 2):
        # Interpolation finds a smooth crossing, and bisection a jump.
        share = (
            0.5 if halve else min(max((miss(low) + MET / 4) / (miss(low) - miss(high)), 0.01), 0.99)
        )
        middle, before = low + share * (high - low), min(miss(low), -miss(high))
        low, high = (middle, high) if miss(middle) > 0 else (low, middle)
        halve = abs(miss(middle)) > before / 2
    return low, high
