"""Apply a test to data. The data flow one way, through four steps.

1. A file becomes a table: `csv_layout` finds its rows, and `csv_reader` its numbers and times.
2. Any table or row becomes floats: `conversion`, which matches columns to channels by `names`.
3. They are checked: the `values` one by one, and in `doubts` their order and the table's shape.
4. A `monitor` follows the statistics to a decision, by a `fast_path` where it can, and gives `outcomes`.

The rest of the package uses the names below.
"""

from seqpaper.monitoring.csv_reader import read_csv
from seqpaper.monitoring.monitor import Monitor, run
from seqpaper.monitoring.outcomes import Outcome
