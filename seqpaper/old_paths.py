"""The module paths of earlier releases that their API pages printed, or that their pickles name."""

import sys
from types import ModuleType

from seqpaper.estimates import Estimate, Optimum
from seqpaper.exact import StoppingLaw
from seqpaper.monitoring import Outcome
from seqpaper.pairs import Constants, Exponential, Gaussian, Pair
from seqpaper.pairs.laws import AsFrozen
from seqpaper.simulation import SampleSize


class Cache:
    """Stands in for a cache in an old pickle, which its owner drops on loading."""

    def __new__(cls, *_: object) -> "Cache":
        return super().__new__(cls)


MOVED: dict[str, dict[str, type]] = {
    # Version 1.0.0
    "estimation": {"Estimate": Estimate, "SampleSize": SampleSize},
    "increments": {"LinearGroup": Cache, "StreamGroup": Cache},
    "outcomes": {"Outcome": Outcome},
    "ratios": {"LogRatio": Cache, "Tail": Cache},
    "renewal": {"Constants": Constants},
    "scipy_pair": {"Pair": Pair},
    # Version 1.1.0
    "exact.laws": {"StoppingLaw": StoppingLaw},
    "optimal.result": {"Optimum": Optimum},
    "pairs.builtin": {"Exponential": Exponential, "Gaussian": Gaussian},
    "pairs.laws": {"Current": AsFrozen},
}


def serve() -> None:
    """Make each old name importable, in a module of its own if the old one is gone."""
    for name, classes in MOVED.items():
        path = f"seqpaper.{name}"
        module = sys.modules.setdefault(path, ModuleType(path, __doc__))
        vars(module).update(classes)
        parent, _, child = path.rpartition(".")
        setattr(sys.modules[parent], child, module)
