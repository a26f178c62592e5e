"""The simulator on the built-in pairs: its inner loop, and how its cost grows."""

import shutil
import subprocess
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from timing import Row, draw, typical_times, workload

import seqpaper as sp

PATHS = 500_000
MODEL = sp.Multichannel([sp.Exponential(theta) for theta in (0.5, 1, 2)])
TEST = sp.MiLRT.design(MODEL, alpha=1e-4, beta=1e-2)


def loop() -> Iterator[Row]:
    task, count = workload(TEST, PATHS)
    floor, one, two = typical_times(
        partial(draw, count, "standard_exponential"), task, partial(task, workers=2)
    )
    yield "Time on 1 worker / floor", "", one / floor
    yield "Time on 2 workers / floor", "", two / floor
    yield "The floor, in ns a variate", "", floor / count * 1e9
    yield "Speed on 1 worker / a plain C loop", "≥ 1.8", against_c(task, count / len(MODEL) / PATHS)
    plain = task().n.var(ddof=1) / PATHS
    controlled = sp.simulate(TEST, n_paths=PATHS, rng=0).ess[1].se ** 2
    yield "Variance of a plain mean / that of `simulate`'s Ê₁", "≥ 10", plain / controlled


def against_c(task: Callable[[], object], mean_steps: float) -> float | str:
    if not (compiler := shutil.which("cc")):
        return "needs a C compiler"
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder, "plain_loop"), Path(__file__).with_name("plain_loop.c")
        subprocess.run([compiler, "-O3", "-march=native", source, "-o", program, "-lm"], check=True)
        channels = np.column_stack(
            [MODEL.constant("kappa"), TEST.q0, TEST.q1]
        ).ravel()  # kappa is theta
        command = [str(x) for x in (program, PATHS, TEST.log_a, TEST.log_b, *channels)]
        if abs(float(subprocess.check_output(command)) / mean_steps - 1) > 0.01:
            raise RuntimeError("the C loop does not simulate the same test")
        c, ours = typical_times(partial(subprocess.check_output, command), task, repeats=5)
    return c / ours


def scaling() -> Iterator[Row]:
    wide = sp.MiLRT.design(sp.Multichannel((MODEL.pairs * 334)[:1000]), alpha=1e-4, beta=1e-2)
    (few, few_steps), (many, many_steps) = workload(TEST, 200_000), workload(wide, 500)
    narrow_time, wide_time = typical_times(few, many)
    yield (
        "Time per channel-step at K = 1,000 / at K = 3",
        "≤ 1.5",
        wide_time / many_steps / narrow_time * few_steps,
    )

    small, large = (
        partial(sp.simulate, TEST, n_paths=n, rng=0, workers=1) for n in (100_000, 1_000_000)
    )
    small_time, large_time = typical_times(small, large, repeats=5)
    yield "Time of `simulate` at 10× the paths", "≤ 11", large_time / small_time
    peaks = []
    for task in (small, large):
        tracemalloc.start()
        task()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    yield "Peak memory of `simulate` at 10× the paths", "≤ 1.2", peaks[1] / peaks[0]


def equal_channels() -> Iterator[Row]:
    tests = (
        sp.MiLRT.design(sp.Multichannel([sp.Gaussian(1)] * k), alpha=1e-4, beta=1e-2)
        for k in (10, 100)
    )
    few, many = typical_times(
        *(partial(sp.simulate, test, n_paths=20_000, rng=0, workers=1) for test in tests), repeats=5
    )
    yield "Time of `simulate` with 100 equal channels / with 10", "≤ 15", many / few


def other_workloads() -> Iterator[Row]:
    gaussian = sp.Multichannel([sp.Gaussian(theta) for theta in (0.5, 1, 2)])
    long = sp.WGLRT(gaussian, q0=[1] * 3, q1=[1] * 3, log_a=1600, log_b=1600)
    for name, test, n_paths, truth, law in (
        (
            "WGLRT",
            sp.WGLRT.design(MODEL, alpha=1e-4, beta=1e-2),
            200_000,
            1,
            "standard_exponential",
        ),
        (
            "Gaussian model",
            sp.MiLRT.design(gaussian, alpha=1e-4, beta=1e-2),
            200_000,
            1,
            "standard_normal",
        ),
        ("1,000 paths", TEST, 1_000, 1, "standard_exponential"),
        ("log A = 1,600", long, 1_000, 0, "standard_normal"),
    ):
        task, count = workload(test, n_paths, truth)
        floor, one = typical_times(partial(draw, count, law), task)
        yield f"Time on 1 worker / floor, {name}", "", one / floor
