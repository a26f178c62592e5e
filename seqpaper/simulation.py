"""Simulate a test: its raw paths, or its error probabilities and expected sample sizes (Section 6)."""

import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from seqpaper import arguments, estimation, rules
from seqpaper.arguments import Floats, read_only
from seqpaper.estimation import Estimate, SampleSize
from seqpaper.rules import UNDECIDED, Rule
from seqpaper.scheduling import MAX_WORK, Job, Seed, check_work, run_jobs
from seqpaper.walks import Stopped, plan


@dataclass(frozen=True, repr=False, eq=False)
class Paths:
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
        """How far the statistic passed its threshold, as in (2.11) and (2.12). 0 for a capped path."""
        rule = self._sample_size.rule
        lower, upper = rule._statistics(self.llr.T)
        beyond = np.select(
            [self.decision == 1, self.decision == 0], [upper - rule.log_b, -rule.log_a - lower]
        )
        return read_only(beyond.clip(0))

    @property
    def capped(self) -> int:
        """The number of paths that met the step cap."""
        return int(np.count_nonzero(self.decision == UNDECIDED))

    @cached_property
    def ess(self) -> Estimate:
        """The expected sample size, with the same control variate as in ``simulate``."""
        return self._sample_size.estimate(
            self._sample_size.sums(Stopped(self.n, self.decision, self.llr.T))
        )

    def to_frame(self) -> pd.DataFrame:
        """One row per path."""
        ratios = self._sample_size.rule.model._llr_columns(self.llr.T)
        return pd.DataFrame(
            {"n": self.n, "decision": self.decision, "overshoot": self.overshoot} | ratios
        )

    def __repr__(self) -> str:
        capped, null, alternative = np.bincount(self.decision + 1, minlength=3)
        return (
            f"Paths({len(self.n):,} in all: {alternative:,} accept H1, {null:,} accept H0, {capped:,} capped; "
            f"ess {self.ess})"
        )


