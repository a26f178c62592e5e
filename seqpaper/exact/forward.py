"""A test's errors and sample sizes, and the law of its stopping time: follow it forwards in time until
the paths still going can no longer matter.
"""

import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from seqpaper import arguments, rules
from seqpaper.arguments import Floats, read_only
from seqpaper.estimates import Characteristics, Estimate
from seqpaper.exact import continuous, discrete, regions, work
from seqpaper.exact.regions import GOING, Stream, find_stream, stream_of
from seqpaper.pairs import UNDERFLOW
from seqpaper.pairs.laws import describe, frozen
from seqpaper.pickling import Definition
from seqpaper.progress import Progress
from seqpaper.rules import Rule

NEGLIGIBLE = 1e-10  # the share of any result that may be left to the paths still going
SMALLEST = sys.float_info.min / NEGLIGIBLE  # a chance below this has lost its digits


def evaluate(test: Rule) -> Characteristics:
    """Every error probability and expected sample size of a test on one stream, with no random numbers.

    The result is laid out as that of ``simulate``. Each number is good to a relative error of 1e-6 or
    better, however small it is, and its ``se`` is the estimated numerical error.

    Parameters
    ----------
    test : SPRT, MiLRT or WGLRT
        Truncated or with both thresholds finite, on one stream of ``Gaussian`` or ``Exponential`` data, or of
        pairs that are normal with a common scale, exponential, Bernoulli, binomial with a common n, or Poisson.

    Raises
    ------
    ValueError
        For any other test, or for one that would take more than a minute or two, or 1 GB of memory.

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
    for block in follow(test, stream, stream.means, partial(_to_come, test), "evaluate"):
        totals += block.sum(axis=0)
    # The numerical error shows in how far each truth's two chances are from adding up to 1. It is
    # rounded up to a power of ten, so that it is the same on every machine.
    defect = np.abs(totals[:, :GOING].sum(axis=1) - 1).max()
    share = float(10 ** np.ceil(np.log10(max(2 * defect, 9 * NEGLIGIBLE))))
    errors = np.append(totals[0, 1], totals[1:, 0]).clip(max=1).tolist()
    type1, *type2 = (
        Estimate(error, share * error)
        if error > SMALLEST
        else Estimate(max(2 * error, SMALLEST), 0.0, "upper")
        for error in errors
    )
    return Characteristics(
        error=(Estimate(0.0, 0.0) if test.log_b == math.inf else type1, *type2),
        ess=tuple(Estimate(ess, share * ess) for ess in (1 + totals[:, GOING]).tolist()),
        capped=(0,) * len(totals),
        n_paths=0,
    )


def _to_come(rule: Rule, going: Floats) -> Floats:
    """Bounds on the later chances of each decision. For an error, Theorem 1(a)'s argument sharpens them."""
    if rule.max_n:  # that argument does not hold at a cap
        return going[:, None]
    (log_q0, log_q1), bounds = rule.log_q, np.column_stack([going, going])
    with np.errstate(divide="ignore", over="ignore"):
        logs = np.log(going)
        bounds[0, 1] = min(going[0], np.exp(logs[1:] + log_q1 - rule.log_b).sum())
        bounds[1:, 0] = np.minimum(going[1:], np.exp(logs[0] - rule.log_a - log_q0))
    return bounds


def affordable_calls(rule: Rule) -> float:
    """How many times `evaluate` could treat this test within its limits. Under 1 if it would refuse."""
    stream = find_stream(rule.model)
    if stream is None or not (rule.max_n or np.isfinite(rule.boundaries).all()):
        return 0
    _, operations, memory = work.predict(rule, stream, stream.means)
    return work.MOST_OPERATIONS / operations if memory <= work.MOST_BYTES else 0


@dataclass(frozen=True, repr=False, eq=False)
class StoppingLaw(Definition):
    """When a test stops, and what it decides. Each total above 1e-298 is good to a relative error of 1e-6."""

    _chances: Floats  # for t = 1, 2, ...: of accepting H_0 then, of accepting H_1, and of going on

    @property
    def accept_h0(self) -> float:
        """The chance of accepting :math:`H_0`. As a function of the truth, the operating characteristic."""
        return min(float(self._chances[:, 0].sum()), 1.0)

    @property
    def accept_h1(self) -> float:
        """The chance of accepting :math:`H_1`."""
        return min(float(self._chances[:, 1].sum()), 1.0)

    @property
    def ess(self) -> float:
        """The expected sample size."""
        return float(1 + self._chances[:, GOING].sum())

    def quantile(self, q: float) -> int:
        """The least t with :math:`P(T \\le t) \\ge q`, for q above 0 and up to 1 - 1e-9.

        If only one decision is possible then the rarest paths are not followed, and q must be 1e-12 or more.
        """
        if (q := arguments.probability("q", q)) > 1 - 10 * NEGLIGIBLE:
            raise ValueError(f"q must be at most 1 - 1e-9, as far as the law is followed, not {q}")
        if q < 1e-12 and 0 in (self.accept_h0, self.accept_h1):
            raise ValueError(f"q must be at least 1e-12 if only one decision is possible, not {q}")
        # The smaller side is the accurate one. It yields a little, so that an exact tie counts.
        if q < 0.5:
            reached = self._chances[:, :GOING].sum(axis=1).cumsum() >= q * (1 - 1e-12)
        else:
            reached = self._chances[:, GOING] <= (1 - q) * (1 + 1e-12)
        return int(reached.argmax()) + 1

    def to_frame(self) -> pd.DataFrame:
        """One row for each t from 1: the chances of stopping then with each decision, and of going on."""
        index = pd.RangeIndex(1, len(self._chances) + 1, name="t")
        return pd.DataFrame(self._chances, index, ["accept_h0", "accept_h1", "going"], copy=True)

    def __repr__(self) -> str:
        return (
            f"StoppingLaw(accept_h0={self.accept_h0:.6g}, accept_h1={self.accept_h1:.6g}, "
            f"ess={self.ess:.6g}, 99% by t={self.quantile(0.99)})"
        )


