"""Whether a design whose ratios have atoms, as on discrete data, exceeds its targets.

The overshoot correction assumes that a threshold is passed by a typical amount. A walk with few
possible steps can land just on it instead, and then the error is larger by as much as 1 / gamma.
"""

import math
from functools import cache

import numpy as np
from scipy.special import softmax

from seqpaper.arguments import Floats
from seqpaper.asymptotics import error_bounds
from seqpaper.exact.forward import affordable_calls, evaluate
from seqpaper.pairs import BasePair, GeneralRatios
from seqpaper.progress import warn
from seqpaper.rules import Rule

ALLOWED = 1.1  # times the target
QUICK = 300  # `evaluate` is used if it needs at most one part in this many of its limit
PATHS, MOST_STEPS = 4000, 3000  # in the simulation of one ratio, which is good to about 1%


def warn_of_missed_targets(rule: Rule, *, alpha: float, beta: float) -> None:
    if not any(pair.has_atoms for pair in rule.model.pairs):
        return
    limits = ALLOWED * np.append(alpha, np.full(len(rule.model), beta))
    if (error_bounds(rule) <= limits).all():
        return
    if exact := affordable_calls(rule) >= QUICK:
        errors = np.array([error.value for error in evaluate(rule).error])
    else:
        errors = _one_ratio_at_a_time(rule, limits)
    if (errors > limits).any():
        worst = int((errors / limits).argmax())
        kind, target = ("II", f"beta={beta:g}") if worst else ("I", f"alpha={alpha:g}")
        size = f"is {errors[worst]:.3g}" if exact else f"may be about {errors[worst]:.2g}"
        discrete = any(pair.discrete for pair in rule.model.pairs)
        data = "discrete data" if discrete else "data, whose likelihood ratio has atoms,"
        remedy = 'use thresholds="guaranteed", or calibrate the test'
        warn(f"on these {data} the type {kind} error {size}, above {target}; {remedy}")


def _one_ratio_at_a_time(rule: Rule, limits: Floats) -> Floats:
    """Estimate each error from the chance that one ratio, left to itself, ever reaches its level."""
    (log_q0, log_q1), pairs, chance = rule.log_q, rule.model.pairs, cache(_ever_reaches)
    errors = error_bounds(rule)
    if errors[0] > limits[0]:
        # In a mixture the other ratios help: their mean under the null is 1.
        others = np.minimum((rule.q1.sum() - rule.q1) * math.exp(-max(rule.log_b, -700)), 0.5)
        helped = np.log1p(-others) * (rule.combine(np.zeros((2, 1)))[0] > 0)
        errors[0] = sum(map(chance, pairs, rule.log_b - log_q1 + helped / 2))
    for i in np.flatnonzero(errors[1:] > limits[1:]):
        errors[i + 1] = chance(pairs[i], -rule.log_a - log_q0[i], down=True)
    return errors


def _ever_reaches(pair: BasePair, level: float, *, down: bool = False) -> float:
    """P_0(Z ever rises to `level`), or P_1(Z ever falls to it), by (3.16) and (3.19) with a fixed seed."""
    c, level = pair.constants, -level if down else level
    kl = c.kl0 if down else c.kl
    if not pair.has_atoms or level > MOST_STEPS * kl / 4:
        return c.lorden / kl * math.exp(-level)
    (z,), log_mass = GeneralRatios([pair]).null_table
    steps, chances = (-z, softmax(log_mass)) if down else (z, softmax(log_mass + z))
    rng, position, going = np.random.default_rng(0), np.zeros(PATHS), np.arange(PATHS)
    for _ in range(MOST_STEPS):
        position[going] += rng.choice(steps, len(going), p=chances)
        if not len(going := going[position[going] < level - 1e-9]):
            break
    return float(np.exp(-np.maximum(position, level)).mean())
