"""The log-likelihood ratios of observations, and why a value has none."""

import math

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.models import Model
from seqpaper.monitoring.faults import BadValue, Missing
from seqpaper.pairs import BasePair, laws

HUGE = 1e305  # evidence is capped here, so that sums of it stay finite


def evidence(x: Floats, model: Model, *, omit: bool) -> tuple[Floats, BadValue | None]:
    """The log-likelihood ratios of the observations in the columns of `x`, up to the first fault."""
    with np.errstate(all="ignore"):
        z = model.llr(x)
    if z.min() > -HUGE and z.max() < HUGE:  # false if any is NaN
        return z, None
    missing = np.broadcast_to(np.isnan(x), z.shape)
    if omit:
        z = np.where(missing, 0.0, z)
    z, faulty = z.clip(-HUGE, HUGE), np.isnan(z) | np.isinf(x)
    if not faulty.any():
        return z, None
    step = int(faulty.any(axis=0).argmax())
    ratio = int(faulty[:, step].argmax())
    column = min(ratio, model.width - 1)
    if math.isnan(value := float(x[column, step])):
        return z[:, :step], Missing("the value is missing (NaN, None or empty)", column)
    return z[:, :step], BadValue(_cause(value, model.pairs[ratio]), column)


def _cause(value: float, pair: BasePair) -> str:
    if math.isinf(value):
        return f"{value} is infinite, and observations must be finite"
    low, high = pair.null.support()
    outside = f"{value!r} is outside the support of {laws.describe(pair.null)}"
    if pair.discrete:
        return outside
    if value in (low, high):
        return (
            f"{value!r} is an endpoint of the support where both densities are 0 or both infinite, so their "
            "ratio is undefined; if it was rounded, move it just inside"
        )
    return f"{outside}, which spans {low:g} to {high:g}"