def stopping_law(test: Rule, *, truth: Any) -> StoppingLaw:
    """The chance of each decision at each time, for a test on one stream, with no random numbers.

    Parameters
    ----------
    test : SPRT, MiLRT or WGLRT
        As for ``evaluate``. A one-sided test with no cap is treated if the truth drifts towards its boundary.
    truth : int, or frozen scipy.stats distribution
        0 for the null, or 1 to K, or any other member of the model's family.

    Examples
    --------
    >>> import seqpaper as sp
    >>> from scipy import stats
    >>> test = sp.SPRT(sp.Gaussian(1), log_a=4, log_b=4)
    >>> law = sp.stopping_law(test, truth=stats.norm(0.5))  # midway between the hypotheses
    >>> round(law.accept_h1, 6), round(law.ess, 2), law.quantile(0.99)
    (0.5, 21.25, 83)
    """
    stream = stream_of(rules.checked(test).model, "stopping_law")
    truths = np.array([_member(stream, truth)])
    variances = stream.family.variance(np.append(truths, stream.means))
    if not stream.family.discrete and variances[0] > 1e30 * variances.min():
        # The quadrature leaves out the sums that are so near 0 on the truth's scale.
        raise ValueError("truth must not be over 1e15 times as wide as a hypothesis; use simulate")
    # A step has three floats, and there are two copies while the blocks are joined.
    blocks = follow(test, stream, truths, lambda going: going[:, None], "stopping_law", 48)
    chances = np.concatenate(list(blocks))[:, 0]
    return StoppingLaw(read_only(chances[: np.count_nonzero(chances[:, GOING]) + 1]))


def _member(stream: Stream, truth: Any) -> float:
    if (number := arguments.hypothesis(truth, len(stream.slope))) is not None:
        return stream.means[number]
    if isinstance(truth, list | tuple) and len(truth) == 1:
        truth = truth[0]  # one for each channel, as in sample_paths
    law = frozen("truth", truth)
    if (mean := stream.family.member(law)) is None:
        raise ValueError(
            f"truth must differ from the null in its mean alone, as the alternatives do; for "
            f"{describe(law)} use sample_paths to simulate"
        )
    return mean


def follow(
    rule: Rule,
    stream: Stream,
    truths: Floats,
    to_come: Callable[[Floats], Floats],
    caller: str,
    kept: int = 0,
) -> Iterator[Floats]:
    """Blocks of times x truths x 3: the chances of accepting H_0 then, of H_1, and of going on.

    Given each truth's chance of going on, `to_come` bounds its later chance of each decision. A truth
    that is no longer `wanted` may have its chances left at 0. The caller keeps `kept` bytes for each step.
    """
    work.check_that_it_stops(rule, stream, truths, caller)
    predicted = work.predict(rule, stream, truths)
    work.check(predicted._replace(memory=predicted.memory + kept * predicted.steps), caller)
    possible = np.array([rule.log_a < math.inf or bool(rule.max_n), rule.log_b < math.inf])
    # With one decision there is no small chance of error to find, so rare sums can be left out.
    rarity = UNDERFLOW if possible.all() else 45
    decided, going, t = np.zeros((len(truths), 2)), np.ones(len(truths)), 0
    wanted, partition = np.ones(len(truths), bool), partial(regions.of_rule, rule, stream)
    integrate = partial(continuous.integrate, late=continuous.strips_of(rule, stream, truths))
    recursion: Any = discrete.convolve if stream.family.discrete else integrate
    with Progress(predicted.steps, "computing") as progress:
        for block in recursion(stream.family, truths, partition, rarity, wanted):
            yield block
            progress.advance(len(block))
            decided += block[:, :, :GOING].sum(axis=0)
            going[wanted] = block[-1, wanted, GOING]
            left, allowed = to_come(going) * possible, NEGLIGIBLE * np.maximum(decided, SMALLEST)
            if (left <= allowed).all():
                return
            # A quick truth is dropped, but not at once: its last chance of going on stays in the bounds.
            wanted &= (1000 * left > allowed).any(axis=1)
            t += len(block)
            spent = t / predicted.steps * predicted.operations / work.MOST_OPERATIONS
            if max(spent, kept * t / work.MOST_BYTES) > 1.5:  # the prediction has failed
                raise ValueError(f"{caller} gave up after {t:,} steps, undecided; use simulate")
