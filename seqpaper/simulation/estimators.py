"""Estimators: a control variate for sample sizes, importance sampling for error probabilities.

Each works from sums over paths, so that blocks can be added up in constant memory.
"""

import math
import sys
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from seqpaper.arguments import Floats
from seqpaper.asymptotics import error_bounds
from seqpaper.estimates import Estimate
from seqpaper.pairs import ratios_of
from seqpaper.rules import UNDECIDED, Rule, log_mixture
from seqpaper.simulation.increments import Increments, of_hypothesis, tilted
from seqpaper.simulation.walks import Stopped

LEAST_EFFECTIVE_PATHS = 25  # with fewer, the weights' spread says little about their mean
MOST_TILTED = 32  # with more alternatives, one tilt cannot cover the ways in which an error arises

# The alternatives in each group, under the first; all numbered from 1
Groups = dict[int, list[int]]


def exchangeable(rule: Rule) -> Groups:
    """Group the channels whose ratios have the same laws and the same weights, so that one run serves all.

    Exchanging two such channels changes neither statistic, and turns the one alternative into the other.
    """
    groups = defaultdict(list)
    for i, (pair, q0, q1) in enumerate(zip(rule.model.pairs, rule.q0, rule.q1, strict=True), 1):
        line = pair.linear
        law = line.family.law_of_ratio(line.slope, line.intercept) if line else pair
        groups[(law, q0, q1) if rule.model.width > 1 else i].append(i)
    return {members[0]: members for members in groups.values()}


def _unseen(probability: float, jump: float, n: float) -> float:
    """Variance for a rare event that moves one path by `jump`, and that a run of n may never show."""
    return min(1.0, n * probability) * (jump / n) ** 2


def _counts(rule: Rule, ends: Stopped) -> tuple[int, int]:
    """How many paths there are, and how many of them the simulation cut short."""
    cut_short = ends.n[ends.decision == UNDECIDED] != rule.max_n
    return len(ends.n), int(np.count_nonzero(cut_short))


@dataclass(frozen=True)
class SampleSize:
    """E[T], regressed on Z_T - drift * T for the ratios that decide. Its mean is 0 by Wald's identity."""

    rule: Rule
    truth: int | None  # None for a law outside the model, whose drift is not known well enough
    drift: Floats
    variance: Floats

    @property
    def _rows(self) -> np.ndarray:
        if self.truth:
            return np.array([self.truth - 1])
        return np.flatnonzero(np.isclose(self.drift, self.drift.max(), rtol=1e-6, atol=0))

    def sums(self, ends: Stopped) -> Floats:
        t, w = ends.n.astype(float), np.zeros(1)
        if self.truth is not None:
            w = ends.z[self._rows].mean(axis=0) - self.drift[self._rows].mean() * t
        totals = (x.sum() for x in (t, w, t * t, t * w, w * w))
        return np.array([*_counts(self.rule, ends), *totals])

    def estimate(self, sums: Floats) -> Estimate:
        n, capped = sums[:2]
        t, w, tt, tw, ww = sums[2:] / n
        # Wald's second identity gives the control's variance. A run that shows much less has missed a
        # heavy tail, or the ratios cancel, as those of -theta and +theta do. The control would mislead.
        spread, expected = ww - w * w, t * self.variance[self._rows].mean() / len(self._rows)
        slope = (tw - t * w) / spread if n >= 30 and spread > 0.7 * expected else 0.0
        residual = max(tt - t * t - slope * (tw - t * w), 0)
        variance = residual / (n - 1 - bool(slope)) + _unseen(1, 1, n) if n > 1 else math.inf
        if slope:  # a wrong stop moves the control by the width of the region
            bounds = error_bounds(self.rule.untruncated)
            width = sum(abs(x) for x in (self.rule.log_a, self.rule.log_b) if x < math.inf)
            variance += _unseen(bounds[0] + bounds[self.truth], slope * width, n)
        if self.rule.max_n:  # nearly every path may reach the cap, and a rare one stop at once
            variance += _unseen(1, t, n)
        return Estimate(float(t - slope * w), math.sqrt(variance), "lower" if capped else None)


def _weight_sums(rule: Rule, weights: Floats, ends: Stopped) -> Floats:
    """For each row of weights: paths, capped paths, and the sums of the weights and of their squares."""
    counts = np.tile(_counts(rule, ends), (len(weights), 1))
    return np.column_stack([counts, weights.sum(axis=1), (weights**2).sum(axis=1)])


