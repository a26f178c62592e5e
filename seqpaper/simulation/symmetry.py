"""Alternatives that a test cannot tell apart, so that the paths of one serve for all."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace

from seqpaper.pairs import BasePair, Normal
from seqpaper.rules import Rule

Groups = dict[
    int, list[int]
]  # the alternatives in each group, under the first; all numbered from 1


def exchangeable(rule: Rule) -> Groups:
    """Group the channels whose ratios have the same laws and the same weights.

    Exchanging two such channels changes neither statistic, and turns the one alternative into the other.
    """
    groups = defaultdict(list)
    for i, (pair, q0, q1) in enumerate(zip(rule.model.pairs, rule.q0, rule.q1, strict=True), 1):
        groups[(_law_of_ratio(pair), q0, q1) if rule.model.width > 1 else i].append(i)
    return {members[0]: members for members in groups.values()}


def _law_of_ratio(pair: BasePair) -> Hashable:
    """Equal for two pairs only if their ratios have the same laws, whatever the units of the data."""
    if not pair.linear:
        return pair
    family, _, slope, intercept = pair.linear
    steepness = abs(slope) if isinstance(family, Normal) else slope
    return replace(family, loc=0.0, scale=1.0), steepness, intercept