@dataclass(frozen=True, repr=False)
class Characteristics:
    """A test's operating characteristics. Index 0 is the null, and 1 to K are the alternatives.

    Attributes
    ----------
    error : tuple of Estimate
        The type I error, then the type II error under each alternative.
    ess : tuple of Estimate
        The expected sample sizes.
    capped : tuple of int
        How many paths met the step cap under each hypothesis.
    n_paths : int
    """

    error: tuple[Estimate, ...]
    ess: tuple[Estimate, ...]
    capped: tuple[int, ...]
    n_paths: int

    def to_frame(self) -> pd.DataFrame:
        """One row per hypothesis. ``error_bound`` is "upper", "lower" or empty, as in ``Estimate``."""
        columns = ["error", "error_se", "error_bound", "ess", "ess_se", "capped"]
        rows = [
            (error.value, error.se, error.bound or "", ess.value, ess.se, capped)
            for error, ess, capped in zip(self.error, self.ess, self.capped, strict=True)
        ]
        return pd.DataFrame(rows, columns=columns).rename_axis("hypothesis")

    def __repr__(self) -> str:
        table = pd.DataFrame(
            {"error": map(repr, self.error), "ess": map(repr, self.ess), "capped": self.capped}
        )
        shown = table.rename_axis(columns="hypothesis").to_string(max_rows=20)
        return f"Characteristics from {self.n_paths:,} paths under each hypothesis\n{shown}"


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
        Where to run the blocks instead: a process pool, say, or a Dask client's ``get_executor()``.
    max_steps : int, optional
        Paths still undecided after this many steps are reported as capped. The default is far beyond
        the predicted length, and meeting it gives a RuntimeWarning.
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
    number = (
        arguments.whole("truth", truth, least=0, most=len(model))
        if isinstance(truth, Real | str)
        else None
    )
    increments = model._under(truth) if number is None else model._hypothesis(number)
    job = Job(plan(test, increments, _cap(max_steps)), number or 0, _whole_block)
    check_work([job], n_paths, max_work)

    n, decision, z = (
        np.empty(n_paths, np.int64),
        np.empty(n_paths, np.int8),
        np.empty((len(model), n_paths)),
    )
    with closing(run_jobs([job], n_paths, rng=rng, workers=workers, executor=executor)) as blocks:
        place = slice(0)
        for _, ends in blocks:
            place = slice(place.stop, place.stop + len(ends.n))
            n[place], decision[place], z[:, place] = ends
    paths = Paths(
        read_only(n),
        read_only(decision),
        read_only(z).T,
        SampleSize(test, number, increments.mean, increments.variance),
    )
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
    tilted law. Sample sizes use Wald's identity as a control variate. Memory does not grow with
    `n_paths`. The arguments are those of `sample_paths`.

    Examples
    --------
    >>> import seqpaper as sp
    >>> test = sp.SPRT.design(sp.Gaussian(1), alpha=1e-12, beta=1e-3)
    >>> oc = sp.simulate(test, n_paths=50_000, rng=0)
    >>> round(oc.error[0].value / 1e-12, 1)
    1.0
    """
    model, n_paths = rules.checked(test).model, arguments.whole("n_paths", n_paths, least=2)
    cap, k = _cap(max_steps), len(model)
    sizes, jobs = [], []
    for truth in range(k + 1):
        increments = model._hypothesis(truth)
        sizes.append(SampleSize(test, truth, increments.mean, increments.variance))
        errors = partial(estimation.type1_sums if truth else estimation.type2_sums, test)
        jobs.append(
            Job(plan(test, increments, cap), truth, partial(_digests, (sizes[-1].sums, errors)))
        )
        # Now and then, so that a large K is refused before all is planned.
        if truth.bit_count() == 1:
            check_work(jobs, n_paths, max_work)
    check_work(jobs, n_paths, max_work)
    tilts = {
        i: estimation.best_tilt(test, i)
        for i in estimation.needs_tilt(test, jobs[0].walk.increments)
    }
    for i, tilt in tilts.items():
        if tilt:
            jobs.append(
                Job(plan(test, tilt.increments, cap), k + i, partial(_digests, (tilt.sums,)))
            )

    totals: dict[int, list[Floats]] = {}
    with closing(run_jobs(jobs, n_paths, rng=rng, workers=workers, executor=executor)) as blocks:
        for job, sums in blocks:
            totals[job.stream] = list(map(np.add, totals.get(job.stream, (0, 0)), sums))

    log_q0, log_q1 = test._log_q
    strata = [(np.concatenate([totals[i][1] for i in range(1, k + 1)]), log_q1 - test.log_b)]
    for i in range(1, k + 1):
        if tilt := tilts.get(i):
            strata.append((totals[k + i][0], np.array([tilt.log_scale])))
        else:
            strata.append((totals[0][1][[i - 1]], -test.log_a - log_q0[[i - 1]]))
    capped = tuple(int(totals[truth][0][1]) for truth in range(k + 1))
    _warn_of_default_cap(sum(capped), max_steps)
    return Characteristics(
        error=tuple(
            estimation.error_estimate(test, truth, *stratum) for truth, stratum in enumerate(strata)
        ),
        ess=tuple(size.estimate(totals[truth][0]) for truth, size in enumerate(sizes)),
        capped=capped,
        n_paths=n_paths,
    )


def _whole_block(ends: Stopped) -> Stopped:
    return ends


def _digests(digests: Sequence[Callable[[Stopped], Floats]], ends: Stopped) -> list[Floats]:
    return [digest(ends) for digest in digests]


def _cap(max_steps: int | None) -> int | None:
    return None if max_steps is None else arguments.whole("max_steps", max_steps)


def _warn_of_default_cap(capped: int, max_steps: int | None) -> None:
    if capped and max_steps is None:
        message = (
            f"{capped:,} paths met the default step cap undecided; set max_steps to choose the cap"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=3)
