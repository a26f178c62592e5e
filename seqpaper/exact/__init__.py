"""One stream without random numbers.

On one stream of an exponential family, each likelihood ratio depends only on the time t and the sum S
of the standard values. So a test is a partition of the line for each t, whatever K is, and a
recursion in t gives its characteristics. The rest of the package uses the names below. `optimal`
also builds its backward recursion from this folder's parts.
"""

from seqpaper.exact.design_check import warn_of_missed_targets
from seqpaper.exact.forward import StoppingLaw, affordable_calls, evaluate, stopping_law
from seqpaper.exact.regions import stop_lines
