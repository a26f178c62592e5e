"""One null and K alternatives: the problems (1.4) and (1.5)."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from seqpaper import arguments, quadrature, renewal
from seqpaper.arguments import Floats
from seqpaper.increments import Increments, LinearGroup, StreamGroup, side_by_side
from seqpaper.pairs import BasePair, LinearPair

Groups = list[tuple[np.ndarray, LinearGroup | StreamGroup]]


@dataclass(frozen=True, init=False, repr=False)
class Model(ABC):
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
        names, members = (
            (tuple(pairs), pairs.values()) if isinstance(pairs, Mapping) else (None, pairs)
        )
        object.__setattr__(self, "pairs", tuple(members))
        object.__setattr__(self, "names", names)
        if not self.pairs:
            raise ValueError("pairs must hold at least one pair")
        for pair in self.pairs:
            if not isinstance(pair, BasePair):
                raise ValueError(
                    f"pairs must hold Gaussian, Exponential or Pair objects, not {pair!r}"
                )

    def __len__(self) -> int:
        return len(self.pairs)

    def __repr__(self) -> str:
        items = [repr(pair) for pair in self.pairs[:6]]
        if self.names:
            items = [f"{name!r}: {item}" for name, item in zip(self.names, items, strict=False)]
        listing = ", ".join(items) + (f", ... {len(self)} in all" if len(self) > 6 else "")
        return (
            f"{type(self).__name__}({{{listing}}})"
            if self.names
            else f"{type(self).__name__}([{listing}])"
        )

    def constant(self, name: str) -> Floats:
        """One constant of Section 2.1, such as ``"kl"``, for each alternative."""
        arguments.one_of("name", name, renewal.NAMES)
        return np.array([getattr(pair.constants, name) for pair in self.pairs])

    @cached_property
    def nearest(self) -> tuple[int, ...]:
        """The r alternatives, numbered from 1, that tie for the smallest :math:`I_0^i`, as in (2.4)."""
        kl0 = self.constant("kl0")
        return tuple(int(i) + 1 for i in np.flatnonzero(kl0 <= kl0.min() * (1 + 1e-7)))

    @property
    def _labels(self) -> Sequence[Hashable]:
        return self.names or range(1, len(self) + 1)

    def _llr_columns(self, z: Floats) -> dict[str, Any]:
        """The K ratios, as named columns for a result's DataFrame."""
        return {f"llr_{label}": ratio for label, ratio in zip(self._labels, z, strict=True)}

    @property
    @abstractmethod
    def _columns(self) -> Sequence[Hashable] | None:
        """The names of the values in one observation, if they have names."""

    @property
    @abstractmethod
    def _width(self) -> int:
        """The number of values in one observation."""

    @property
    @abstractmethod
    def _groups(self) -> Groups:
        """Independent groups of ratios, each with the rows that it supplies."""

    @abstractmethod
    def _llr(self, x: Floats) -> Floats:
        """The K x n log-likelihood ratios of n observations, one per column of `x`."""

    @abstractmethod
    def _under(self, truth: Any) -> Increments:
        """The steps of the ratios when the data follow scipy.stats distributions."""

    def _tilted(self, tilt: Floats) -> Increments:
        return side_by_side([(rows, group.tilted(tilt[rows])) for rows, group in self._groups])

    def _hypothesis(self, number: int) -> Increments:
        return self._tilted((np.arange(1, len(self) + 1) == number).astype(float))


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
    def _columns(self) -> Sequence[Hashable] | None:
        return self.names

    @property
    def _width(self) -> int:
        return len(self)

    @cached_property
    def _kinds(self) -> Groups:
        """Channels whose ratios can be computed together: one family, or the very same Pair."""
        rows = defaultdict(list)
        for row, pair in enumerate(self.pairs):
            rows[type(pair) if isinstance(pair, LinearPair) else pair].append(row)
        kinds: Groups = []
        for kind, members in rows.items():
            pairs: list[Any] = [self.pairs[row] for row in members]
            group = (
                LinearGroup(pairs, shared=False)
                if isinstance(kind, type)
                else StreamGroup(pairs[:1])
            )
            kinds.append((np.array(members), group))
        return kinds

    @cached_property
    def _groups(self) -> Groups:
        return [
            (part, group)
            for rows, group in self._kinds
            for part in ([rows] if isinstance(group, LinearGroup) else rows[:, None])
        ]

    def _llr(self, x: Floats) -> Floats:
        if len(self._kinds) == 1:
            return self._kinds[0][1].llr(x)
        z = np.empty(x.shape)
        for rows, group in self._kinds:
            z[rows] = group.llr(x[rows])
        return z

    def _under(self, truth: Any) -> Increments:
        if not isinstance(truth, Sequence) or len(truth) != len(self):
            raise ValueError(
                f"truth must be a hypothesis number or {len(self)} distributions, one per channel"
            )
        laws = [quadrature.frozen("truth", law) for law in truth]
        return side_by_side(
            [
                (np.array([row]), StreamGroup([self.pairs[row]]).under(law))
                for row, law in enumerate(laws)
            ]
        )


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
        if isinstance(group := self._groups[0][1], LinearGroup):
            profiles = group.slope[:, None]
        else:
            first = self.pairs[0]
            marks = quadrature.landmarks(first.null)
            log_f0 = quadrature.log_density(first.null, marks)
            for pair in self.pairs[1:]:
                if pair._discrete != first._discrete or not np.allclose(
                    quadrature.log_density(pair.null, marks), log_f0, rtol=1e-10, atol=1e-10
                ):
                    raise ValueError(
                        f"the pairs of a SingleStream must share one null, but those of {first} and {pair} "
                        "differ; for separate streams use Multichannel"
                    )
            profiles = np.nan_to_num(group.llr(marks[None, log_f0 > log_f0.max() - 700])).clip(
                -1e99, 1e99
            )
        order = np.argsort(profiles @ np.sqrt(np.arange(1, profiles.shape[1] + 1)))
        gaps = np.abs(np.diff(profiles[order], axis=0)).max(axis=1)
        if (twins := np.flatnonzero(gaps <= 1e-12 * np.abs(profiles[order[1:]]).max(axis=1))).size:
            i, j = sorted(order[twins[0] : twins[0] + 2])
            raise ValueError(
                f"pairs holds duplicate alternatives: {self._labels[i]!r} and {self._labels[j]!r} are both "
                f"{self.pairs[i]}; on one stream each must differ"
            )

    @property
    def _columns(self) -> None:
        return None

    @property
    def _width(self) -> int:
        return 1

    @cached_property
    def _groups(self) -> Groups:
        pairs: list[Any] = list(self.pairs)
        linear = isinstance(pairs[0], LinearPair) and len(set(map(type, pairs))) == 1
        return [
            (
                np.arange(len(self)),
                LinearGroup(pairs, shared=True) if linear else StreamGroup(pairs),
            )
        ]

    def _llr(self, x: Floats) -> Floats:
        return self._groups[0][1].llr(x)

    def _under(self, truth: Any) -> Increments:
        return StreamGroup(self.pairs).under(quadrature.frozen("truth", truth))


def checked(model: Any) -> Model:
    if not isinstance(model, Model):
        raise ValueError(f"model must be a Multichannel or a SingleStream, not {model!r}")
    return model
