"""Cut a simulation into blocks and run them on any number of workers, with the same bits each time.

A block's size and seed depend on the request alone, and results are combined in the blocks' order.
"""

import itertools
import math
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import Any, NamedTuple

import numpy as np

from seqpaper import arguments
from seqpaper.arguments import Floats
from seqpaper.progress import Progress
from seqpaper.simulation.walks import Stopped, Walk

MAX_WORK = 1e11  # channel-steps: some minutes on a laptop, and far more than any call in the book
BLOCK_WORK = 2**24  # channel-steps in a block: about a tenth of a second
LEAST_BLOCK_WORK = 2**19  # below this, another thread costs more than it saves
BLOCK_STATE = 2**17  # ratios held at once in a block

Seed = int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None


class Job(NamedTuple):
    """Paths of one walk. `stream` keeps its random numbers apart; `digests` reduce each block."""

    walk: Walk
    stream: int
    digests: Sequence[Callable[[Stopped], Floats]] = ()  # with none, the block is kept whole

    @property
    def work_per_path(self) -> float:
        return self.walk.expected_steps * len(self.walk.rule.model)

    def block_size(self, n_paths: int) -> int:
        shared_out = max(n_paths / 3, LEAST_BLOCK_WORK / self.work_per_path)  # a middling run too
        in_memory = BLOCK_STATE / len(self.walk.rule.model)
        paths = min(shared_out, BLOCK_WORK / self.work_per_path, in_memory)
        return 2 ** max(0, math.floor(math.log2(paths)))

    def run(self, paths: int, seed: np.random.SeedSequence, abort: threading.Event | None) -> Any:
        ends = self.walk.block(paths, seed, abort)
        return [digest(ends) for digest in self.digests] or ends


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(f"rng must be a seed of at least 0, or a Generator, not {rng!r}") from None


def check_work(jobs: Sequence[Job], n_paths: int, max_work: float) -> float:
    """The predicted number of channel-steps, if it is within the limit."""
    work = n_paths * sum(job.work_per_path for job in jobs)
    if work > arguments.real("max_work", max_work):
        longest = max(job.walk.expected_steps for job in jobs)
        raise ValueError(
            f"this needs about {work:.1e} channel-steps or more ({n_paths:,} paths of up to {longest:.1e} steps), "
            f"above max_work={max_work:.1e}; lower n_paths, set max_steps, or raise max_work to go ahead"
        )
    return work


def run_jobs(
    jobs: Sequence[Job], n_paths: int, *, rng: Seed, workers: int | None, executor: Executor | None
) -> Generator[tuple[Job, Any], None, None]:
    """Yield each block's job and digest, in order. Closing the generator stops the workers."""
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise ValueError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    if executor is not None and workers is not None:
        raise ValueError("give workers or executor, not both: an executor brings its own workers")
    threads = available_cores() if workers in (None, -1) else arguments.whole("workers", workers)
    entropy = generator(rng).integers(2**63, size=2).tolist()

    def blocks() -> Iterator[tuple[Job, int, np.random.SeedSequence]]:
        for job in jobs:
            size = job.block_size(n_paths)
            for start in range(0, n_paths, size):
                seed = np.random.SeedSequence(entropy, spawn_key=(job.stream, start))
                yield job, min(size, n_paths - start), seed

    with ExitStack() as stack:
        progress = stack.enter_context(Progress(check_work(jobs, n_paths, math.inf)))
        if executor is not None:
            results = _in_order(executor, blocks(), None, window=1024)
        elif threads == 1 or (len(jobs) == 1 and n_paths <= jobs[0].block_size(n_paths)):
            results = ((job, paths, job.run(paths, seed, None)) for job, paths, seed in blocks())
        else:
            pool, abort = stack.enter_context(ThreadPoolExecutor(threads)), threading.Event()
            results = _in_order(pool, blocks(), abort, window=4 * threads)
            stack.callback(abort.set)
        for job, paths, digest in stack.enter_context(closing(results)):
            progress.advance(paths * job.work_per_path)
            yield job, digest


def _in_order(
    executor: Executor, blocks: Iterator[Any], abort: threading.Event | None, window: int
) -> Generator[tuple[Job, int, Any], None, None]:
    """Like Executor.map, but with at most `window` blocks in flight, so that memory stays flat."""
    pending: deque[tuple[Job, int, Future]] = deque()
    try:
        while True:
            for job, paths, seed in itertools.islice(blocks, window - len(pending)):
                pending.append((job, paths, executor.submit(job.run, paths, seed, abort)))
            if not pending:
                return
            job, paths, future = pending[0]
            yield job, paths, future.result()
            pending.popleft()
    finally:
        for *_, future in pending:
            future.cancel()


def available_cores() -> int:
    """As os.process_cpu_count, which Python 3.13 added, and which PYTHON_CPU_COUNT overrides."""
    if (chosen := os.environ.get("PYTHON_CPU_COUNT", "")).isdecimal() and int(chosen):
        return int(chosen)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
