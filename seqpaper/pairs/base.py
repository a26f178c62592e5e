"""What every pair offers to the rest of the package."""

from abc import ABC, abstractmethod
from typing import Any

from seqpaper.arguments import Floats
from seqpaper.pairs.families import Linear
from seqpaper.pairs.renewal import Constants
from seqpaper.pickling import Definition


class BasePair(Definition, ABC):
    """Two distributions, `null` and `alternative`, with a common support."""

    null: Any
    alternative: Any

    @property
    def discrete(self) -> bool:
        """Whether the data are discrete."""
        return False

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


def checked(pair: Any) -> BasePair:
    if not isinstance(pair, BasePair):
        raise ValueError(f"pair must be a Gaussian, an Exponential or a Pair, not {pair!r}")
    return pair
