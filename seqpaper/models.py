"""One null and K alternatives: the problems (1.4) and (1.5)."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from seqpaper import arguments
from seqpaper.arguments import Floats
from seqpaper.pairs import CONSTANT_NAMES, BasePair, Ratios, kind, ratios_of
from seqpaper.pickling import Definition


@dataclass(frozen=True, init=False, repr=False)
class Model(Definition, ABC):
    """K pairs, numbered from 1 in the order given. ``len(model)`` is K."""

    pairs: tuple[BasePair, ...]
    names: tuple[Hashable, ...] | None

    def __init__(self, pairs: Iterable[BasePair] | Mapping[Any, BasePair]) -> None:
        if isinstance(pairs, pd.Series) and not isinstance(pairs.index, pd.RangeIndex):
            if not pairs.index.is_unique:
                raise ValueError("pairs must have a different name for each alternative")
            pairs = pairs.to_dict()
        if not isinstance(pairs, Iterable) or isinstance(pairs, set | frozenset):
            raise ValueError(f"pairs must be a list or a dict of pairs, not {pairs!r}")
        named = pairs if isinstance(pairs, Mapping) else None
        object.__setattr__(self, "pairs", tuple(pairs if named is None else named.values()))
        object.__setattr__(self, "names", None if named is None else tuple(named))
        if not self.pairs:
            raise ValueError("pairs must hold at least one pair")
        if others := [pair for pair in self.pairs if not isinstance(pair, BasePair)]:
            raise ValueError(f"pairs must hold Gaussian, Exponential or Pair, not {others[0]!r}")

    def __len__(self) -> int:
        return len(self.pairs)

    def __repr__(self) -> str:
        items = [repr(pair) for pair in self.pairs[:6]]
        if self.names:
            items = [f"{name!r}: {item}" for name, item in zip(self.names, items, strict=False)]
        listing = ", ".join(items) + (f", ... {len(self)} in all" if len(self) > 6 else "")
        opening, closing = "{}" if self.names else "[]"
        return f"{type(self).__name__}({opening}{listing}{closing})"

    def constant(self, name: str) -> Floats:
        """One constant of Section 2.1, such as ``"kl"``, for each alternative."""
        arguments.one_of("name", name, CONSTANT_NAMES)
        return np.array([getattr(pair.constants, name) for pair in self.pairs])

    @cached_property
    def nearest(self) -> tuple[int, ...]:
        """The r alternatives, numbered from 1, that tie for the smallest :math:`I_0^i`, as in (2.4)."""
        kl0 = self.constant("kl0")
        return tuple(int(i) + 1 for i in np.flatnonzero(kl0 <= kl0.min() * (1 + 1e-7)))

    @property
    def labels(self) -> Sequence[Hashable]:
        """What to call each alternative: its name, or else its number."""
        return self.names or range(1, len(self) + 1)

    def in_order(self, name: str, values: Any) -> Any:
        """The argument `name` in the order of the pairs, if it is a dict or Series keyed by their names."""
        if not (self.names and hasattr(values, "keys")):
            return values
        keyed = dict(values)
        if set(keyed) != set(self.names):
            raise ValueError(f"{name} must have the model's names as its keys, not {list(keyed)}")
        return [keyed[key] for key in self.names]

    def llr_columns(self, z: Floats) -> dict[str, Any]:
        """The K ratios, as named columns for a result's DataFrame."""
        return {f"llr_{label}": ratio for label, ratio in zip(self.labels, z, strict=True)}

    @property
    def columns(self) -> Sequence[Hashable] | None:
        """The names of the values in one observation, if they have names."""
        return None

    @property
    def width(self) -> int:
        """The number of values in one observation."""
        return 1

    @abstractmethod
    def llr(self, x: Floats) -> Floats:
        """The K x n log-likelihood ratios of n observations, one per column of `x`."""


class Multichannel(Model):
    """K independent channels, with a signal in at most one of them: equation (1.5).

    An observation is a row with one value per channel. Under alternative i, channel i follows its
    pair's alternative and every other channel follows its own null.

    Parameters
    ----------
    pairs : list of pairs, or dict from name to pair
        With names, the columns of a DataFrame are matched by name.

    Examples
    --------
    >>> import seqpaper as sp
    >>> model = sp.Multichannel({"north": sp.Gaussian(2), "south": sp.Gaussian(1)})
    >>> model.constant("kl")
    array([2. , 0.5])
    >>> model.nearest
    (2,)
    """

    @property
    def columns(self) -> Sequence[Hashable] | None:
        return self.names

    @property
    def width(self) -> int:
        return len(self)

    @cached_property
    def groups(self) -> list[tuple[np.ndarray, Ratios]]:
        """The channels, from 0, whose ratios are computed together: one family, or the very same Pair."""
        kinds = defaultdict(list)
        for channel, pair in enumerate(self.pairs):
            kinds[kind(pair)].append(channel)
        groups = []
        for key, rows in kinds.items():
            pairs = [self.pairs[row] for row in rows] if isinstance(key, type) else [key]
            groups.append((np.array(rows), ratios_of(pairs)))
        return groups

    def llr(self, x: Floats) -> Floats:
        if len(self.groups) == 1:
            return self.groups[0][1].llr(x)
        z = np.empty(x.shape)
        for rows, alike in self.groups:
            z[rows] = alike.llr(x[rows])
        return z


class SingleStream(Model):
    """One stream of data, one null, and K alternatives to it: equation (1.4).

    Parameters
    ----------
    pairs : list of pairs, or dict from name to pair
        All must have the same null, and no two the same alternative.

    Examples
    --------
    >>> import seqpaper as sp
    >>> sp.SingleStream([sp.Gaussian(-1), sp.Gaussian(1)]).nearest
    (1, 2)
    """

    def __init__(self, pairs: Iterable[BasePair] | Mapping[Any, BasePair]) -> None:
        super().__init__(pairs)
        if stranger := self.ratios.with_another_null():
            raise ValueError(
                f"the pairs of a SingleStream must share one null, but those of {self.pairs[0]} and {stranger} "
                "differ; for separate streams use Multichannel"
            )
        if twins := _equal_rows(self.ratios.profiles()):
            i, j = twins
            raise ValueError(
                f"pairs holds duplicate alternatives: {self.labels[i]!r} and {self.labels[j]!r} are both "
                f"{self.pairs[i]}; on one stream each must differ"
            )

    @cached_property
    def ratios(self) -> Ratios:
        """The pairs, ready to have their ratios computed together."""
        return ratios_of(self.pairs)

    def llr(self, x: Floats) -> Floats:
        return self.ratios.llr(x)


def _equal_rows(table: Floats) -> list[int]:
    """Two rows that are equal up to rounding, if there are any. Sorting makes them neighbours."""
    order = np.argsort(table @ np.sqrt(np.arange(1, table.shape[1] + 1)))
    gaps = np.abs(np.diff(table[order], axis=0)).max(axis=1)
    equal = np.flatnonzero(gaps <= 1e-12 * np.abs(table[order[1:]]).max(axis=1))
    return sorted(order[equal[0] : equal[0] + 2]) if equal.size else []


def checked(model: Any) -> Model:
    if not isinstance(model, Model):
        raise ValueError(f"model must be a Multichannel or a SingleStream, not {model!r}")
    return model