def type1_sums(rule: Rule, ends: Stopped) -> Floats:
    """B exp(-Z_T(q_1)) on the paths that accept H_1: (3.16) and (3.18). No weight exceeds 1."""
    mixture = log_mixture(ends.z.compress(ends.decision == 1, axis=1) + rule.log_q[1][:, None])
    return _weight_sums(rule, np.exp(rule.log_b - mixture)[None], ends)


def type2_sums(rule: Rule, groups: Groups, ends: Stopped) -> Floats:
    """A q_0^i exp(Z_T^i) on the null's paths that accept H_0: (3.19). No weight exceeds 1.

    A group's weights are averaged within each path, since they are not independent.
    """
    weights = np.exp(ends.z.compress(ends.decision == 0, axis=1) + _depths(rule)[:, None])
    if len(groups) < len(weights):
        members = (weights[np.subtract(group, 1)] for group in groups.values())
        weights = np.array([each.mean(axis=0) for each in members])
    return _weight_sums(rule, weights, ends)


def _depths(rule: Rule) -> Floats:
    """How far each log-likelihood ratio must fall before H_0 can be accepted."""
    return rule.log_a + rule.log_q[0]


@dataclass(frozen=True)
class Tilt:
    """The law proportional to f_i exp(-push . Z_1), under which alternative i's type II error is common."""

    rule: Rule
    push: Floats
    increments: Increments

    @property
    def log_scale(self) -> float:
        return -float((self.push * _depths(self.rule)).sum())

    def sums(self, ends: Stopped) -> Floats:
        wrong = ends.decision == 0
        pushed = (self.push[:, None] * ends.z[:, wrong]).sum(axis=0)
        exponent = pushed + self.increments.cumulant * ends.n[wrong]
        return _weight_sums(self.rule, np.exp(exponent - self.log_scale)[None], ends)


def best_tilts(rule: Rule, null: Increments, groups: Groups) -> dict[int, Tilt]:
    """A tilt for each group whose ratios, under the null, fall far past their levels before the test stops."""
    if rule.log_a == math.inf or len(rule.model) > MOST_TILTED:
        return {}
    depths, speeds = _depths(rule), np.maximum(-null.mean, 1e-250)
    beyond = speeds * max((depths / speeds).max(), 0) - np.maximum(depths, 0)
    return {i: tilt for i in groups if beyond[i - 1] > 1 and (tilt := _best_tilt(rule, i))}


def _best_tilt(rule: Rule, alternative: int) -> Tilt | None:
    """The tilt with the smallest bound on its weights: maximise push . depths with cumulant <= 0."""
    unit = (np.arange(1, len(rule.model) + 1) == alternative).astype(float)
    gain = _depths(rule) / np.abs(_depths(rule)).max()
    scale = -of_hypothesis(rule.model, 0).mean[alternative - 1]

    def slack(push: Floats) -> float:
        cumulant = tilted(rule.model, unit - push).cumulant
        return -cumulant / scale if math.isfinite(cumulant) else -1e6

    def slope(push: Floats) -> Floats:
        return np.nan_to_num(tilted(rule.model, unit - push).mean / scale)

    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda push: (-push @ gain, -gain),
            0.9 * unit,
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(0, np.inf),
            constraints={"type": "ineq", "fun": slack, "jac": slope},
            options={"ftol": 1e-10, "maxiter": 300},
        )
        # Any tilt is unbiased; rounding keeps the last bits of BLAS out of the paths.
        push = found.x.round(6)
        usable = slack(push) > -1e-3 and push @ gain >= unit @ gain
    return Tilt(rule, push, tilted(rule.model, unit - push)) if usable else None


