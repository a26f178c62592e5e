"""What the parts of the benchmark share: the clock, the floor, and the form of a row."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import seqpaper as sp

REPEATS = 9
Row = tuple[str, str, float | str]  # measure, target, and the ratio or the reason why there is none


def typical_times(
    *tasks: Callable[[], object], repeats: int = REPEATS, cpu: bool = False
) -> np.ndarray:
    """Each task's time, as its median ratio to the first. They take turns, so a busy spell hits all alike."""
    clock = time.process_time if cpu else time.perf_counter
    times = np.empty((repeats, len(tasks)))
    for repeat, index in np.ndindex(times.shape):
        start = clock()
        tasks[index]()
        times[repeat, index] = clock() - start
    return np.median(times / times[:, :1], axis=0) * np.median(times[:, 0])


def draw(count: int, law: str) -> None:
    """The floor: only the random numbers, on one thread, into a buffer that fits in cache."""
    fill, buffer = getattr(np.random.Generator(np.random.SFC64(0)), law), np.empty(2**14)
    for _ in range(round(count / len(buffer))):
        fill(out=buffer)


def workload(test: Any, n_paths: int, truth: int = 1) -> tuple[Callable[..., Any], int]:
    """A call to time, and the channel-steps in it."""
    task = partial(sp.sample_paths, test, truth=truth, n_paths=n_paths, rng=0, workers=1)
    return task, int(task().n.sum()) * len(test.model)
