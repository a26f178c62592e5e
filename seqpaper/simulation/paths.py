"""Simulate a test: its raw paths, or its error probabilities and expected sample sizes (Section 6)."""

import math
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from seqpaper import arguments, rules
from seqpaper.arguments import Floats, read_only
from seqpaper.estimates import Characteristics, Estimate
from seqpaper.pickling import Definition
from seqpaper.progress import warn
from seqpaper.rules import UNDECIDED, Rule
from seqpaper.simulation import estimators, increments
from seqpaper.simulation.estimators import AtCap, Groups, SampleSize, Strata, Tilt, exchangeable
from seqpaper.simulation.scheduling import MAX_WORK, Job, Seed, check_work, run_jobs
from seqpaper.simulation.walks import Stopped, plan

# For each job's stream of random numbers, the sums that its digests gave. Stream i is hypothesis i,
# with the sums for its sample size and then its weights. Stream K + i is alternative i's tilted run,
# and 2K + i its run for the errors at the cap of a truncated test.
Totals = dict[int, list[Floats]]


@dataclass(frozen=True, repr=False, eq=False)
class Paths(Definition):
    """The ends of simulated paths, as read-only arrays with one entry per path.

    Attributes
    ----------
    n : array of int
        The stopping times, or the step cap.
    decision : array of int
        1 or 0, and -1 for a path that met the step cap undecided.
    llr : array, paths x K
        The log-likelihood ratios at the end.
    """

    n: np.ndarray
    decision: np.ndarray
    llr: Floats
    _sample_size: SampleSize

    @cached_property
    def overshoot(self) -> Floats:
        """How far the statistic passed its threshold, as in (2.11) and (2.12). 0 if it passed none."""
        rule = self._sample_size.rule
        lower, upper = rule.statistics(self.llr.T)
        sides = [self.decision == 1, self.decision == 0]
        beyond = np.select(sides, [upper - rule.log_b, -rule.log_a - lower])
        return read_only(beyond.clip(0))

    @property
    def capped(self) -> int:
        """The number of paths that met the step cap."""
        return int(np.count_nonzero(self.decision == UNDECIDED))

    @cached_property
    def ess(self) -> Estimate:
        """The expected sample size, with the same control variate as in ``simulate``."""
        sums = self._sample_size.sums(Stopped(self.n, self.decision, self.llr.T))
        return self._sample_size.estimate(sums)

    def to_frame(self) -> pd.DataFrame:
        """One row per path."""
        ends = {"n": self.n, "decision": self.decision, "overshoot": self.overshoot}
        return pd.DataFrame(ends | self._sample_size.rule.model.llr_columns(self.llr.T))

    def __repr__(self) -> str:
        capped, null, alternative = np.bincount(self.decision + 1, minlength=3)
        return (
            f"Paths({len(self.n):,} in all: {alternative:,} accept H1, {null:,} accept H0, {capped:,} capped; "
            f"ess {self.ess})"
        )


def sample_paths(
    test: Rule,
    *,
    truth: Any,
    n_paths: int = 100_000,
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    max_steps: int | None = None,
    max_work: float = MAX_WORK,
) -> Paths:
    """Simulate the test under one hypothesis, and return where each path ended.

    Parameters
    ----------
    test : SPRT, MiLRT or WGLRT
    truth : int, or frozen scipy.stats distributions
        0 for the null, or 1 to K. For data from outside the model: one distribution for a single
        stream, or a list with one for each channel.
    n_paths : int
    rng : seed or numpy.random.Generator, optional
        The same seed gives the same bits, whatever `workers` and `executor` are.
    workers : int, optional
        The number of threads. By default, or with -1 as in SciPy, one for each available core.
    executor : concurrent.futures.Executor, optional
        Where to run the blocks instead: a process pool, say, or a Dask client's ``get_executor(pure=False)``.
    max_steps : int, optional
        Paths still undecided after this many steps are reported as capped. The default is far beyond
        the predicted length, and meeting it gives a RuntimeWarning. For a truncated test it is ``max_n``,
        where every path is decided.
    max_work : float
        A request predicted to need more channel-steps than this is refused.

    Examples
    --------
    >>> import seqpaper as sp
    >>> test = sp.SPRT(sp.Exponential(1), log_a=9, log_b=9)
    >>> paths = sp.sample_paths(test, truth=1, n_paths=50_000, rng=0)
    >>> float(paths.overshoot.mean().round(1))  # kappa = theta
    1.0
    """
    model, n_paths = rules.checked(test).model, arguments.whole("n_paths", n_paths)
    if (number := arguments.hypothesis(truth, len(model))) is None:
        steps = increments.of_truth(model, truth)
    else:
        steps = increments.of_hypothesis(model, number)
    job = Job(plan(test, steps, _cap(max_steps)), number or 0)
    check_work([job], n_paths, max_work)

    n, decision = np.empty(n_paths, np.int64), np.empty(n_paths, np.int8)
    z = np.empty((len(model), n_paths))
    with closing(run_jobs([job], n_paths, rng=rng, workers=workers, executor=executor)) as blocks:
        place = slice(0)
        for _, ends in blocks:
            place = slice(place.stop, place.stop + len(ends.n))
            n[place], decision[place], z[:, place] = ends
    if test.max_n:
        last = decision == UNDECIDED
        decision[last] = test.decide(*test.statistics(z[:, last]), n[last])
    sample_size = SampleSize(test, number, steps.mean, steps.variance)
    paths = Paths(read_only(n), read_only(decision), read_only(z).T, sample_size)
    _warn_of_default_cap(paths.capped, max_steps)
    return paths


