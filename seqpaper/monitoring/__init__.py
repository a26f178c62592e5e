"""Apply a test to data. The data flow one way, through four steps.

1. A file becomes a table: `csv_layout` finds its rows, and `csv_reader` its numbers and times.
2. Any table or row becomes floats: `conversion`, which matches columns to channels by `names`.
3. They are checked: the `values` one by one, and in `checks` their order and the table's shape.
4. A `monitor` follows the statistics to a decision, by a `fast_path` where it can. `running` feeds it
   many rows at once, and both give `outcomes`.

Errors and warnings get their row and column in `messages`. The rest of the package uses the names below.
"""

from seqpaper.monitoring.csv_reader import read_csv
from seqpaper.monitoring.monitor import Monitor
from seqpaper.monitoring.outcomes import Outcome
from seqpaper.monitoring.running import run

__all__ = ["Monitor", "Outcome", "read_csv", "run"]
