"""What the names of a table's columns, or of a row's fields, say: channels, times and counters."""

import difflib
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from seqpaper.models import Model
from seqpaper.monitoring.caching import per_model

Names = tuple[Hashable, ...]

TIMES = frozenset({"date", "datetime", "epoch", "t", "time", "timestamp", "ts", "when", "year"})
CYCLES = frozenset({"quarter", "month", "week", "day", "hour", "minute", "second"})  # start again
FILLERS = frozenset({"local", "ms", "no", "ns", "number", "of", "s", "stamp", "unix", "utc"})
COUNTER = re.compile(r"unnamed: 0(\.\d+)?|index|level_0|row|row_?(nr|number|names)|")


class Unmatched(ValueError):
    """A channel has no column. A caller that sees more than the names may know the cause."""

    def __init__(self, fact: str, advice: str) -> None:
        super().__init__(f"{fact}; {advice}")
        self.fact = fact


class Header(NamedTuple):
    """How to read whatever has these names. Fields are given by their positions."""

    channels: tuple[int, ...]  # in the model's order
    times: tuple[int, ...] = ()  # other fields whose names speak of time
    counters: tuple[int, ...] = ()  # fields that are tested, but are named like row numbers
    doubt: str | None = None


def header(model: Model, names: Names) -> Header:
    """Match `names` to the model's channels, or take them in order if the channels have no names."""
    return _headers(model)(names)


@per_model
def _headers(model: Model) -> Callable[[Names], Header]:
    return lru_cache(maxsize=8)(partial(_header, model.columns))


def _header(wanted: Sequence[Hashable] | None, names: Names) -> Header:
    if not wanted:
        counters = tuple(i for i, name in enumerate(names) if is_counter(name))
        return Header(tuple(range(len(names))), counters=counters)
    channels = _match(wanted, names)
    others = sorted(set(range(len(names))) - set(channels))
    copies = {f"{names[i]}.1" for i in channels} & {names[i] for i in others}
    doubt = (
        f"column {min(copies)!r} is ignored, but that is what pandas calls a second column with the "
        "same header; check which of the two is the channel"
        if copies
        else None
    )
    return Header(channels, tuple(i for i in others if mentions_time(names[i])), doubt=doubt)


def _match(wanted: Sequence[Hashable], names: Names) -> tuple[int, ...]:
    """An exact name wins. Failing that, case and surrounding spaces are ignored if no choice arises."""
    exact: dict[Hashable, list[int]] = defaultdict(list)
    loose: dict[Hashable, list[int]] = defaultdict(list)
    rivals, channels, known = defaultdict(list), [], set(wanted)
    for position, name in enumerate(names):
        (exact[name] if name in known else loose[fold(name)]).append(position)
    for name in wanted:
        if name not in exact:
            rivals[fold(name)].append(name)
    for name in wanted:
        found = exact.get(name) or loose.get(fold(name))
        if not found:
            spare = [other for other in names if other not in known and fold(other) not in rivals]
            fact = f"column {name!r} is missing from {list(names[:8])}"
            raise Unmatched(fact, _advice(name, names, spare))
        spellings = [names[position] for position in found]
        if len(set(spellings)) > 1:
            raise ValueError(f"channel {name!r} could be any of the columns {spellings}; keep one")
        if len(found) > 1:
            raise ValueError(f"column {spellings[0]!r} appears {len(found)} times; keep one")
        if name not in exact and len(claims := rivals[fold(name)]) > 1:
            raise ValueError(
                f"column {spellings[0]!r} could be any of the channels {claims}; spell it as one of them"
            )
        channels.append(found[0])
    return tuple(channels)


def _advice(name: Hashable, names: Names, spare: list[Hashable]) -> str:
    for other in spare:
        if (mark := separator(other)) and fold(name) in map(fold, str(other).split(mark)):
            return separated(mark)
    if not str(name).isidentifier() and any(re.fullmatch(r"_\d+", str(x)) for x in spare):
        return (
            "itertuples renames a column that is not a Python identifier, so pass the DataFrame "
            'itself, or the rows of its to_dict("records")'
        )
    if len(names) > 1 and all(re.fullmatch(r"[-+\d.:/ ]+", str(other)) for other in names):
        return (
            "the columns seem to have no names, so give them theirs (for a file with no header, pass "
            "header=None and names= to pandas.read_csv)"
        )
    # A name with another number in it is another sensor, and no misspelling.
    digits = re.findall(r"0*(\d+)", str(name))
    alike = {fold(other): other for other in spare if re.findall(r"0*(\d+)", str(other)) == digits}
    if close := difflib.get_close_matches(fold(name), alike, n=1, cutoff=0.7):
        return f"did you mean {alike[close[0]]!r}?"
    return "add the column, or rename it if it is there under another name"


def fold(name: Hashable) -> str:
    """A name without its case, surrounding spaces or byte-order mark."""
    return str(name).lstrip("\ufeff").strip().casefold()


def separator(text: Hashable) -> str | None:
    """The mark that separates fields in `text`, if it seems to be a whole line of a file."""
    return next((mark for mark in ";\t|," if mark in str(text)), None)


def separated(mark: str) -> str:
    return f"the file seems to use another separator, so pass sep={mark!r} to pandas.read_csv"


def is_counter(name: Hashable) -> bool:
    """Whether this is a name that some library gives to the row numbers."""
    return isinstance(name, str) and bool(COUNTER.fullmatch(fold(name)))


def counted(name: Hashable) -> str:
    return (
        f"column {name!r} is tested as data, but it looks like a row counter; select the columns to "
        "test, or name the model's channels"
    )


@lru_cache(maxsize=256)
def words(name: Hashable) -> frozenset[str]:
    """The words of a name such as "StartTime (UTC)", in the singular and without fillers."""
    found = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name) if isinstance(name, str) else []
    lower = {word.lower() for word in found} - FILLERS
    return frozenset(word[:-1] if word[:-1] in CYCLES | {"year"} else word for word in lower)


def mentions_time(name: Hashable) -> bool:
    """True of "date", and also of "birth_date" and "created_at"."""
    return not words(name).isdisjoint(TIMES | CYCLES | {"at"})


def means_time(name: Hashable) -> bool:
    """True of "date" and "Time (s)", which name nothing but a time."""
    return bool(words(name)) and words(name) <= TIMES | CYCLES
