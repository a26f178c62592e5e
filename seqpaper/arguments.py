"""Checks of arguments. Each returns the value in its working type, or raises an error that names it."""

import math
from collections.abc import Collection
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def real(name: str, value: Any) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            if not math.isnan(value):
                return float(value)
    raise ValueError(f"{name} must be one number that fits a float, not {value!r}")


def probability(name: str, value: Any) -> float:
    number = real(name, value)
    if not 0 < number < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}")
    return number


def whole(name: str, value: Any, *, least: int = 1, most: float = math.inf) -> int:
    number = real(name, value)
    if not (number.is_integer() and least <= number <= most):
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def hypothesis(truth: Any, k: int) -> int | None:
    """`truth` as the number of a hypothesis, or None if it is meant as a distribution."""
    if not isinstance(truth, Real | str):
        return None
    try:
        return whole("truth", truth, least=0, most=k)
    except ValueError:
        raise ValueError(
            f"truth must be 0 for the null, or an alternative's number from 1 to {k}, not {truth!r}; for any "
            "other value of the parameter, pass a scipy.stats distribution"
        ) from None


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def vector(name: str, value: Any, length: int) -> Floats:
    """A read-only copy of `length` finite numbers."""
    try:
        array = np.array(value, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a sequence of {length} numbers, not {value!r}") from None
    if array.shape != (length,):
        raise ValueError(f"{name} must hold {length} numbers, but its shape is {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but it holds {array[~np.isfinite(array)][0]}")
    return read_only(array)


def positive_vector(name: str, value: Any, length: int) -> Floats:
    array = vector(name, value, length)
    if array.min() <= 0:
        raise ValueError(f"{name} must be positive, but it holds {array.min()}")
    return array


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def brief(array: NDArray[Any]) -> str:
    """K numbers for a repr: four decimals, and only the ends of a long array."""
    return np.array2string(array, precision=4, separator=", ", threshold=6)
