"""The best test on one stream: how far to look ahead, what it will cost, and where to start the prices."""

import math
from functools import partial

import numpy as np
from scipy import optimize

from seqpaper.arguments import Floats
from seqpaper.estimates import Optimum
from seqpaper.exact import continuous, work
from seqpaper.optimal.backward import Induction, Policy
from seqpaper.optimal.prices import LAST_TRIALS, Search, Trial
from seqpaper.pairs import UNDERFLOW, ContinuousFamily
from seqpaper.progress import Progress, warn

NUMERICAL = 1e-8  # the relative error that the bound allows for in the risk
LEAST_ERROR = 1e-100  # prices are about one over an error, and the search multiplies two of them
MOST_ROUNDS = 30
# About how many times `overrun` overstates. The search may count on that, and the bound may not.
LOOSENESS = 300

# What one step costs, in the operations of exact/work.py.
CALLS = 6e5  # Python's overhead
VALUE = 250  # the options at one sum, for each hypothesis
BYTES = 300  # the memory for that
TERM = 4  # a term of the kernel
PRICING = 30  # times the cube of the number of prices: choosing those of a trial


class StreamProblem:
    """Minimise the sample size that `induction` weights, with its errors within `limits`."""

    def __init__(self, induction: Induction, limits: Floats) -> None:
        self.induction, self.limits, self.stream = induction, limits, induction.stream
        family, means, slope, intercept = self.stream
        self.kl, self.kl0 = slope * means[1:] + intercept, -(slope * means[0] + intercept)
        # Small errors are asked for in order to see small differences, and make the search easy.
        self.tolerance = float(np.clip(10 * limits.max(), 5e-7, 2e-5))
        self.truncation = self.tolerance / 2
        self.across = 2 - math.log(limits[0]) - math.log(limits[1])  # about log A + log B
        self.start = self._first_prices()
        horizon = self.horizon(self.start)
        self.short = self.horizon(self.start, LOOSENESS)
        # Few paths take longer than a steady walk across, and hardly any take twice as long.
        walk = self.across / min(self.kl.min(), self.kl0.min())
        self.early, self.middle = (min(self.short, math.ceil(k * walk)) for k in (1, 2))
        # For each price some 4 trials, or 10 where there is no Newton's method.
        trials = len(limits) * (10 if family.discrete else 4)
        steps = self.short + 2 * self.middle + trials * self.early + horizon
        values, self.per_step = self._size_of_a_step()
        self.work = work.Work(steps, steps * self.per_step, BYTES * values)

    def _size_of_a_step(self) -> tuple[float, float]:
        """The values that a step holds, and its operations. It scans the intervals and their margins."""
        (family, means, slope, _), induction = self.stream, self.induction
        width = sum(self.across / abs(slope[i]) for i in self.stream.nearest)
        margins = 2 * induction.margin * len(self.stream.nearest)
        scanned, nodes = (width + margins) / induction.spacing, width / induction.spacing
        # A float can see a count some 40 standard deviations from its mean. Other kernels are banded.
        seen = 200 + 80 * math.sqrt(family.variance(means).max()) + np.ptp(means)
        table, band = (min(seen, family.most + 1),) * 2 if family.discrete else (0, 60)
        values, terms = (scanned + nodes) * (len(means) + 2), (scanned + nodes) * min(nodes, band)
        pricing = PRICING * len(self.limits) ** 3 / self.early
        return values + table * len(means) / 4, CALLS + VALUE * values + TERM * terms + pricing

    def _first_prices(self) -> Floats:
        """A price is the slope of the optimum in its error, or else about the cost of walking across."""
        prior, misses = self.induction.prior, self.induction.misses
        if prior is None:
            nearest = self.kl0 < 1.2 * self.kl0.min()
            shares = np.where(misses @ nearest > 0, 1 / np.count_nonzero(misses @ nearest), 1e-3)
            return np.append(self.across, shares / self.limits[1:]) / self.kl0.min()
        rates = prior / self.kl
        slowest = (1 / self.kl).max() if len(misses) < len(prior) else rates
        return np.append(rates.sum() / self.limits[0], self.across * slowest + 1)

    def overrun(self, prices: Floats, t: float) -> float:
        """A bound on what a forced stop at time t adds to the risk: that of the best test of fixed size t.

        It is E_0 min(price_0, sum of price_i Lambda_i), and a minimum is at most the geometric mean.
        """
        family, _, slope, intercept = self.stream
        affinity = family.cumulant(slope / 2) + intercept / 2  # log E_0 sqrt(Lambda_1)
        roots = np.sqrt(prices[0] * (prices[1:] @ self.induction.misses))
        return float(roots @ np.exp(t * affinity))

    def horizon(self, prices: Floats, slack: float = 1) -> int:
        """When every path may be stopped, at a cost that is small beside the tolerance."""

        def excess(log_t: float) -> float:
            return self.overrun(prices, math.exp(log_t)) - slack * self.truncation

        if excess(0) <= 0 or excess(40) > 0:
            return 1 if excess(0) <= 0 else 10**17
        return math.ceil(math.exp(optimize.bisect(excess, 0, 40, xtol=1e-3)))

    def _trial(self, prices: Floats, policy: Policy) -> Trial:
        parts, curvature = policy.parts, partial(self._curvature, policy)
        return Trial(prices, parts[0], parts[1:-1], parts[-1], curvature)

    def _revised(self, policy: Policy, progress: Progress, prices: Floats) -> Trial:
        progress.advance(self.early)
        return self._trial(prices, self.induction.adjust(prices, policy))

    def _curvature(self, policy: Policy) -> Floats:
        """Minus the derivatives of the errors in the prices. A price moves each edge, and the paths near it."""
        (family, means, *_), size = self.stream, len(self.limits)
        if not isinstance(family, ContinuousFamily):
            return np.zeros((size, size))
        survivors = continuous.survivors(family, means, policy.partition, UNDERFLOW)
        stages = [stage.above(family.least) for stage in policy.stages]
        at_each_time = zip(stages, survivors, strict=False)
        survival = [before.survival(stage.edges) for stage, before in at_each_time]
        edges, _, jumps, kinks = (np.concatenate(x, axis=-1) for x in zip(*stages, strict=True))
        times, lengths = np.arange(len(stages)) + 1, np.array(list(map(len, survival)))
        (log_null,) = family.log_density(means[:1], edges, times, lengths)
        density = np.concatenate(survival) * np.exp(log_null)
        return (jumps[1:-1] * (density / kinks)) @ jumps[1:-1].T

    def _search(self, search: Search, progress: Progress) -> tuple[Trial, float, Policy]:
        """A full solution at the best prices, how much other prices might add to its bound, and its test.

        Late stages hardly feel the prices. So a trial revises only the early ones, a round of trials ends
        by revising the middle ones too, and the rest wait until the prices have settled. The search is cut
        short if it would pass the limit on work.
        """
        splits, spare = (self.early, self.middle), work.MOST_OPERATIONS / self.per_step
        spare -= self.short + LAST_TRIALS * self.early
        prices, policy = self.start, self.induction.solve(self.start, self.short, splits)
        progress.advance(self.short)
        full, horizon = False, self.short
        for rounds_left in reversed(range(MOST_ROUNDS)):
            start, before = self._trial(prices, policy), search.trials
            affordable = (spare - self.horizon(prices) - self.middle) // self.early
            allowed = affordable if rounds_left else 0
            best, gain = search.climb(start, partial(self._revised, policy, progress), allowed)
            rise = best.bound(self.limits) - start.bound(self.limits)
            if full and (rise + gain <= self.tolerance or allowed <= 0):
                break
            prices, outgrown = best.prices, self.horizon(best.prices, LOOSENESS) > 1.1 * horizon
            if full := rise < 30 * self.tolerance or outgrown or rounds_left == 1:
                steps = horizon = max(self.horizon(prices), self.middle)
                policy = self.induction.solve(prices, horizon, splits)
            else:
                steps, policy = self.middle, self.induction.revise(prices, policy, self.middle)
            progress.advance(steps)
            spare -= steps + (search.trials - before) * self.early
        return start, rise + gain, policy

    @property
    def feasible(self) -> bool:
        fits = self.work.operations <= work.MOST_OPERATIONS and self.work.memory <= work.MOST_BYTES
        return fits and self.limits.min() >= LEAST_ERROR

    def optimum(self) -> Optimum:
        if self.limits.min() < LEAST_ERROR:
            raise ValueError(f"optimum needs alpha and beta of at least {LEAST_ERROR:g}; simulate")
        work.check(self.work, "optimum")
        search = Search(self.limits, self.start, self.tolerance)
        with Progress(self.work.steps, "optimising") as progress:
            best, gain, policy = self._search(search, progress)
            bound = best.bound(self.limits)
            estimate = max(float(bound + gain), 1.0)  # every test takes one observation
            if self.induction.prior is None:
                null_size: float | None = estimate
            else:
                null_size = search.null_size(best, partial(self._revised, policy, progress))
        allowance = self.truncation + NUMERICAL * (best.size + best.prices @ best.errors)
        lower_bound = max(float(bound - allowance), 1.0)
        if (gap := estimate - lower_bound) > max(1e-4, 1e-6 * estimate):
            warn(f"the search for prices ended early: the bound holds, but may be {gap:.1e} low")
        return Optimum(lower_bound, estimate, null_size)
