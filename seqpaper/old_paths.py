"""The module paths of version 1.0.0 that its API page printed, or that its pickles name."""

import sys
from types import ModuleType

from seqpaper.estimates import Estimate
from seqpaper.monitoring import Outcome
from seqpaper.pairs import Constants, Pair
from seqpaper.simulation import SampleSize


class Cache:
    """Stands in for a cache in an old pickle, which its owner drops on loading."""

    def __new__(cls, *_: object) -> "Cache":
        return super().__new__(cls)


MOVED: dict[str, dict[str, type]] = {
    "estimation": {"Estimate": Estimate, "SampleSize": SampleSize},
    "increments": {"LinearGroup": Cache, "StreamGroup": Cache},
    "outcomes": {"Outcome": Outcome},
    "ratios": {"LogRatio": Cache, "Tail": Cache},
    "renewal": {"Constants": Constants},
    "scipy_pair": {"Pair": Pair},
}


def serve() -> None:
    """Make each old module importable."""
    for name, classes in MOVED.items():
        module = sys.modules[f"seqpaper.{name}"] = ModuleType(f"seqpaper.{name}", __doc__)
        vars(module).update(classes)
        setattr(sys.modules["seqpaper"], name, module)
