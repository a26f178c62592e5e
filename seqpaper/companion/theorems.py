"""What Theorems 1 to 5 say about one test. The chapters share these with the reader's own model.

Each holds for any K, and raises NotApplicable if the model does not meet its conditions.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial

import numpy as np
import pandas as pd

import seqpaper as sp
from seqpaper import asymptotics
from seqpaper.companion import precision
from seqpaper.companion.checks import STANDARD_ERRORS
from seqpaper.companion.sweeps import Case, Entry, Maker, NotApplicable, is_exact, require
from seqpaper.design import Prior, Weights, corrected_thresholds, optimal_weights
from seqpaper.estimates import Estimate
from seqpaper.models import Model
from seqpaper.rules import Rule


def both(make: Callable[..., Rule], **options: object) -> dict[str, Maker]:
    """Makers of the MiLRT and the WGLRT, from a function of the class, the model and the level."""
    return {Test.__name__: partial(make, Test, **options) for Test in (sp.MiLRT, sp.WGLRT)}


def arbitrary(Test: type[Rule], model: Model, level: float) -> Rule:
    """A test whose weights are unequal and mean nothing, with log A = log B = level."""
    q0, q1 = np.linspace(0.4, 0.7, len(model)), np.linspace(2, 1.5, len(model))
    return Test(model, q0=q0, q1=q1, log_a=level, log_b=level)


def plain_glrt(model: Model, level: float) -> Rule:
    """The WGLRT with unit weights."""
    ones = np.ones(len(model))
    return sp.WGLRT(model, q0=ones, q1=ones, log_a=level, log_b=level)


def corrected(test: Rule, alpha: float, beta: float) -> Rule:
    """The test with the thresholds (3.21), whatever its weights."""
    require_overshoot(test.model)
    weights = Weights(test.q0, test.q1)
    return test.with_thresholds(*corrected_thresholds(test.model, weights, alpha=alpha, beta=beta))


def optimal(Test: type[Rule], model: Model, level: float, prior: Prior = "kl") -> Rule:
    """A test with the weights (1.6), and log A = log B = level."""
    q0, q1 = optimal_weights(model, prior)
    return Test(model, q0=q0, q1=q1, log_a=level, log_b=level)


def at_errors(
    tests: Mapping[str, Maker], beta: Callable[[float], float] = float
) -> dict[str, Maker]:
    """The same tests, with the errors α = exp(-level) and beta(α), which by default is α.

    They are calibrated where that is exact, and otherwise have the thresholds (3.21).
    """

    @cache
    def tuned(make: Maker, model: Model, level: float) -> Rule:
        alpha = math.exp(-level)
        test = corrected(make(model, level), alpha, beta(alpha))
        return sp.calibrate(test, alpha=alpha, beta=beta(alpha)) if is_exact(model) else test

    return {name: partial(tuned, make) for name, make in tests.items()}


def require_overshoot(model: Model) -> None:
    """The standing assumptions of Section 2.1, and (A1)."""
    try:
        kappas = [model.constant("kappa"), model.constant("kappa0")]
    except ValueError as error:
        raise NotApplicable(str(error).partition(";")[0]) from error
    require(np.isfinite(kappas).all(), "a step has infinite variance, so (A1) fails")


def under(truth: int) -> Entry:
    return {"truth": f"$P_{{{truth}}}$" if truth > 9 else f"$P_{truth}$"}


def theorem_1a(case: Case) -> Iterator[Entry]:
    """Each error against its bound, (3.11) or (3.12).

    Importance sampling obeys these bounds by construction, so simulated errors are counted.
    """
    test = case.test
    for truth, bound in enumerate(asymptotics.error_bounds(test)):
        error = case.error(truth) if case.method == "exact" else case.ends(truth).wrong
        no_weight = math.exp(-(test.log_a if truth else test.log_b))
        versions = {"predicted": bound, "no_weight": no_weight}
        yield under(truth) | versions | case.row(Estimate(error.value, error.se))


def theorem_1b(case: Case) -> Iterator[Entry]:
    """Each error over its formula, (3.13) or, for r = 1, (3.15). `attained` marks the limits."""
    model = case.model
    require_overshoot(model)
    limits = asymptotics.error_approximations(case.test)
    bounds = asymptotics.error_bounds(case.test)
    nearest = model.pairs[model.nearest[0] - 1].constants
    for truth in range(len(model) + 1) if len(model.nearest) == 1 else [0]:
        error = case.error(truth)  # if it is too small for a float, this is an upper bound
        versions: Entry = {"attained": truth in (0, *model.nearest), "predicted": 1}
        versions["no_gamma"] = bounds[truth] / limits[truth]
        versions["upward_gamma"] = nearest.gamma / nearest.gamma0 if truth else 1
        yield under(truth) | versions | case.row(Estimate(error.value, error.se), 1 / limits[truth])


def theorem_2a(case: Case) -> Iterator[Entry]:
    """I_i E_i[T] against (3.26), under each alternative."""
    require_overshoot(case.model)
    for truth, pair in enumerate(case.model.pairs, 1):
        c, log_q = pair.constants, math.log(case.test.q1[truth - 1])
        versions = _size_versions(case.test.log_b, c.kappa, -log_q)
        yield under(truth) | versions | case.row(case.size(truth), c.kl)


def theorem_2b(case: Case) -> Iterator[Entry]:
    """I_0 E_0[T] against (3.28)."""
    require_overshoot(case.model)
    first, *others = case.model.nearest
    require(not others, "alternatives tie for nearest, so r > 1")
    c, log_q = case.model.pairs[first - 1].constants, math.log(case.test.q0[first - 1])
    versions = _size_versions(case.test.log_a, c.kappa0, log_q)
    yield under(0) | versions | case.row(case.size(0), c.kl0)


def _size_versions(level: float, kappa: float, shift: float) -> Entry:
    wrong = {"no_kappa": level + shift, "no_weight": level + kappa}
    return {"predicted": level + kappa + shift} | wrong


def theorem_2c(case: Case) -> Iterator[Entry]:
    """I_0 E_0[T] against (3.30), whose remainder is claimed only to be bounded."""
    require_overshoot(case.model)
    require(len(case.model.nearest) > 1, "one alternative is nearest, so r = 1")
    log_a, kl0 = case.test.log_a, case.model.constant("kl0").min()
    root = asymptotics.h_r(case.model) * math.sqrt(log_a / kl0)
    versions = {"predicted": log_a + root, "no_root": log_a, "half_root": log_a + root / 2}
    versions["log_log"] = log_a + root + math.log(log_a) / 2
    yield under(0) | versions | case.row(case.size(0), kl0)


def theorem_3(case: Case) -> Iterator[Entry]:
    """The information that the test takes beyond the SPRT which knows the alternative.

    Under the null that is the SPRT for a nearest alternative, and a tie adds `root`.
    """
    model, first = case.model, case.model.nearest[0]
    require_overshoot(model)
    for truth in range(len(model) + 1):
        pair = model.pairs[(truth or first) - 1]
        sprt = corrected(sp.SPRT(pair, log_a=1, log_b=1), case.alpha, case.alpha)
        size, floor = case.size(truth), case.of(sprt).size(min(truth, 1))
        speed = pair.constants.kl if truth else pair.constants.kl0
        tied = not truth and len(model.nearest) > 1
        versions = {"r": len(model.nearest), "predicted": 0, "log_log": math.log(case.level) / 2}
        versions["root"] = asymptotics.h_r(model) * math.sqrt(case.level / speed) if tied else 0
        gap = Estimate(size.value, math.hypot(size.se, floor.se))
        yield under(truth) | versions | case.row(gap, speed, less=speed * floor.value)


def theorem_4(case: Case) -> Iterator[Entry]:
    """E^p[T] against (4.15), for the prior p ∝ I."""
    require_overshoot(case.model)
    p = asymptotics.prior_probabilities(case.model)
    size = _at_nominal_error(case, case.average_size(p), (p / case.model.constant("kl")).sum())
    formula = asymptotics.weighted_ess(case.model, alpha=case.alpha)
    yield {"alpha": case.alpha, "predicted": formula} | case.row(size)


def theorem_5(case: Case) -> Iterator[Entry]:
    """The largest I_i E_i[T] against (4.33)."""
    require_overshoot(case.model)
    sizes = map(case.size, range(1, len(case.model) + 1))
    each = zip(case.model.constant("kl"), sizes, strict=True)
    largest = max((kl * size.value, kl * size.se) for kl, size in each)
    information = _at_nominal_error(case, Estimate(*largest), 1)
    formula = asymptotics.minimax_information(case.model, alpha=case.alpha)
    yield {"alpha": case.alpha, "predicted": formula} | case.row(information)


def _at_nominal_error(case: Case, size: Estimate, slope: float) -> Estimate:
    """Move a size along its formula, which has this slope in |log α|, from the actual error to α.

    Its distance from the formula stays as it was. A calibrated test is not moved at all.
    """
    error = case.error(0)
    moved = size.value + slope * math.log(error.value / case.alpha)
    return Estimate(moved, math.hypot(size.se, slope * error.se / error.value))


optimum = cache(sp.optimum)


def against_the_best(
    case: Case, *, minimax: bool = False, beta: Callable[[float], float] = float
) -> Iterator[Entry]:
    """Theorem 4's row, or 5's, with `least`: the floor for all tests that have these errors.

    For channels the allowance is twice the order of the wrong stops, plus the grid's own error.
    """
    (row,) = theorem_5(case) if minimax else theorem_4(case)
    model, alpha, prior = case.model, case.alpha, "minimax" if minimax else "kl"
    best = optimum(model, prior, alpha=alpha, beta=beta(alpha))
    slope = (asymptotics.prior_probabilities(model, prior) / model.constant("kl")).sum()
    scale, doubt = 1 / slope if minimax else 1, best.estimate - best.lower_bound
    least, lower_bound = scale * best.estimate, math.floor(1e4 * scale * best.lower_bound) / 1e4
    if row["value"] + STANDARD_ERRORS * row["se"] < lower_bound:
        raise AssertionError(f"{case.test} beats the lower bound for all tests, {lower_bound}")
    if is_exact(model):
        row["se"] = max(row["se"], scale * 10 ** math.ceil(math.log10(doubt + 1e-7)))
    else:
        wrong_stops = (alpha + beta(alpha)) * -math.log(alpha * beta(alpha)) * slope
        row["allowance"], least = round(scale * (2 * wrong_stops + doubt), 4), round(least, 4)
    yield row | {"least": least, "lower_bound": lower_bound}


def with_floors(table: pd.DataFrame) -> pd.DataFrame:
    """A table from `against_the_best`, with the floor itself as one more test, "optimum"."""
    floors = table[table["test"] == "MiLRT"].drop(columns=list(precision.WITNESS), errors="ignore")
    se = floors["se"] * precision.is_marked(floors)
    floors = floors.assign(test="optimum", value=floors["least"], se=se)
    return pd.concat([table, floors], ignore_index=True)


def _type2(model: Model) -> str:
    """The type II error that `optimum` can limit."""
    return "largest" if model.width == 1 else "weighted"


@cache
def calibrated(
    Test: type[Rule], model: Model, level: float, beta: float, rng: np.random.Generator
) -> Rule:
    """A test with the weights (1.6), calibrated to α = exp(-level) and β, as `best_at` limits them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # an error that cannot be met stays below it
        test = optimal(Test, model, level)
        return sp.calibrate(test, alpha=math.exp(-level), beta=beta, type2=_type2(model), rng=rng)


def calibrated_error(case: Case, size: Estimate) -> float:
    """The error of a calibrated test's E^p[T]. Calibration by simulation leaves 0.003 in log B."""
    slope = (asymptotics.prior_probabilities(case.model) / case.model.constant("kl")).sum()
    return size.se if case.method == "exact" else math.hypot(size.se, 0.003 * slope)


def best_at(model: Model, alpha: float, beta: float) -> float:
    """The least E^p[T] of any test with these errors."""
    try:
        return optimum(model, alpha=float(f"{alpha:.12g}"), beta=beta, type2=_type2(model)).estimate
    except ValueError as error:
        raise NotApplicable(str(error).partition(";")[0]) from error


def excess(case: Case, beta: float) -> Iterator[Entry]:
    """A calibrated test's E^p[T] over the least possible, less 1."""
    least = best_at(case.model, case.alpha, beta)
    size = case.average_size(asymptotics.prior_probabilities(case.model))
    error = max(calibrated_error(case, size), 1e-4)  # the optimum is good to that
    yield case.row(Estimate(size.value, error), 1 / least, less=1)
