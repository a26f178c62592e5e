"""What every pair offers to the rest of the package, and every family whose ratios are linear in the data.

A family here is a null together with the laws that differ from it by an exponential tilt. An
observation x has the standard value u = (x - loc) / scale, and a member is named by its mean of u.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from seqpaper import arguments
from seqpaper.arguments import Floats
from seqpaper.pairs.laws import parameters
from seqpaper.pairs.quadrature import Edges, Function, Interval
from seqpaper.pairs.renewal import Constants
from seqpaper.pickling import Definition

_FAMILIES: dict[type, type["Family"]] = {}  # by the class of SciPy's distribution


@dataclass(frozen=True)
class Family(ABC):
    """`null_mean` names the null. `distributions` are those of SciPy that a subclass stands for.

    Where several pairs are computed together the fields are columns, and the methods that take arrays
    serve all their rows. An argument `means` names some members, which index the result's first axis.
    """

    null_mean: float
    loc: float = 0.0
    scale: float = 1.0
    distributions: ClassVar[tuple[Any, ...]] = ()
    discrete: ClassVar[bool] = False
    least: ClassVar[float] = 0.0  # the least standard value
    kinks: ClassVar[int] = 0  # for how many steps a boundary leaves a kink that quadrature can feel

    def __init_subclass__(cls) -> None:
        _FAMILIES.update({type(each): cls for each in vars(cls).get("distributions", ())})

    @classmethod
    @abstractmethod
    def with_null(cls, parameters: dict[str, Any]) -> Self:
        """The family whose null has these parameters, by SciPy's names."""

    @property
    def most(self) -> float:
        """The greatest standard value."""
        return math.inf

    @abstractmethod
    def line(self, mean: float) -> tuple[float, float]:
        """Slope and intercept, in u, of the log-likelihood ratio of this member to the null."""

    @abstractmethod
    def cumulant(self, tilt: Floats) -> Floats:
        """log E_0 exp(tilt * u)."""

    @abstractmethod
    def tilted_mean(self, tilt: Floats) -> Floats:
        """The members whose densities are f_0 exp(tilt * u - cumulant)."""

    @abstractmethod
    def variance(self, mean: Any) -> Floats:
        """The variance of u under these members."""

    @abstractmethod
    def mean_of(self, other: "Family") -> float | None:
        """The member that is the null of `other`, a family of the same class, if there is one."""

    def admits(self, mean: float) -> bool:
        """Whether this mean names a law with the family's whole support, and a line that floats can hold."""
        return 1e-100 < mean < 1e100

    def excludes(self, offset: Floats) -> np.ndarray:
        """Which values of x - loc lie outside the support."""
        return offset < self.least

    def constants(self, mean: float) -> Constants | None:
        """The constants of this member against the null, if they have a formula."""
        return None

    def member(self, law: Any) -> float | None:
        """The member that a frozen scipy.stats distribution is, if it is one."""
        other = family_of(law)
        return self.mean_of(other) if other and type(other) is type(self) else None

    def law_of_ratio(self, slope: float, intercept: float) -> Hashable:
        """Equal for two pairs only if their ratios have the same laws, whatever the units of the data."""
        return replace(self, loc=0.0, scale=1.0), slope, intercept

    # For the simulator

    @abstractmethod
    def draw(self, mean: Any, rng: np.random.Generator, out: Floats) -> None:
        """Fill `out` with variates, which `rescaling` turns into standard values of these members."""

    def rescaling(self, mean: Any) -> tuple[Any, Any]:
        """The factor and the shift that take a variate of `draw` to a standard value."""
        return 1.0, 0.0

    # For the recursions on one stream

    def reach(self, means: Floats, t: np.ndarray, rarity: float) -> tuple[Floats, Floats]:
        """For each t, bounds that the sum passes with probability under exp(-rarity) for every member."""
        mean, k = means[:, None], rarity / t
        low, high = self.tail_bounds(mean, np.sqrt(2 * k * self.variance(mean)), k)
        return t * low.min(axis=0), t * high.max(axis=0)

    @abstractmethod
    def tail_bounds(self, mean: Floats, spread: Floats, k: Floats) -> tuple[Floats, Floats]:
        """What the average of t values passes with probability under exp(-k t). `spread` is sqrt(2 k variance)."""

    @abstractmethod
    def cell_chances(self, means: Floats, gap: Floats) -> Floats:
        """The chance that a step lands in each cell, as members x cells x starts. `gap` is edges x starts.

        Each chance has its full relative accuracy, however small it is.
        """

    @abstractmethod
    def smooth_length(self, means: Floats) -> float:
        """A length in the sum over which the densities and the ratios of these members are smooth."""

    @abstractmethod
    def step_back(
        self, means: Floats, intervals: list[Interval], cuts: Floats
    ) -> tuple[Floats, Callable[[Floats], Function]]:
        """Nodes on the intervals, and how values there become S -> E_0[value(S + u); S + u in them].

        The values grow no faster than the members' ratios, and have no kinks but at `cuts`.
        """


