"""Work that is done once for each model, however many runs and monitors use it."""

import weakref
from collections.abc import Callable
from typing import TypeVar

from seqpaper.models import Model

Result = TypeVar("Result")


def per_model(compute: Callable[[Model], Result]) -> Callable[[Model], Result]:
    """Keep the result for as long as the model lives. The result must not refer to the model.

    Models are told apart by identity, since hashing one takes time in proportion to K.
    """
    results: dict[int, Result] = {}

    def cached(model: Model) -> Result:
        key = id(model)
        if key not in results:
            results[key] = compute(model)
            weakref.finalize(model, results.pop, key, None)
        return results[key]

    return cached
