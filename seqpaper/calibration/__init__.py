"""Find the thresholds at which a test's actual errors equal their targets."""

from concurrent.futures import Executor
from functools import partial

from seqpaper import arguments, rules
from seqpaper.calibration import caps, computed, simulated
from seqpaper.design import Prior, Weights, guaranteed_thresholds, prior_probabilities
from seqpaper.exact import affordable_calls
from seqpaper.progress import warn
from seqpaper.rules import AnyTest
from seqpaper.simulation import MAX_WORK, Seed, generator, simulate


def calibrate(
    test: AnyTest,
    *,
    alpha: float,
    beta: float,
    type2: str = "largest",
    prior: Prior = "kl",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    max_work: float = MAX_WORK,
) -> AnyTest:
    """The same test, with thresholds at which its type I error is `alpha` and its type II error `beta`.

    Where ``evaluate`` applies, and is quick enough to be called several times, no random numbers are
    used. Both targets are then met to a relative error of 1e-5, or on counts 1e-4. For any other test the
    errors are estimated by importance sampling, and are met to within 1%, which includes 3.5 standard
    errors. The last four arguments serve that case. They are those of `sample_paths`, and `max_work`
    limits the whole search.

    No such thresholds may exist: on discrete data the errors jump, and a very strong signal errs less
    than asked whatever the thresholds. You then get the tightest test whose errors are not above their
    targets, or by simulation the tightest found. A UserWarning says when an error is more than 1% under
    its target, or when the signal is so strong that two million paths cannot pin the errors to 1%.

    A truncated test keeps its cap. If that is too short for the targets, a ValueError says what would do.

    Parameters
    ----------
    test : SPRT, MiLRT or WGLRT
    alpha, beta : float
    type2 : {"largest", "weighted"}
        Which type II error is to be `beta`: the largest, or the prior-weighted error of (4.18).
    prior : {"kl", "lorden", "minimax", "uniform"}, or K positive numbers
        The weights of the "weighted" error, as in ``optimum``. The test keeps its own q0 and q1.

    Examples
    --------
    >>> import seqpaper as sp
    >>> rough = sp.SPRT(sp.Exponential(1), log_a=5, log_b=5)
    >>> test = sp.calibrate(rough, alpha=0.01, beta=0.01)
    >>> round(sp.evaluate(test).error[0].value, 7)
    0.01
    """
    alpha, beta = arguments.probability("alpha", alpha), arguments.probability("beta", beta)
    if alpha + beta >= 1:
        raise ValueError("alpha + beta must be below 1: a coin toss achieves that, with no data")
    weights, rng = Weights(rules.checked(test).q0, test.q1), generator(rng)
    weighted = arguments.one_of("type2", type2, ("largest", "weighted")) == "weighted"
    p = prior_probabilities(test.model, prior) if weighted else None
    safe = test.with_thresholds(*guaranteed_thresholds(test.model, weights, alpha=alpha, beta=beta))
    simulator = partial(simulate, rng=rng, workers=workers, executor=executor, max_work=max_work)
    discrete = test.model.pairs[0].discrete
    if test.max_n:
        exact = affordable_calls(caps.far(safe)) >= caps.TRIALS
    else:
        exact = affordable_calls(safe) >= computed.TYPICAL_TRIALS * (1 + discrete)
    if exact := exact and min(alpha, beta) > 1e-290:
        errors = partial(computed.errors, p=p)
        search = partial(computed.search, alpha=alpha, beta=beta, p=p)
    else:
        errors = partial(simulated.errors, p=p, simulator=simulator)
        search = partial(simulated.search, alpha=alpha, beta=beta, p=p, simulator=simulator)
    if test.max_n:
        targets = caps.Targets(alpha, beta, errors, width=1e-4 if exact else 0.02)
        calibrated, shortfall = targets.search(safe, search, jumps=exact and discrete)
    else:
        calibrated, shortfall = search(safe)
    if shortfall:
        warn(shortfall)
    return calibrated
