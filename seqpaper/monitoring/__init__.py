"""Apply a test to data: reading observations, following the statistics, and the outcome.

The rest of the package uses the names below.
"""

from seqpaper.monitoring.monitor import Monitor, run
from seqpaper.monitoring.outcomes import Outcome

__all__ = ["Monitor", "Outcome", "run"]
