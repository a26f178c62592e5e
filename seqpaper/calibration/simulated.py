"""Calibrate any test by simulating it, with more paths as the search closes in."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.design import Weights, guaranteed_thresholds
from seqpaper.estimates import Characteristics, Estimate
from seqpaper.rules import AnyTest, Rule

Simulator = partial[Characteristics]  # `simulate`, with all settled but the test and n_paths

TOLERANCE = 0.01
MOST_ROUNDS = 30
FEWEST_PATHS, MOST_PATHS = 4_000, 2_000_000
PROBE_PATHS = 40_000  # in a run that only guides the search for a truncated test


class _Search:
    """One threshold. Its error is nearly proportional to exp(-threshold), which gives the next guess.

    If errors jump, as on discrete data, the guesses overshoot by turns, and bisection takes over.
    """

    def __init__(self, start: float, target: float) -> None:
        self.at, self.target = start, target
        # Thresholds known to give too much error, and not to.
        self.unsafe, self.safe = (-math.inf, start)
        self.miss = self.noise = math.inf

    def observe(self, error: Estimate) -> None:
        self.miss, self.noise = math.log(error.value / self.target), error.se / error.value
        if self.miss > TOLERANCE + 4 * self.noise:
            self.unsafe = self.at
            if self.safe <= self.at:  # the other threshold has moved since this one was found safe
                self.safe = self.at + 2 * self.miss
        elif self.miss < -TOLERANCE - 4 * self.noise:
            self.safe = self.at

    def within(self, share: float = 1) -> bool:
        """Whether `share` of the last miss, and 3.5 standard errors, fit within the tolerance."""
        return share * abs(self.miss) + 3.5 * self.noise <= TOLERANCE

    @property
    def is_safe(self) -> bool:
        """Whether the error is surely no further above its target than the tolerance."""
        return self.miss + 3.5 * self.noise <= TOLERANCE

    @property
    def cornered(self) -> bool:
        """Whether the error jumps over its target between two thresholds that are nearly the same."""
        return self.safe - self.unsafe < TOLERANCE / 2

    def step(self) -> None:
        guess = self.at + self.miss
        if self.cornered:
            self.at = self.safe
        elif self.unsafe < guess < self.safe or abs(self.miss) <= TOLERANCE + 4 * self.noise:
            self.at = guess
        else:
            self.at = (self.unsafe + self.safe) / 2


class _Newton:
    """The steps of both thresholds for a truncated test, in which each error feels both of them.

    If the errors jump, the steps may never land within the tolerance. Late ones then give way, by aiming
    ever further below the targets.
    """

    def __init__(self, test: Rule, errors: Callable[[Rule], Floats]) -> None:
        self._test, self._errors, self._steps = test, errors, 0
        self._slopes, self._measured_at = -np.eye(2), np.full(2, np.inf)

    @property
    def gave_way(self) -> bool:
        return self._steps > MOST_ROUNDS // 2

    def step(self, searches: Sequence[_Search]) -> None:
        at, miss = np.array([(s.at, s.miss) for s in searches]).T
        if np.abs(at - self._measured_at).max() > 0.3:
            around = at + np.vstack([np.eye(2), -np.eye(2)]) / 4
            logs = np.log([self._errors(self._test.with_thresholds(*point)) for point in around])
            self._slopes, self._measured_at = 2 * (logs[:2] - logs[2:]).T, at
        self._steps += 1
        miss += TOLERANCE * max(self._steps - MOST_ROUNDS // 2, 0) ** 2
        step = -np.linalg.lstsq(self._slopes, miss)[0]
        for search, change in zip(searches, step / max(1, np.abs(step).max()), strict=True):
            search.at += change


def errors(test: Rule, p: Floats | None, simulator: Simulator) -> Floats:
    """What the type II error and the type I error are surely below, from one short run."""
    probe = simulator(test, n_paths=PROBE_PATHS)
    type1, *type2 = (min(error.value + 3.5 * error.se, 1) for error in probe.error)
    return np.array([max(type2) if p is None else p @ type2, type1])


def search(
    test: AnyTest, alpha: float, beta: float, p: Floats | None, simulator: Simulator
) -> tuple[AnyTest, str | None]:
    """The calibrated test, and what to warn of if it falls short. `test` is a safe one to start from.

    The type II errors are weighted by `p`, or with None the largest is taken.
    """
    searches = lower, upper = _Search(test.log_a, beta), _Search(test.log_b, alpha)
    best, n_paths, misses = test, FEWEST_PATHS, "are too small to estimate"
    smooth = not any(pair.has_atoms for pair in test.model.pairs)
    spent, most, newton = 0.0, simulator.keywords["max_work"], None
    if test.max_n:  # the safe thresholds may be out of reach, where the errors have no slope
        newton = _Newton(test, partial(errors, p=p, simulator=simulator))
        weights = Weights(test.q0, test.q1)
        lower.at, upper.at = guaranteed_thresholds(test.model, weights, alpha=alpha, beta=beta)

    for _ in range(MOST_ROUNDS):
        trial = test.with_thresholds(lower.at, upper.at)
        oc = simulator(trial, n_paths=n_paths)
        if not (both := _both_errors(oc.error, p)):
            if n_paths >= 16 * FEWEST_PATHS:
                break
            n_paths *= 4
            continue
        upper.observe(both[0])
        lower.observe(both[1])
        if smooth and not newton and _one_step_remains(searches, n_paths):
            last = test.with_thresholds(lower.at + lower.miss, upper.at + upper.miss)
            return last, _imprecision(searches)
        if lower.within() and upper.within():
            return trial, None
        if lower.is_safe and upper.is_safe:
            best, misses = trial, f"are {both[0]} and {both[1]}"
            settled = all(s.within() or s.cornered for s in searches)
            if newton.gave_way if newton else settled:
                break
        # The hypotheses that share a run share their estimate too.
        per_path = len(test.model) * sum(ess.value for ess in set(oc.ess))
        spent += n_paths * per_path
        final_paths = min(n_paths * _growth(searches, smooth), MOST_PATHS)
        if (work := spent + 2 * final_paths * per_path) > most:  # with two more rounds of those
            need = f"calibrate needs about {work:.1e} channel-steps or more in all"
            raise ValueError(f"{need}, above max_work={most:.1e}; raise max_work to go ahead")
        n_paths = _paths_needed(searches, n_paths, smooth=smooth)
        if newton:
            newton.step(searches)
        else:
            lower.step()
            upper.step()

    return best, (
        f"no thresholds were found that give alpha={alpha:g} and beta={beta:g} to within 1%, as happens with "
        f"discrete data or a very strong signal; the errors of the test returned are no larger, and {misses}"
    )


def _both_errors(each: Sequence[Estimate], p: Floats | None) -> tuple[Estimate, Estimate] | None:
    """The type I error and the type II error, unless too few paths carried one of them."""
    type1, *type2 = each
    errors = type1, max(type2, key=lambda error: error.value) if p is None else _weighted(type2, p)
    return errors if all(error.value and not error.bound for error in errors) else None


def _weighted(errors: Sequence[Estimate], p: Floats) -> Estimate:
    """The error (4.18). Its terms may share their paths, so their standard errors are added.

    It is itself only a bound if the terms that are bounds make up a tenth of the tolerance.
    """
    value, se, in_doubt = p @ [(e.value, e.se, e.value if e.bound else 0) for e in errors]
    return Estimate(value, se, "upper" if in_doubt > value * TOLERANCE / 10 else None)


def _one_step_remains(searches: Sequence[_Search], n_paths: int) -> bool:
    """On continuous data one more step removes most of a small miss, so it need not be simulated."""
    settled = all(abs(s.miss) < TOLERANCE + 2 * s.noise for s in searches)
    return all(s.within(0.5) for s in searches) or (settled and n_paths == MOST_PATHS)


def _imprecision(searches: Sequence[_Search]) -> str | None:
    if all(s.within(0.5) for s in searches):
        return None
    reached = max(abs(s.miss) / 2 + 3.5 * s.noise for s in searches)
    return f"with so strong a signal, the errors are calibrated only to within {reached:.1%}"


def _paths_needed(searches: Sequence[_Search], n_paths: int, *, smooth: bool) -> int:
    """Once the search is close, buy the precision that its verdict needs."""
    if not all(abs(s.miss) < 0.03 + 2 * s.noise or s.cornered for s in searches):
        return n_paths
    return min(int(n_paths * np.clip(_growth(searches, smooth), 1, 5)), MOST_PATHS)


def _growth(searches: Sequence[_Search], smooth: bool) -> float:
    """How many times as many paths the last rounds need."""
    return (max(s.noise for s in searches) / (TOLERANCE / (5 if smooth else 7))) ** 2
