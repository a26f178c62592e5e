"""Simulated sample sizes that a verdict may rest on."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from seqpaper.companion.chapter import mean
from seqpaper.companion.checks import STANDARD_ERRORS
from seqpaper.estimates import Estimate
from seqpaper.simulation import Paths


def sample_size(paths: Paths) -> Estimate:
    """`paths.ess`, once the plain mean of the stopping times has borne it out.

    The control variate assumes Wald's identity, and at high thresholds it hardly sees the stopping
    times at all. Their plain mean is noisier, and assumes nothing.
    """
    plain, controlled = mean(paths.n), paths.ess
    if abs(plain.value - controlled.value) > STANDARD_ERRORS * np.hypot(plain.se, controlled.se):
        raise AssertionError(f"the stopping times have mean {plain}, but the control {controlled}")
    return controlled


def total(weights: ArrayLike, estimates: Iterable[Estimate]) -> Estimate:
    """A weighted sum of independent estimates."""
    values, errors = np.array([(estimate.value, estimate.se) for estimate in estimates]).T
    se = float(np.linalg.norm(np.multiply(weights, errors)))
    return Estimate(float(np.dot(weights, values)), se)
