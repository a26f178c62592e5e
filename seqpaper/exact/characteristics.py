"""A test's error probabilities and expected sample sizes, computed."""

import sys
from functools import partial

import numpy as np

from seqpaper import rules
from seqpaper.arguments import Floats
from seqpaper.estimates import Characteristics, Estimate
from seqpaper.exact import effort, forward
from seqpaper.exact.regions import GOING
from seqpaper.exact.streams import find_stream, stream_of
from seqpaper.rules import Rule


def evaluate(test: Rule) -> Characteristics:
    """Every error probability and expected sample size of a test on one stream, with no random numbers.

    The result is laid out as that of ``simulate``. Each number is good to a relative error of 1e-6 or
    better, however small it is, and its ``se`` is the estimated numerical error.

    Parameters
    ----------
    test : SPRT, MiLRT or WGLRT
        With both thresholds finite, on one stream of ``Gaussian`` or ``Exponential`` data, or of pairs
        that are normal with a common scale, exponential, Bernoulli, binomial with a common n, or Poisson.

    Raises
    ------
    ValueError
        For any other test, or for one that would take more than a minute or two.

    Examples
    --------
    >>> import seqpaper as sp
    >>> from scipy import stats
    >>> coin = sp.Pair(stats.bernoulli(0.4), stats.bernoulli(0.6))
    >>> oc = sp.evaluate(sp.SPRT(coin, log_a=2, log_b=2))  # it stops at a lead of 5
    >>> round(oc.error[0].value, 8), round(1 / (1 + 1.5**5), 8)
    (0.11636364, 0.11636364)
    """
    stream = stream_of(rules.checked(test).model, "evaluate")
    totals = np.zeros((len(stream.means), 3))
    for block in forward.follow(test, stream, stream.means, partial(_to_come, test), "evaluate"):
        totals += block.sum(axis=0)
    share = forward.relative_error(totals[:, :GOING])
    errors = np.append(totals[0, 1], totals[1:, 0]).clip(max=1).tolist()
    return Characteristics(
        error=tuple(
            Estimate(error, share * error)
            if error > forward.SMALLEST
            else Estimate(max(2 * error, sys.float_info.min / forward.NEGLIGIBLE), 0.0, "upper")
            for error in errors
        ),
        ess=tuple(Estimate(ess, share * ess) for ess in (1 + totals[:, GOING]).tolist()),
        capped=(0,) * len(totals),
        n_paths=0,
    )


def _to_come(rule: Rule, going: Floats) -> Floats:
    """Bounds on the later chances of each decision. For an error, Theorem 1(a)'s argument sharpens them."""
    (log_q0, log_q1), bounds = rule.log_q, np.column_stack([going, going])
    with np.errstate(divide="ignore", over="ignore"):
        logs = np.log(going)
        bounds[0, 1] = min(going[0], np.exp(logs[1:] + log_q1 - rule.log_b).sum())
        bounds[1:, 0] = np.minimum(going[1:], np.exp(logs[0] - rule.log_a - log_q0))
    return bounds


def can_evaluate(rule: Rule, *, times: float = 1) -> bool:
    """Whether `evaluate` treats this test, and could do so `times` over within its limit."""
    stream = find_stream(rule.model)
    if stream is None or not np.isfinite([rule.log_a, rule.log_b]).all():
        return False
    return times * effort.predict(rule, stream, stream.means).work <= effort.MAX_WORK
