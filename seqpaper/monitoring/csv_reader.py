"""Read the numbers and the times of a CSV file, or say which line prevents it."""

import os
import re
from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from seqpaper import arguments
from seqpaper.monitoring import names
from seqpaper.monitoring.csv_layout import SKIP, CsvFile

SAMPLE = 1000  # these rows suggest a decimal mark and a format of times, which all must then fit
GROUPS = " \xa0\u202f'’"  # these separate thousands, as does the mark that is not the decimal one
OTHER_MARK = {".": ",", ",": "."}
NUMBER = {
    mark: rf"[-+]?(([1-9][0-9]{{0,2}}([{other}{GROUPS}][0-9]{{3}})+|[0-9]+)([{mark}][0-9]*)?"
    rf"|[{mark}][0-9]+)([eE][-+]?[0-9]+)?"
    for mark, other in OTHER_MARK.items()
}
# The orders of a date's parts, in the letters of strptime. Their separators are taken from the file.
ORDERS = ["", "mY", "bY", "BY", "Ymd", "dmY", "mdY", "dmy", "mdy", "ymd"]
ORDERS += ["dbY", "dBY", "bdY", "BdY", "dby"]
CLOCK = re.compile(
    r"\d\d?:\d\d(:\d\d)?(\.\d+)?(?:( ?)([AP]M))?( ?)(?:(UTC|GMT)|(Z|[-+][\d:]+))?$", re.I
)
ZONE = r":.*(?:Z|UTC|GMT|[-+][\d:]+)$"


