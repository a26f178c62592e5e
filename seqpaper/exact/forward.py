"""Follow a test forwards in time until the paths still going can no longer matter."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.exact import continuous, discrete, late_steps, regions, work
from seqpaper.exact.regions import GOING, Partition, Stream
from seqpaper.pairs import UNDERFLOW, ContinuousFamily, Counts, Family
from seqpaper.progress import Progress
from seqpaper.rules import Rule

NEGLIGIBLE = 1e-10  # the share of any result that may be left to the paths still going
SMALLEST = sys.float_info.min / NEGLIGIBLE  # a chance below this has lost its digits


def chances(
    family: Family,
    means: Floats,
    partition: Partition,
    rarity: float = UNDERFLOW,
    wanted: np.ndarray | None = None,
    late: late_steps.Strips | None = None,
) -> Iterator[Floats]:
    """Blocks of times x members x 3: the chances of accepting H_0 then, of H_1, and of going on.

    Between blocks, the caller may switch members off in `wanted`. Their chances may then be left at 0.
    """
    wanted = np.ones(len(means), bool) if wanted is None else wanted
    if isinstance(family, Counts):
        return discrete.convolve(family, means, partition, rarity, wanted)
    assert isinstance(family, ContinuousFamily)
    return continuous.integrate(family, means, partition, rarity, wanted, late)


def follow(
    rule: Rule,
    stream: Stream,
    truths: Floats,
    to_come: Callable[[Floats], Floats],
    caller: str,
    kept: int = 0,
) -> Iterator[Floats]:
    """The blocks of `chances` for a rule, as far as they are needed.

    Given each truth's chance of going on, `to_come` bounds its later chance of each decision. The
    caller keeps `kept` bytes for each step.
    """
    work.check_that_it_stops(rule, stream, truths, caller)
    predicted = work.predict(rule, stream, truths)
    work.check(predicted._replace(memory=predicted.memory + kept * predicted.steps), caller)
    possible = np.array([rule.log_a < math.inf or bool(rule.max_n), rule.log_b < math.inf])
    # With one decision there is no small chance of error to find, so rare sums can be left out.
    rarity = UNDERFLOW if possible.all() else 45
    decided, going, t = np.zeros((len(truths), 2)), np.ones(len(truths)), 0
    wanted, partition = np.ones(len(truths), bool), partial(regions.of_rule, rule, stream)
    late = late_steps.strips_of(rule, stream, truths)
    with closing(Progress(predicted.steps, "computing")) as progress:
        for block in chances(stream.family, truths, partition, rarity, wanted, late):
            yield block
            progress.advance(len(block))
            decided += block[:, :, :GOING].sum(axis=0)
            going[wanted] = block[-1, wanted, GOING]
            left, allowed = to_come(going) * possible, NEGLIGIBLE * np.maximum(decided, SMALLEST)
            if (left <= allowed).all():
                return
            # A quick truth is dropped, but not at once: its last chance of going on stays in the bounds.
            wanted &= (1000 * left > allowed).any(axis=1)
            t += len(block)
            spent = t / predicted.steps * predicted.operations / work.MOST_OPERATIONS
            if max(spent, kept * t / work.MOST_BYTES) > 1.5:  # the prediction has failed
                raise ValueError(
                    f"{caller} gave up after {t:,} steps, with paths still going; use simulate"
                )


def relative_error(totals: Floats) -> float:
    """The numerical error, judged by how far each truth's two chances are from adding up to 1.

    It is rounded up to a power of ten, so that it is the same on every machine.
    """
    defect = np.abs(totals.sum(axis=-1) - 1).max()
    return float(10 ** np.ceil(np.log10(max(2 * defect, 9 * NEGLIGIBLE))))
