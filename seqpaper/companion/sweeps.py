"""Try a claim on many models: the one loop behind the book's checks.

A claim is a function of one `Case`, which is a test with whatever has been measured of it. It yields
rows with a `value` and its `predicted` value, and a column for each wrong version.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import seqpaper as sp
from seqpaper.companion import precision, sizes
from seqpaper.companion.chapter import exact, mean, measured, say
from seqpaper.estimates import Characteristics, Estimate
from seqpaper.exact.regions import find_stream
from seqpaper.models import Model
from seqpaper.progress import Progress
from seqpaper.rules import Rule

Entry = dict[str, Any]  # one row of a table
Maker = Callable[[Model, float], Rule]  # a test of this model at this level
Levels = Sequence[float] | Callable[[Model], Sequence[float]]


class NotApplicable(Exception):
    """The model does not meet a claim's conditions. The message says why."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise NotApplicable(reason)


def is_exact(model: Model) -> bool:
    """Whether `evaluate` treats tests of this model."""
    return find_stream(model) is not None


class Ends(NamedTuple):
    """Means over simulated paths."""

    size: Estimate  # with the control variate, once the plain mean has borne it out
    plain_size: Estimate
    wrong: Estimate  # the share of wrong decisions
    discount: Estimate  # exp(-overshoot), on the right decisions


@dataclass(frozen=True)
class Case:
    """One test at one level of a sweep. A `truth` is a hypothesis's number, or for a size any law."""

    test: Rule
    level: float
    method: str  # "exact", "simulated", or "witness", which is simulated with no control variate
    sweep: "Sweep"
    n_paths: int
    _known: dict[Any, Any] = field(default_factory=dict)

    @property
    def model(self) -> Model:
        return self.test.model

    @property
    def alpha(self) -> float:
        """The error probability whose |log| is the level."""
        return math.exp(-self.level)

    def of(self, test: Rule) -> "Case":
        """Another test, at the same level. For a witness it is a witness too."""
        other = self.sweep.case(test, self.level, self.n_paths)
        return replace(other, method="witness") if self.method == "witness" else other

    def error(self, truth: int) -> Estimate:
        """The chance of a wrong decision. If it is simulated, then by importance sampling."""
        return self._characteristics.error[truth]

    def size(self, truth: Any) -> Estimate:
        """The expected sample size."""
        if self.method != "exact":
            ends = self.ends(truth)
            return ends.plain_size if self.method == "witness" else ends.size
        if isinstance(truth, int) and math.isfinite(self.test.log_a + self.test.log_b):
            return self._characteristics.ess[truth]
        if ("size", truth) not in self._known:
            self._known["size", truth] = Estimate(sp.stopping_law(self.test, truth=truth).ess, 0)
        return self._known["size", truth]

    def average_size(self, p: np.ndarray) -> Estimate:
        """The expected sample size, averaged over the alternatives with the prior `p`."""
        return sizes.total(p, map(self.size, range(1, len(p) + 1)))

    def ends(self, truth: Any) -> Ends:
        """What simulated paths show, whatever the case's method."""
        if truth not in self._known:
            rng = self.sweep.rng
            paths = sp.sample_paths(self.test, truth=truth, n_paths=self.n_paths, rng=rng)
            right = paths.decision == (truth != 0)
            discount = mean(np.exp(-paths.overshoot) * right)
            size = sizes.sample_size(paths)
            self._known[truth] = Ends(size, mean(paths.n), mean(~right), discount)
        return self._known[truth]

    def walks(self, truth: int, steps: int) -> np.ndarray:
        """Whole paths of every Z^i, drawn without the simulator: an array K x steps x paths."""
        model, size = self.model, steps * self.n_paths
        laws = [pair.null for pair in model.pairs[: model.width]]
        if truth:
            laws[min(truth, model.width) - 1] = model.pairs[truth - 1].alternative
        data = np.array([law.rvs(size, random_state=self.sweep.rng) for law in laws], float)
        return model.llr(data).reshape(len(model), steps, -1).cumsum(axis=1)

    def row(self, estimate: Estimate, scale: float = 1, *, less: float = 0) -> Entry:
        """The columns for scale * estimate - less."""
        return (exact if self.method == "exact" else measured)(estimate, scale, less=less)

    @cached_property
    def _characteristics(self) -> Characteristics:
        if self.method == "exact":
            return sp.evaluate(self.test)
        return sp.simulate(self.test, n_paths=self.n_paths, rng=self.sweep.rng)


class Sweep:
    """Turns a claim into a tidy table. It remembers each test, so claims share their work."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self._cases: dict[Any, Case] = {}

    def case(self, test: Rule, level: float, n_paths: int) -> Case:
        """The test as a case, which is exact if it can be."""
        key = type(test), test.model, *test.q0, *test.q1, test.log_a, test.log_b, level, n_paths
        if key not in self._cases:
            method = "exact" if is_exact(test.model) else "simulated"
            self._cases[key] = Case(test, level, method, self, n_paths)
        return self._cases[key]

    def __call__(
        self,
        claim: Callable[[Case], Iterable[Entry]],
        models: Mapping[Any, Model],
        tests: Mapping[str, Maker],
        levels: Levels,
        *,
        keys: Sequence[str] = (),
        n_paths: int = 30_000,
        witness: Collection[float] = (),
        strict: bool = False,
    ) -> pd.DataFrame:
        """The claim's rows for each model, test and level.

        A model's name is a string, or a tuple whose parts go in the columns `keys`. At the `witness`
        levels, exact rows are simulated too. A model to which the claim does not apply has no rows,
        and a sentence says why. With `strict`, NotApplicable is raised instead.
        """
        rows: list[Entry] = []
        with Progress(len(models) * len(tests), "checking") as progress:
            for key, model in models.items():
                name = ", ".join(map(str, key)) if keys else key
                labels = {"model": name} | dict(zip(keys, key, strict=False))
                try:
                    for test, make in tests.items():
                        for level in levels(model) if callable(levels) else levels:
                            case = self.case(make(model, level), level, n_paths)
                            found = _witnessed(claim, case) if level in witness else claim(case)
                            rows += [labels | {"test": test, "level": level} | row for row in found]
                        progress.advance(1)
                except NotApplicable as reason:
                    if strict:
                        raise
                    say(f"This does not apply to {name}: {reason}.")
        return pd.DataFrame(rows)


def _witnessed(claim: Callable[[Case], Iterable[Entry]], case: Case) -> Iterable[Entry]:
    if case.method != "exact":
        return claim(case)
    pairs = zip(claim(case), claim(replace(case, method="witness")), strict=True)
    value, se = precision.WITNESS
    return [row | {value: twin["value"], se: twin["se"]} for row, twin in pairs]


def beside(table: pd.DataFrame, rival: str, on: Sequence[str] = ()) -> pd.DataFrame:
    """The table with the `rival` test's value in every row: a wrong version of it."""
    on = ["model", "level", *on]
    theirs = table[table["test"] == rival].set_index(on)[["value", "se"]]
    return table.drop(columns=["value", "se"]).join(theirs, on=on)
