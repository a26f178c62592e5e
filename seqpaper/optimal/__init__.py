"""The best that any sequential test can do, by optimal stopping with a price on each error.

The rest of the package uses `optimum`. Chapter 4 of version 1.0.0 imports `Problem` from here.
"""

from seqpaper.optimal.channels import Problem
from seqpaper.optimal.infimum import optimum
from seqpaper.optimal.result import Optimum

__all__ = ["Optimum", "Problem", "optimum"]
