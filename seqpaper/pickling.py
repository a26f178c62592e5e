"""What a pickle holds: an object's definition, and nothing that can be computed from it."""

from dataclasses import MISSING, dataclass, fields
from typing import Any

import numpy as np

from seqpaper.arguments import read_only


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Definition:
    """A frozen dataclass that is pickled and copied as its fields alone.

    The names of the fields are thus a stored format. The caches in a pickle from 1.0.0 are dropped, and
    a field that is newer than the pickle takes its default.
    """

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for field in fields(self):
            is_newer = field.name not in state and field.default is not MISSING
            value = field.default if is_newer else state[field.name]
            # An array comes out of a pickle writable.
            vars(self)[field.name] = read_only(value) if isinstance(value, np.ndarray) else value
