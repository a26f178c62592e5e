"""Section 2.1: a null density, one alternative to it, and their constants.

The rest of the package uses the names below, and ``laws`` for questions about one distribution.
"""

from seqpaper.pairs.base import BasePair, checked
from seqpaper.pairs.builtin import Exponential, Gaussian, LinearPair
from seqpaper.pairs.families import Binomial, Counts, Family, Linear, Normal, Waiting
from seqpaper.pairs.general import Pair
from seqpaper.pairs.renewal import CONSTANT_NAMES, Constants
from seqpaper.pairs.stacks import GeneralStack, LinearStack, Stack, kind, stack

__all__ = [
    "CONSTANT_NAMES",
    "BasePair",
    "Binomial",
    "Constants",
    "Counts",
    "Exponential",
    "Family",
    "Gaussian",
    "GeneralStack",
    "Linear",
    "LinearPair",
    "LinearStack",
    "Normal",
    "Pair",
    "Stack",
    "Waiting",
    "checked",
    "kind",
    "stack",
]
