"""A model as the recursions see it: one family, and a line for each alternative."""

from typing import NamedTuple

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.models import Model
from seqpaper.pairs import Family

TREATED = (
    "one stream of data that are normal with a common scale, exponential, Bernoulli, binomial with "
    "a common n, or Poisson"
)


class Stream(NamedTuple):
    """`means` names the K + 1 hypotheses in `family`. Z_t is slope * S + intercept * t."""

    family: Family
    means: Floats
    slope: Floats
    intercept: Floats


def find_stream(model: Model) -> Stream | None:
    """The model as a Stream, if it is one."""
    if model.width > 1:
        return None
    lines = [line for pair in model.pairs if (line := pair.linear)]
    if len(lines) < len(model):
        return None
    family = lines[0].family  # the model has checked that the nulls agree
    means, slope, intercept = np.array([line[1:] for line in lines]).T
    return Stream(family, np.append(family.null_mean, means), slope, intercept)


def stream_of(model: Model, caller: str) -> Stream:
    if (stream := find_stream(model)) is None:
        raise ValueError(f"{caller} needs {TREATED}; for {model} use simulate or sample_paths")
    return stream
