"""Find the thresholds at which a test's actual errors equal their targets."""

import warnings
from concurrent.futures import Executor
from functools import partial

from seqpaper import arguments, rules
from seqpaper.calibration import simulated
from seqpaper.rules import AnyTest
from seqpaper.simulation import MAX_WORK, Seed, generator, simulate

__all__ = ["calibrate"]


def calibrate(
    test: AnyTest,
    *,
    alpha: float,
    beta: float,
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    max_work: float = MAX_WORK,
) -> AnyTest:
    """The same test, with thresholds at which its errors are `alpha` and `beta` to within 1%.

    `alpha` is the type I error and `beta` the largest type II error. Both are estimated by
    importance sampling, with more paths as the search closes in. The 1% includes 3.5 standard errors.

    No such thresholds may exist: on discrete data the errors jump, and a very strong signal errs less
    than asked whatever the thresholds. You then get a UserWarning, and the tightest test found whose
    errors are not above their targets. You also get a warning if the signal is so strong that two million
    paths cannot pin the errors to 1%. The other arguments are those of `sample_paths`, and
    `max_work` applies to each round of the search.

    Examples
    --------
    >>> import seqpaper as sp
    >>> rough = sp.SPRT(sp.Exponential(1), log_a=5, log_b=5)
    >>> test = sp.calibrate(rough, alpha=0.01, beta=0.01, rng=0)
    >>> round(test.log_b, 1)
    3.9
    """
    alpha, beta = arguments.probability("alpha", alpha), arguments.probability("beta", beta)
    if alpha + beta >= 1:
        raise ValueError(
            "alpha + beta must be below 1: a coin toss already achieves that, with no data"
        )
    rules.checked(test)
    simulator = partial(
        simulate, rng=generator(rng), workers=workers, executor=executor, max_work=max_work
    )
    calibrated, shortfall = simulated.search(test, alpha, beta, simulator)
    if shortfall:
        warnings.warn(shortfall, stacklevel=2)
    return calibrated
