"""One scipy.stats distribution: accept it in any of SciPy's forms, or say why not."""

import io
import pickle
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from seqpaper.arguments import Floats

CLASSIC_NAMES = {
    "sf": "ccdf",
    "logsf": "logccdf",
    "ppf": "icdf",
    "isf": "iccdf",
    "var": "variance",
    "std": "standard_deviation",
}


@contextmanager
def quietly() -> Iterator[None]:
    """Far tails overflow inside SciPy. Callers inspect the values, so the warnings are only noise."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


class _Pickler(pickle.Pickler):
    """SciPy 1.17 unpickles every Normal as a standard one, in silence. This keeps its class."""

    def reducer_override(self, thing: Any) -> Any:
        return (_blank_normal, (), vars(thing)) if type(thing) is stats.Normal else NotImplemented


def _blank_normal() -> Any:
    return object.__new__(stats.Normal)


@dataclass(frozen=True, repr=False, eq=False)
class AsFrozen:
    """One of SciPy's current classes, such as a Mixture, which also answers to `rvs` and CLASSIC_NAMES."""

    law: Any
    dist = None  # a frozen distribution has its family here

    @cached_property
    def discrete(self) -> bool:
        """SciPy exports no base class, and the `pmf` of a transformed law recurses without end."""
        return any(base.__name__ == "DiscreteDistribution" for base in type(self.law).__mro__)

    def rvs(self, size: Any = (), random_state: Any = None) -> Any:
        return self.law.sample(size, rng=random_state)

    def __getstate__(self) -> dict[str, bytes]:
        _Pickler(content := io.BytesIO()).dump(self.law)
        return {"law": content.getvalue()}

    def __setstate__(self, state: dict[str, bytes]) -> None:
        vars(self)["law"] = pickle.loads(state["law"])

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "law":
            raise AttributeError(name)
        return getattr(self.law, CLASSIC_NAMES.get(name, name))

    def __repr__(self) -> str:
        line = " ".join(str(self.law).split())
        return line.replace("( [ ", "([").replace(", ]", "]").replace(", )", ")")


def _classic(law: Any) -> Any:
    """`law` with the methods of a frozen distribution, if it is a distribution in another form."""
    is_table = isinstance(law, stats.rv_discrete) and hasattr(law, "xk")
    if is_table or isinstance(law, stats.rv_histogram):
        return law()
    if isinstance(law, stats.Normal):
        return stats.norm(law.mu[()], law.sigma[()])
    if type(law) is getattr(stats, "Binomial", None):  # new in SciPy 1.16
        n = law.n[()]
        return stats.binom(int(n) if np.ndim(n) == 0 and n % 1 == 0 else n, law.p[()])
    is_current = hasattr(law, "iccdf") and hasattr(law, "sample")
    return AsFrozen(law) if is_current and not isinstance(law, type | AsFrozen) else law


def is_discrete(law: Any) -> bool:
    return law.discrete if isinstance(law, AsFrozen) else isinstance(law.dist, stats.rv_discrete)


def frozen(name: str, law: Any) -> Any:
    """`law` as one frozen distribution with valid parameters."""
    law = _classic(law)
    if type(law).__module__ == type(stats.multivariate_normal).__module__:
        raise ValueError(
            f"{name} is multivariate, and only laws of one dimension are accepted; use Multichannel for "
            "independent entries, or rv_discrete(values=...) with a number for each category"
        )
    is_classic = isinstance(getattr(law, "dist", None), stats.rv_continuous | stats.rv_discrete)
    if not (is_classic or isinstance(law, AsFrozen)):
        raise ValueError(
            f"{name} must be a frozen scipy.stats distribution, such as norm(0, 1) or Normal(), not {law!r}"
        )
    with quietly():
        ends = np.array(law.support(), dtype=float)
    if ends.shape != (2,):
        raise ValueError(f"{name} must be one law, but {describe(law)} has array parameters")
    if np.isnan(ends).any():
        raise ValueError(f"{name} has invalid parameters: {describe(law)}")
    if isinstance(law.dist, type(stats.vonmises)) and np.isinf(ends).any():
        raise ValueError(
            f"{name} is circular: the density of {describe(law)} repeats along the whole line, so it is not "
            "one on its support; use vonmises_line, with the same loc for both laws"
        )
    if is_discrete(law):
        atoms = getattr(law.dist, "xk", None)
        shift = law.median() % 1 if atoms is None else ends[0] - atoms[0]
        if abs(shift) > 0 and (atoms is None or (np.append(atoms, shift) % 1).any()):
            raise ValueError(f"SciPy mishandles a {name} shifted off the integers; shift the data")
    return law


def parameters(law: Any) -> dict[str, Any]:
    """Those of a frozen distribution by name, with `loc` and `scale`."""
    names = [*(law.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    return {"loc": 0, "scale": 1} | dict(zip(names, law.args, strict=False)) | law.kwds


def draw(law: Any, size: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Variates. SciPy wraps those of a circular law into one fixed turn, whatever its `loc` and `scale`."""
    if isinstance(law.dist, type(stats.vonmises) | type(stats.wrapcauchy)):
        shapes = parameters(law)
        loc, scale = shapes.pop("loc"), shapes.pop("scale")
        return loc + scale * law.dist.rvs(**shapes, size=size, random_state=rng)
    return law.rvs(size=size, random_state=rng).astype(float)


def describe(law: Any) -> str:
    if isinstance(law, AsFrozen):
        return repr(law)
    given = [*map(str, law.args), *(f"{key}={value}" for key, value in law.kwds.items())]
    name = type(law.dist).__name__ if law.dist.name == "Distribution" else law.dist.name
    return f"{name}({', '.join(given)})"


def log_density(law: Any, x: Floats) -> Floats:
    with np.errstate(all="ignore"):  # not quietly(): this runs on worker threads
        return np.asarray(law.logpmf(x) if is_discrete(law) else law.logpdf(x), dtype=float)
