"""What the names of a table's columns, or of a row's fields, say: which are channels, and which times."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import NamedTuple

Names = tuple[Hashable, ...]

# The name of a column that says when each row was observed, as "birth_date" does not.
TIME = re.compile(
    r"(date|day|year|t|ts|when|(date.?)?time(.?stamp)?|(created|logged|measured|recorded).?at)"
    r"(.?(utc|local|\(.*\)))?"
)
FINER_TIME = re.compile(r"time|hour|minute|second")  # part of a name that may tell such rows apart
TOTAL = re.compile(r"((grand |sub)?totals?|sum|mean|average):?")  # the label of a summary row


class Header(NamedTuple):
    """How to read whatever has these names. Fields are given by their positions."""

    channels: tuple[int, ...]  # in the model's order
    times: tuple[int, ...] = ()  # the other fields whose names speak of time


@lru_cache(maxsize=16)  # rows that come one at a time have the same names again and again
def header(wanted: Names | None, names: Names) -> Header:
    """Match `names` to the channels, or take them in order if the channels have no names."""
    if not wanted:
        return Header(tuple(range(len(names))))
    channels = match(wanted, names)
    others = sorted(set(range(len(names))) - set(channels))
    times = (i for i in others if is_time(names[i]) or FINER_TIME.search(fold(names[i])))
    return Header(channels, tuple(times))


def match(wanted: Sequence[Hashable], names: Names) -> tuple[int, ...]:
    """The position of each wanted name. Case and spaces are ignored if no name is exact and no choice arises."""
    exact: dict[Hashable, list[int]] = defaultdict(list)
    loose: dict[Hashable, list[int]] = defaultdict(list)
    rivals, positions, known = defaultdict(list), [], set(wanted)
    for position, name in enumerate(names):
        (exact[name] if name in known else loose[fold(name)]).append(position)
    for name in wanted:
        if name not in exact:
            rivals[fold(name)].append(name)
    for name in wanted:
        found = exact.get(name) or loose.get(fold(name))
        if not found:
            spare = [other for other in names if other not in known and fold(other) not in rivals]
            remedy = _remedy(name, spare)
            raise ValueError(f"column {name!r} is missing from {list(names[:8])}; {remedy}")
        spellings = [names[position] for position in found]
        if len(set(spellings)) > 1:
            raise ValueError(f"channel {name!r} could be any of the columns {spellings}; keep one")
        if len(found) > 1:
            raise ValueError(f"column {spellings[0]!r} appears {len(found)} times; keep one")
        if name not in exact and len(claims := rivals[fold(name)]) > 1:
            raise ValueError(
                f"column {spellings[0]!r} could be any of the channels {claims}; spell it as one of them"
            )
        positions.append(found[0])
    return tuple(positions)


def _remedy(name: Hashable, spare: list[Hashable]) -> str:
    if not str(name).isidentifier() and any(re.fullmatch(r"_\d+", str(x)) for x in spare):
        return "itertuples renames a column that is not a Python identifier, so pass the DataFrame"
    # A name with another number in it is another sensor, and no misspelling.
    digits = re.findall(r"0*(\d+)", str(name))
    alike = {fold(other): other for other in spare if re.findall(r"0*(\d+)", str(other)) == digits}
    if close := difflib.get_close_matches(fold(name), alike, n=1, cutoff=0.7):
        return f"did you mean {alike[close[0]]!r}?"
    return "add the column, or rename it if it is there under another name"


def fold(name: Hashable) -> str:
    """A name without its case, spare spaces or byte-order mark, and with one spelling of each accent."""
    plain = unicodedata.normalize("NFKC", str(name).lstrip("\ufeff"))
    return " ".join(plain.casefold().split())


@lru_cache(maxsize=256)
def is_time(name: Hashable) -> bool:
    """True of "date" and "Time (s)", which name nothing but a time."""
    return bool(TIME.fullmatch(fold(name)))