def simulate(
    test: Rule,
    *,
    n_paths: int = 100_000,
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    max_steps: int | None = None,
    max_work: float = MAX_WORK,
) -> Characteristics:
    """Estimate every error probability and expected sample size, from `n_paths` under each hypothesis.

    Errors come from importance sampling, (3.16), (3.18) and (3.19), so their relative accuracy does
    not depend on how small they are. A far alternative's type II error gets a run of its own, under a
    tilted law. Sample sizes use Wald's identity as a control variate. Channels with the same pair
    and the same weights share one run, and so their estimates are the same numbers, not independent
    ones. Memory does not grow with `n_paths`. The arguments are those of `sample_paths`.

    Examples
    --------
    >>> import seqpaper as sp
    >>> test = sp.SPRT.design(sp.Gaussian(1), alpha=1e-12, beta=1e-3)
    >>> oc = sp.simulate(test, n_paths=50_000, rng=0)
    >>> round(oc.error[0].value / 1e-12, 1)
    1.0
    """
    model, n_paths = rules.checked(test).model, arguments.whole("n_paths", n_paths, least=2)
    cap, groups = _cap(max_steps), exchangeable(test)
    sizes, jobs = _plan_hypotheses(test, groups, cap, n_paths, max_work)
    tilts = estimators.best_tilts(test, jobs[0].walk.increments, groups)
    for i, tilt in tilts.items():
        jobs.append(Job(plan(test, tilt.increments, cap), len(model) + i, [tilt.sums]))
    if at_cap := AtCap(test, groups) if test.max_n else None:
        for i, run in at_cap.runs.items():
            jobs.append(Job(plan(test, run, cap), 2 * len(model) + i, [at_cap.sums]))
        check_work(jobs, n_paths, max_work)

    totals: Totals = {}
    with closing(run_jobs(jobs, n_paths, rng=rng, workers=workers, executor=executor)) as blocks:
        for job, sums in blocks:
            totals[job.stream] = list(map(np.add, totals.get(job.stream, (0, 0)), sums))

    errors = _errors(test, groups, totals, tilts, at_cap)
    ess = {truth: size.estimate(totals[truth][0]) for truth, size in sizes.items()}
    capped = {truth: int(totals[truth][0][1]) for truth in sizes}
    _warn_of_default_cap(sum(capped.values()), max_steps)
    firsts = {i: first for first, group in groups.items() for i in group}
    sources = [0, *(firsts[i] for i in sorted(firsts))]
    return Characteristics(
        error=tuple(errors[i] for i in sources),
        ess=tuple(ess[i] for i in sources),
        capped=tuple(capped[i] for i in sources),
        n_paths=n_paths,
    )


def _plan_hypotheses(
    test: Rule, groups: Groups, cap: int | None, n_paths: int, max_work: float
) -> tuple[dict[int, SampleSize], list[Job]]:
    """For the null and the first of each group, the estimator of its sample size and the job for its paths."""
    sizes, jobs = {}, []
    type1 = partial(estimators.type1_sums, test)
    type2 = partial(estimators.type2_sums, test, groups)
    for truth in (0, *groups):
        steps = increments.of_hypothesis(test.model, truth)
        sizes[truth] = SampleSize(test, truth, steps.mean, steps.variance)
        digests = sizes[truth].sums, type1 if truth else type2
        jobs.append(Job(plan(test, steps, cap), truth, digests))
        # Now and then, so that a large K is refused before all is planned.
        if (len(jobs) - 1).bit_count() == 1:
            check_work(jobs, n_paths, max_work)
    check_work(jobs, n_paths, max_work)
    return sizes, jobs


def _errors(
    test: Rule, groups: Groups, totals: Totals, tilts: dict[int, Tilt], at_cap: AtCap | None
) -> dict[int, Estimate]:
    """The type I error from the alternatives' paths, and each type II error from the null's or its tilt's."""
    k, (log_q0, log_q1) = len(test.model), test.log_q
    # A group is one stratum with the weight of all its members, so its noise is not averaged away.
    log_sizes = np.array([math.log(len(group)) for group in groups.values()])
    log_weights = log_q1[np.subtract(list(groups), 1)] + log_sizes
    errors = {}
    for row, i in enumerate((0, *groups)):
        if i == 0:
            sums = np.concatenate([totals[j][1] for j in groups])
            crossing = Strata(sums, log_weights - test.log_b)
        elif i in tilts:
            crossing = Strata(totals[k + i][0], np.array([tilts[i].log_scale]))
        else:
            crossing = Strata(totals[0][1][[row - 1]], -test.log_a - log_q0[[i - 1]])
        forced = Strata(np.empty((0, 4)), np.empty(0))
        if at_cap:  # a group's weights are the sum of its members'
            log_scale = at_cap.log_scales[row] - (log_sizes[row - 1] if i else 0)
            sums = np.array([totals[2 * k + j][0][row] for j in groups])
            forced = Strata(sums, log_scale + log_sizes)
        errors[i] = estimators.error_estimate(test, i, crossing, forced)
    return errors


def _cap(max_steps: int | None) -> int | None:
    return None if max_steps is None else arguments.whole("max_steps", max_steps)


def _warn_of_default_cap(capped: int, max_steps: int | None) -> None:
    if capped and max_steps is None:
        cause = f"{capped:,} paths met the default step cap undecided"
        warn(f"{cause}; set max_steps to choose the cap", RuntimeWarning)
