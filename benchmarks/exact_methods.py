"""The methods that use no random numbers, against the simulator."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from scipy import stats
from timing import Row, typical_times

import seqpaper as sp


def exact() -> Iterator[Row]:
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
