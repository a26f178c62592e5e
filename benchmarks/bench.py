"""Print the speed and memory table of book/performance.md. Every figure is a ratio within this run."""

import os
import platform
import shutil
import subprocess
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import seqpaper as sp

PATHS, REPEATS = 500_000, 9
MODEL = sp.Multichannel([sp.Exponential(theta) for theta in (0.5, 1, 2)])
TEST = sp.MiLRT.design(MODEL, alpha=1e-4, beta=1e-2)
Row = tuple[str, str, float | str]  # measure, target, and the ratio or the reason why there is none


def typical_times(*tasks: Callable[[], object], repeats: int = REPEATS) -> np.ndarray:
    """Each task's time, as its median ratio to the first. They take turns, so a busy spell hits all alike."""
    times = np.empty((repeats, len(tasks)))
    for repeat, index in np.ndindex(times.shape):
        start = time.perf_counter()
        tasks[index]()
        times[repeat, index] = time.perf_counter() - start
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


def main_workload() -> Iterator[Row]:
    task, count = workload(TEST, PATHS)
    floor, one, two = typical_times(
        partial(draw, count, "standard_exponential"), task, partial(task, workers=2)
    )
    print(
        f"The floor is {floor / count * 1e9:.2f} ns a variate, and one worker takes {one:.2f} s.\n"
    )
    yield "Time on 1 worker / floor", "≤ 1.75", one / floor
    yield "Time on 2 workers / floor", "≤ 1.1", two / floor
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


def exact_methods() -> Iterator[Row]:
    errors: dict[str, Any] = {"alpha": 1e-3, "beta": 1e-2}
    stream = sp.SingleStream([sp.Gaussian(theta) for theta in (0.5, 1, 2)])
    test = sp.MiLRT.design(stream, **errors)
    simulated, exact, weighted, largest = typical_times(
        partial(sp.simulate, test, n_paths=100_000, rng=0, workers=1),
        partial(sp.evaluate, test),
        *(partial(sp.optimum, stream, **errors, type2=kind) for kind in ("weighted", "largest")),
        repeats=5,
    )
    yield "Speed of `evaluate` / `simulate`, Gaussian stream", "≥ 3", simulated / exact
    yield "Time of `optimum` / `simulate`, the same stream", "", weighted / simulated
    yield 'The same with `type2="largest"`', "", largest / simulated

    rare = sp.SPRT.design(
        sp.Pair(stats.bernoulli(0.05), stats.bernoulli(0.055)), **errors, thresholds="guaranteed"
    )
    # The simulator's time is in proportion to its paths, and 100,000 of these would take minutes.
    simulated, exact = typical_times(
        partial(sp.simulate, rare, n_paths=2_000, rng=0, workers=1),
        partial(sp.evaluate, rare),
        repeats=5,
    )
    yield "Speed of `evaluate` / `simulate`, 5% against 5.5%", "≥ 30", 50 * simulated / exact


def against_peer() -> Iterator[Row]:
    names = (
        "Speed of `update` / `SPRT.step` of sequential-analysis",
        "Speed of `run` per observation / the same",
    )
    try:
        from sequential_analysis.procedures import SPRT, Gaussian
    except ImportError:
        ratios: Any = ["needs sequential-analysis"] * 2
    else:
        # The data hover midway between the hypotheses, so that neither test stops.
        noise = np.random.default_rng(0).uniform(-1, 1, 2_000_001)
        data = 0.5 + np.diff(noise)
        values = data[:200_000].tolist()
        # The peer's form of input, made before the clock starts.
        inputs = [{"x": x} for x in values]
        test = sp.SPRT.design(sp.Gaussian(1), alpha=1e-4, beta=1e-4)
        peer = SPRT(Gaussian(sigma=1.0), 0.0, 1.0, alpha=1e-4, beta=1e-4)

        def step_peer() -> None:
            state = peer.initial_state()
            for x in inputs:
                state = peer.step(state, x)[0]

        def update() -> None:
            monitor = test.monitor()
            for x in values:
                monitor.update(x)

        if test.run(data).n != len(data):
            raise RuntimeError("the test stopped early, so run would not read the whole array")
        theirs, ours, batch = typical_times(step_peer, update, partial(test.run, data))
        ratios = theirs / ours, theirs / len(values) / (batch / len(data))
    yield from zip(names, ("≥ 1", "≥ 30"), ratios, strict=True)


def main() -> None:
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}"
    )
    for index, (measure, target, ratio) in enumerate(
        row
        for part in (main_workload, scaling, other_workloads, exact_methods, against_peer)
        for row in part()
    ):
        if index == 0:
            print("| Measure | Target | Measured |\n|---|---|---|")
        print(
            f"| {measure} | {target} | {ratio if isinstance(ratio, str) else format(ratio, '.3g')} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