class ContinuousFamily(Family):
    """A family with densities. `long_tail` says that the upper one falls only exponentially."""

    long_tail: ClassVar[bool] = False

    @abstractmethod
    def draw_sums(self, mean: Any, t: int, paths: int, rng: np.random.Generator) -> Floats:
        """Sums of t standard values, as members x paths."""

    @abstractmethod
    def log_density(
        self, means: Floats, s: Floats, t: np.ndarray, lengths: np.ndarray | int
    ) -> Floats:
        """Of the sum of t values, at s. Each t holds for a run of s with the given length."""

    @abstractmethod
    def step_forward(
        self, means: Floats, t: int, h: Function, intervals: list[Interval], edges: Edges
    ) -> tuple[Floats, Floats, Function]:
        """Nodes on the intervals, their weights times h, and y -> E[h(S_t); S_t in them | S_{t + 1} = y].

        `edges` are the test's at the last `kinks` times, and then at the next one.
        """

    @abstractmethod
    def step_in_strip(
        self, means: Floats, t: int, strip: Interval, speed: float, most_nodes: float
    ) -> tuple[Floats, Floats, Floats] | None:
        """For an interval that moves at `speed`, from time t on: nodes, weights, and a matrix for each member.

        The matrix takes the density of the sum at the nodes to the next one. None if it needs more nodes.
        """


class Linear(NamedTuple):
    """A pair within a family: the alternative's `mean`, and Z = slope * u + intercept."""

    family: Family
    mean: float
    slope: float
    intercept: float

    @property
    def rate(self) -> float:
        """The slope in the units of the data."""
        return self.slope / self.family.scale

    def llr(self, x: Floats) -> Floats:
        """Z at x, and NaN outside the support."""
        with np.errstate(over="ignore", invalid="ignore"):
            offset = np.subtract(x, self.family.loc, dtype=float)
            z = self.rate * offset
            z += self.intercept
        if self.family.least > -math.inf and (outside := self.family.excludes(offset)).any():
            return np.where(outside, np.nan, z)
        return z

    @property
    def ordinary(self) -> bool:
        """Whether the pair is far from every limit of floats and of sums, and so needs no checking."""
        family = self.family
        variances = [float(family.variance(mean)) for mean in (family.null_mean, self.mean)]
        return (
            1e-50 < family.scale < 1e50
            and abs(family.loc) < 1e6 * family.scale
            and all(1e-6 < v < 1e6 and 1e-12 < self.slope**2 * v < 1e6 for v in variances)
        )


class BasePair(Definition, ABC):
    """Two distributions, `null` and `alternative`, with a common support."""

    null: Any
    alternative: Any

    @property
    def discrete(self) -> bool:
        """Whether the data are discrete."""
        return False

    @property
    def has_atoms(self) -> bool:
        """Whether some one value of the ratio has a positive chance, so that errors move in jumps."""
        return self.discrete

    @property
    def linear(self) -> Linear | None:
        """The pair as two members of a family in which its ratio is linear, if it is one."""
        return None

    @property
    @abstractmethod
    def constants(self) -> Constants:
        """The constants of Section 2.1, computed when first needed."""

    @abstractmethod
    def llr(self, x: Floats) -> Floats:
        """log f_1(x) - log f_0(x), and NaN where the ratio has no meaning."""


@dataclass(frozen=True)
class LinearPair(BasePair):
    """Two members of a natural exponential family, so that Z = slope * x + intercept.

    The null has natural parameter 0 and unit variance. The alternative has natural parameter `slope`.
    """

    theta: float

    def __post_init__(self) -> None:
        theta = arguments.real("theta", self.theta)
        if theta == 0:
            raise ValueError("theta must not be 0: the alternative would be the null")
        if not 1e-100 <= abs(theta) <= 1e12:
            raise ValueError(f"theta must be between 1e-100 and 1e12 in size, not {theta}")
        object.__setattr__(self, "theta", theta)

    @property
    @abstractmethod
    def linear(self) -> Linear:
        """Always a family's."""

    @property
    def line(self) -> tuple[float, float]:
        """Slope and intercept of the log-likelihood ratio."""
        return self.linear.slope, self.linear.intercept

    def llr(self, x: Floats) -> Floats:
        return self.linear.llr(x)


def family_of(law: Any) -> Family | None:
    """The family whose null is `law`, a frozen distribution with valid parameters."""
    family = _FAMILIES.get(type(law.dist))
    return family.with_null(parameters(law)) if family else None


def recognise(null: Any, alternative: Any) -> Linear | None:
    """The pair as two members of one family, if it is."""
    family = family_of(null)
    mean = family.member(alternative) if family else None
    if family and mean is not None and family.admits(family.null_mean) and family.admits(mean):
        return Linear(family, mean, *family.line(mean))
    return None


def checked(pair: Any) -> BasePair:
    if not isinstance(pair, BasePair):
        raise ValueError(f"pair must be a Gaussian, an Exponential or a Pair, not {pair!r}")
    return pair
