"""Section 2.1: a null density, one alternative to it, and their constants.

The rest of the package uses the names below, and ``laws`` for questions about one distribution.
A family is recognised once its file is imported here.
"""

from seqpaper.pairs.base import BasePair, ContinuousFamily, Family, Linear, LinearPair, checked
from seqpaper.pairs.counts import Counts
from seqpaper.pairs.exponential import Exponential
from seqpaper.pairs.general import Pair
from seqpaper.pairs.normal import Gaussian, Normal
from seqpaper.pairs.quadrature import UNDERFLOW, Function, Interval
from seqpaper.pairs.ratios import GeneralRatios, LinearRatios, Ratios, kind, ratios_of
from seqpaper.pairs.renewal import CONSTANT_NAMES, Constants