def read_csv(
    path: Any,
    columns: Hashable | Iterable[Hashable],
    *,
    time: Hashable,
    na_values: Any = (),
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> Any:
    """Read columns of numbers from a CSV file, oldest row first, ready for ``run``.

    The encoding, the separator, the header's line, the decimal mark and the format of the times are
    found from the file. What could be read in two ways is refused.

    Parameters
    ----------
    path : path or open file
    columns : name, or list of names
        The columns to read. Case and spare spaces are ignored, and so are all other columns.
    time : name or None
        The column of dates, times or numbers that orders the rows. None says that they are in order.
    na_values : list of numbers and words, optional
        The file's own codes for no reading. They become NaN, as empty cells, NA, n/a and NaN do.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if no number shows it, as 1,120 does not.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. It is needed only if no date shows it.

    Returns
    -------
    DataFrame of floats, or a Series for one name
        It has the names that you gave, and is indexed by time. True and False are 1 and 0.

    Raises
    ------
    ValueError
        For whatever is ambiguous or wrong, naming the line, the cause and the remedy.

    Examples
    --------
    >>> import io
    >>> import seqpaper as sp
    >>> file = io.StringIO("Gauge 7\\nYear;Flow;Note\\n1872;1160,5;\\n1871;1120;new gauge\\n")
    >>> sp.read_csv(file, "flow", time="year").to_dict()
    {1871: 1120.0, 1872: 1160.5}
    """
    single = isinstance(columns, str) or not isinstance(columns, Iterable)
    tested = _as_list(columns)
    wanted = tested if time is None else [*tested, time]
    if not tested or not all(isinstance(name, str | int) for name in wanted):
        raise ValueError(f"columns and time must be names of columns, not {columns!r} and {time!r}")
    if len(set(wanted)) < len(wanted):
        raise ValueError(f"columns and time must name each column once, but they name {wanted}")
    codes = _as_list(na_values)
    if isinstance(na_values, Mapping) or not all(isinstance(code, str | Real) for code in codes):
        raise ValueError(f"na_values must be a list of numbers and words, not {na_values!r}")
    if decimal is not None:
        arguments.one_of("decimal", decimal, OTHER_MARK)
    if dayfirst not in (None, True, False):
        raise ValueError(f"dayfirst must be True, False or None, not {dayfirst!r}")
    if not isinstance(path, str | os.PathLike) and not hasattr(path, "read"):
        raise ValueError(f"path must be a path or an open file, not a {type(path).__name__}")

    content = path.read() if hasattr(path, "read") else Path(path).expanduser().read_bytes()
    file = CsvFile(content, wanted, decimal)
    table, times = _cells(file, tested, time, codes, decimal)
    _check_totals(file, table, timed=times is not None)
    if times is None:
        table = table.reset_index(drop=True)
    else:
        times = _oldest_first(file, times, dayfirst)
        table = table.reindex(times.index).set_axis(pd.Index(times))
    return table[tested[0]] if single else table


def _as_list(values: Any) -> list[Any]:
    if isinstance(values, Iterable) and not isinstance(values, str):
        return list(values)
    return [] if values is None else [values]


def _cells(
    file: CsvFile, tested: list[Hashable], time: Hashable, codes: list[Any], decimal: str | None
) -> tuple[pd.DataFrame, pd.Series | None]:
    """The tested columns as floats, and the times as pandas finds them, without the empty rows."""
    wanted, words = list(file.positions), [code for code in codes if isinstance(code, str)]
    missing = {str(file.positions[name]): words for name in tested}
    sample = file.parse(wanted, dtype=str, nrows=SAMPLE, na_values=missing)
    mark = decimal or _decimal_mark(sample)
    iso = time is not None and sample[time].dropna().str.match(r"\d{4}-\d\d").any()
    dates = {"parse_dates": [str(file.positions[time])], "date_format": "ISO8601"} if iso else {}
    table = file.parse(wanted, decimal=mark or ".", na_values=missing, **dates)
    # Between semicolons 1.120 may well be over a thousand, so there a point needs to be shown.
    kinds = "biuf" if mark or file.separator != ";" else "biu"
    unread = [x for x in tested if table[x].dtype.kind not in kinds or np.isinf(table[x]).any()]
    if unread:
        text = file.parse(unread if mark else tested, dtype=str, na_values=missing)
        mark = mark or _decimal_mark(text)
        for name in text:
            table[name] = _from_text(file, text[name], mark, words)
    blank = np.flatnonzero(table.isna().to_numpy().all(axis=1)).tolist()
    if empty := file.empty_among(blank):
        table = table.drop(index=empty)
    numbers = table[tested].astype(float)
    for code in pd.to_numeric(pd.Series(codes), errors="coerce").dropna():
        numbers = numbers.mask(numbers == code)
    return numbers, table.get(time)


def _decimal_mark(text: pd.DataFrame) -> str | None:
    """The mark that most numbers show, as 1,5 and 1.120,5 show a comma. None if none does."""
    cells = pd.Series(text.to_numpy().ravel()).dropna().astype(str).str.strip()
    point, comma = (cells.str.fullmatch(NUMBER[mark]) for mark in ".,")
    if point.equals(comma):
        return None
    return "." if point.sum() >= comma.sum() else ","


def _from_text(file: CsvFile, text: pd.Series, mark: str | None, words: list[str]) -> pd.Series:
    """A column that pandas could not read: it has thousands, or True and False, or a fault."""
    cells = text.dropna().str.strip().str.replace("−", "-")
    cells = cells[~cells.isin(["", *words])].str.lower().replace({"true": "1", "false": "0"})
    if mark is None:
        unclear = "[.,]" if file.separator == ";" else ","
        twofold = cells.str.fullmatch(NUMBER["."]) & cells.str.contains(unclear)
        if twofold.any():
            cell = cells[row := twofold.idxmax()]
            point, comma = (_floats(cells[[row]], each)[row] for each in ".,")
            readings = f'{point:g} if decimal="." and {comma:g} if decimal=","'
            cause = f"{cell!r} is {readings}, and no other number shows which; pass one of the two"
            raise file.error(row, cause, text.name)
    mark = mark or "."
    if not (fits := cells.str.fullmatch(NUMBER[mark])).all():
        cell = text[row := fits.idxmin()].strip()
        if re.fullmatch(NUMBER[OTHER_MARK[mark]], cell):
            cause = f"{cell!r} does not fit the decimal mark, which is {mark!r}; correct the cell"
        else:
            cause = (
                f"{cell!r} is not a number. If it is an outcome or a reading, write it as a number, since "
                f"leaving it out would bias the test. If it means no reading, pass na_values=[{cell!r}]. "
                f"If the row holds totals, units or a note, {SKIP}"
            )
        raise file.error(row, cause, text.name)
    return _floats(cells, mark)


def _floats(cells: pd.Series, mark: str) -> pd.Series:
    digits = cells.str.replace(f"[{OTHER_MARK[mark]}{GROUPS}]", "", regex=True)
    return digits.str.replace(mark, ".").astype(float)


def _check_totals(file: CsvFile, table: pd.DataFrame, timed: bool) -> None:
    """Refuse a row at the foot that is labelled as a total or, if no time vouches for it, is one."""
    most = max(1, len(table) / 4)  # a commoner label is a category, as in total and partial
    for row in table.index[1:][-3:]:
        label = next(filter(None, file.cells(row)), "")
        if names.TOTAL.fullmatch(names.fold(label)) and file.body.count(label.encode()) <= most:
            raise file.error(row, f"{label!r} marks a row of totals, not an observation; {SKIP}")
    if not timed and len(table) > 1:
        above, last = table.iloc[:-1], table.iloc[-1]
        # Among a few numbers, or numbers of both signs, one may be the sum of the rest by chance.
        unlikely = (above > 0).sum().max() > 4 and not (above < 0).any(axis=None)
        unlabelled = file.cells(table.index[-2])[0] and not file.cells(table.index[-1])[0]
        if (unlikely or unlabelled) and np.allclose(last, above.sum(), rtol=1e-9, atol=0):
            raise file.error(table.index[-1], f"it is the total of the rows above; {SKIP}")


def _oldest_first(file: CsvFile, cells: pd.Series, dayfirst: bool | None) -> pd.Series:
    """The times, sorted. Those that could start again, as hours do, must already run one way."""
    times, sortable = cells, cells.dtype.kind == "M"
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        times = cells.dt.tz_convert("UTC")
    elif cells.dtype.kind not in "iufM" and cells.notna().any():
        times, sortable = _times(file, cells.astype(str).str.strip(), dayfirst)
    if times.hasnans:
        cell = file.cells(row := times.isna().idxmax())[file.positions[cells.name] :][:1]
        cause = f"{cell[0]!r} is not a time like the others" if any(cell) else "the row has no time"
        remedy = (
            "Write them all in one known format, or pass time=None if the rows are in order. If the "
            f"row holds totals, units or a note, {SKIP}"
        )
        raise file.error(row, f"{cause}. {remedy}", cells.name)
    if times.dtype.kind == "f" and (times == times.round()).all() and times.abs().max() < 2**53:
        times = times.astype(int)  # an empty row had made them floats
    if times.is_monotonic_increasing:
        return times
    if (times < times.shift()).sum() > (times > times.shift()).sum():
        times = times[::-1]  # newest first, so rows that share a time are turned round too
    if not (sortable or times.is_monotonic_increasing):
        cause = (
            "the times go both up and down, and may start again, as hours do; put the rows in order, "
            "oldest first, and pass time=None"
        )
        raise file.error((times < times.shift()).idxmax(), cause, cells.name)
    return times.sort_values(kind="stable")


def _times(file: CsvFile, cells: pd.Series, dayfirst: bool | None) -> tuple[pd.Series, bool]:
    """Text as times, with NaT where it does not fit, and whether they have a year of four digits."""
    sample = cells.iloc[:: len(cells) // SAMPLE + 1].dropna()
    typical = sample.iloc[len(sample) // 2] if len(sample) else ""
    if re.fullmatch(NUMBER["."], typical):  # numbers, with a word among them
        return pd.to_numeric(cells, errors="coerce"), False
    likely = _best_readings(sample, _formats(typical, dayfirst))
    (form, times), *rivals = _best_readings(cells, likely).items()
    for _, other in rivals:
        if not times.hasnans and (differ := times != other).any():
            row = differ.idxmax()
            cause = (
                f"{cells[row]!r} could be {times[row]:%d %B %Y} or {other[row]:%d %B %Y}; pass "
                "dayfirst=True or dayfirst=False, or write the year first and in full"
            )
            raise file.error(row, cause, cells.name)
    zoned = cells.str.contains(ZONE, na=False)
    times = times.where(zoned == zoned.mode()[0])  # a time with no offset must not be taken for UTC
    times = times if zoned.any() else times.dt.tz_localize(None)
    if form.startswith(("%H", "%I")):
        return times - times.dt.normalize(), False
    return times, "%y" not in form


def _best_readings(cells: pd.Series, forms: Iterable[str]) -> dict[str, pd.Series]:
    """The times by each of the formats that fit the most cells."""
    found = {form: pd.to_datetime(cells, format=form, errors="coerce", utc=True) for form in forms}
    most = max(times.count() for times in found.values())
    return {form: times for form, times in found.items() if times.count() == most}


def _formats(text: str, dayfirst: bool | None) -> list[str]:
    """The formats that `text` might have. pandas' own guess fails on 1:00 PM and on short years."""
    date, clock = text, ""
    if found := CLOCK.search(text):
        seconds, fraction, gap, half, space, zone, offset = found.groups("")
        date, clock = text[: found.start()], "%I:%M" if half else "%H:%M"
        clock += ":%S" * bool(seconds) + ".%f" * bool(fraction) + gap + "%p" * bool(half)
        clock += space + zone + "%z" * bool(offset)
    if re.match(r"\d{4}-\d\d", text) and not (found and (half or zone)):
        return ["ISO8601"]
    gaps = re.split(r"\d+|[A-Za-z]{3,}", date.replace("%", "%%"))
    barred = {None: (), True: ("md", "ym"), False: ("dm", "ym")}[dayfirst]
    orders = [order for order in ORDERS if len(order) == len(gaps) - 1 and order[:2] not in barred]
    forms = ["".join(map("{}%{}".format, gaps, order)) + gaps[-1] + clock for order in orders]
    return [*forms, "ISO8601"]
