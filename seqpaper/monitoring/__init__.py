"""Apply a test to data: reading observations, following the statistics, and the outcome.

- The test: `monitor` takes rows as they come, `runs` takes many, and both give `outcomes`.
- Reading: `tables`, `rows`, the tables of `foreign` libraries, their `names`, and `evidence`.
- Doubting: `limits` on values, the `order` of `times` by a table's `clocks`,
  and the `misreading` of a file.
- Telling the user: `faults` and `advice`.

The rest of the package uses the names below.
"""

from seqpaper.monitoring.monitor import Monitor
from seqpaper.monitoring.outcomes import Outcome
from seqpaper.monitoring.runs import run

__all__ = ["Monitor", "Outcome", "run"]
