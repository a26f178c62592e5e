"""Section 6: draw paths of a test, and estimate its errors and sample sizes from them.

The rest of the package uses the names below.
"""

from seqpaper.estimates import Characteristics
from seqpaper.simulation.estimators import SampleSize
from seqpaper.simulation.paths import Paths, sample_paths, simulate
from seqpaper.simulation.scheduling import MAX_WORK, Seed, available_cores, generator