class AtCap:
    """The errors that a truncated test makes at its cap n, which may be rare under every hypothesis.

    Each group gets a run under the law Q_j proportional to f_0 exp(s_j Z_1^j), which brings that ratio to
    its `level` at the cap, where the decision changes. An error's weight is its hypothesis's density over
    the sum of all K of the Q_j. `log_scales` bound those weights, for the null and then for each group.
    """

    def __init__(self, rule: Rule, groups: Groups) -> None:
        self.rule, self.groups, self.runs = rule, groups, {}
        (log_q0, log_q1), n, k = rule.log_q, rule.max_n or 0, len(rule.model)
        level = np.minimum(rule.log_b - log_q1, 1e300)
        if rule.at_cap == "nearer":
            level = np.minimum(level, (rule.middle - log_q0 - log_q1) / 2)
        self._powers, self._cumulants, powers = np.zeros(k), np.zeros(k), np.linspace(0, 1, 41)
        for i, group in groups.items():
            cumulants = ratios_of([rule.model.pairs[i - 1]]).log_moments(powers)[0]
            power = powers[(n * cumulants - powers * level[i - 1]).argmin()]  # Chernoff's
            self.runs[i] = tilted(rule.model, power * (np.arange(1, k + 1) == i))
            rows = np.subtract(group, 1)
            self._powers[rows], self._cumulants[rows] = power, n * self.runs[i].cumulant
        # H_0 needs every ratio below its level. H_1 needs one above, or at most `slack` below.
        lean = (log_q0 - log_q1)[:, None] / 2
        slack = (rule.combine(lean) + rule.combine(-lean)) / 2
        type1 = (self._cumulants - self._powers * (level - slack)).max()
        type2 = (self._cumulants + (1 - self._powers) * level)[np.subtract(list(groups), 1)]
        self.log_scales = np.append(type1 if rule.at_cap == "nearer" else -np.inf, type2)

    def sums(self, ends: Stopped) -> Floats:
        rule = self.rule
        z = ends.z[:, (ends.decision == UNDECIDED) & (ends.n == rule.max_n)]
        says_h1 = rule.decide(*rule.statistics(z), rule.max_n or 0) == 1
        by_group = (log_mixture(z[np.subtract(group, 1)]) for group in self.groups.values())
        logs = np.array([np.zeros(z.shape[1]), *by_group])
        logs -= log_mixture(self._powers[:, None] * z - self._cumulants[:, None])
        wrong = np.array([says_h1, *[~says_h1] * len(self.groups)])
        weights = np.exp(logs - self.log_scales[:, None], out=np.zeros_like(logs), where=wrong)
        return _weight_sums(rule, weights, ends)


def _chernoff_bound(rule: Rule, hypothesis: int) -> float:
    """Theorem 1(a) for the powers s < 1 of the ratios, which is far sharper when the signal is strong.

    Under the null the s-th power of a ratio is a supermartingale, and after one step its mean is already
    small. A power of a sum is at most the sum of the powers.
    """
    powers, (log_q0, log_q1), pairs = np.linspace(0, 1, 41)[1:-1], rule.log_q, rule.model.pairs
    if hypothesis:
        logs = ratios_of([pairs[hypothesis - 1]]).log_moments(1 - powers)[0]
        logs -= powers * (rule.log_a + log_q0[hypothesis - 1])
    else:
        means = {pair: ratios_of([pair]).log_moments(powers)[0] for pair in set(pairs)}
        terms = np.array([means[pair] for pair in pairs]) + np.outer(log_q1 - rule.log_b, powers)
        logs = log_mixture(terms)
    return math.exp(min(logs.min(), 0))


class Strata(NamedTuple):
    """Independent parts of an error. Each is the mean weight in a row of `sums`, times exp of its log-scale."""

    sums: Floats
    log_scales: Floats


def error_estimate(rule: Rule, hypothesis: int, crossing: Strata, at_cap: Strata) -> Estimate:
    """Add up the errors that are made by crossing a boundary, and at the cap if there is one."""
    sums, log_scales = map(np.concatenate, zip(crossing, at_cap, strict=True))
    if log_scales.max() == -math.inf:
        return Estimate(0.0, 0.0)
    n, capped, total, squares = sums.T
    if rule.max_n:  # one part must not hide that another was hardly seen: allow it one more path
        squares = squares + (total**2 <= LEAST_EFFECTIVE_PATHS * squares)
    share = np.exp(log_scales - log_scales.max())
    mean, mean_square = (share * total / n).sum(), (share**2 * squares / n**2).sum()
    bounds = error_bounds(rule.untruncated)
    if not mean**2 >= LEAST_EFFECTIVE_PATHS * mean_square > 0:
        proved = bounds[hypothesis] and min(bounds[hypothesis], _chernoff_bound(rule, hypothesis))
        proved += np.exp(np.minimum(at_cap.log_scales, 0)).sum()  # no weight exceeds 1
        return Estimate(float(np.clip(proved, sys.float_info.min, 1)), 0.0, "upper")
    variance = (share**2 * np.maximum(squares / n - (total / n) ** 2, 0) / (n - 1)).sum()
    # A path that makes the other error has weight 0, and a run may contain none.
    other = bounds[0] if hypothesis else bounds[1:].max()
    variance += _unseen(1 if rule.max_n else other, mean, n[0])
    scale = math.exp(log_scales.max())
    if scale * mean < sys.float_info.min:
        return Estimate(sys.float_info.min, 0.0, "upper")
    value = min(float(scale * mean), 1.0)
    return Estimate(value, scale * math.sqrt(variance), "lower" if capped.any() else None)
