"""The likely cause of an error in the data, and a remedy that loses nothing if it is followed."""

import math
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import pandas as pd

from seqpaper.models import Model
from seqpaper.monitoring import limits, names
from seqpaper.monitoring.faults import BadValue, Missing, Text
from seqpaper.monitoring.rows import from_text

TOP = 30  # the rows that are searched for a header
CELLS = 1000  # the cells of a column that are consulted about one of them

NO_DATA = re.compile(r"#?n[./]?a\.?|null|missing|no ?data|offline|[-–—.?*]+")
YES_OR_NO = re.compile(r"y|n|yes|no|t|f|on|off|pass(ed)?|fail(ed|ure)?|success|(posi|nega)tive")
CENSORED = re.compile(r"[<>≤≥].*|n\.?d\.?|bdl|lo[dq]|trace|over(flow|load|range)?")
FORMULA = re.compile(r"#(div/0!|value!|ref!|name\?|num!|null!|#+)")
NUMBER_IN_TEXT = re.compile(r"(.*\s)?\W{0,2}\d.*")
DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}([ t].*)?|\d\d?:\d\d(:\d\d)?")
COMMA_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d\d\d?)*,\d{3}(\.\d*)?")
COMMA_DECIMAL = re.compile(r"[-+]?\d*,\d+(e[-+]?\d+)?")
OTHER_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}([.\s'’])\d{3}(?:\1\d{3})*([.,]\d+)?")


def for_value(fault: BadValue, model: Model, position: int, cells: pd.Series | None) -> str:
    """The fault and its remedy. `cells` is the whole column, if that is at hand."""
    if not isinstance(fault, Text | Missing):
        return fault.cause
    near = [] if cells is None else cells.iloc[:CELLS].tolist()
    heading = _for_heading(near, position, model)
    if isinstance(fault, Text):
        remedy = _for_text(fault, model, near, heading)
        return f"{fault.cause}; {remedy}"
    if heading:
        return f"{fault.cause}; {heading}"
    if cells is not None and len(cells) > 1 and cells.isna().all():
        return (
            f"{fault.cause}, as is the whole column. If the file has values there, a separator at "
            "the end of each row has shifted the columns, so pass index_col=False to "
            'pandas.read_csv; only if it has none, pass nan_policy="omit"'
        )
    return f'{fault.cause}; pass nan_policy="omit" to go on without it'


def _for_heading(cells: Sequence[Any], position: int, model: Model) -> str | None:
    """Advice if the row at `position` is among words that stand above a column of numbers."""
    values = [from_text(str(cell)) if isinstance(cell, str | Real) else math.nan for cell in cells]
    filled = [value is not None and not math.isnan(value) for value in values]
    start = filled.index(True) if any(filled) else 0
    words = [i for i in range(min(start, TOP)) if values[i] is None]
    if not words or position > words[-1] or 2 * sum(filled) <= len(cells) - start:
        return None
    text, line = names.fold(cells[words[-1]]), words[-1] + 1
    if any(
        kind.fullmatch(text) for kind in (NO_DATA, YES_OR_NO, CENSORED, FORMULA, NUMBER_IN_TEXT)
    ):
        return None
    skip = f"skiprows={list(range(1, line + 1))}"
    if model.columns:  # the header has been found
        return f"if {cells[line - 1]!r} is in a row of units, pass {skip} to pandas.read_csv"
    return (
        f"if {cells[line - 1]!r} is the header, under a title, pass header={line} to pandas.read_csv; "
        f"if it is a unit, pass {skip}"
    )


def _for_text(fault: Text, model: Model, cells: Sequence[Any], heading: str | None) -> str:
    text, column = names.fold(fault.text), fault.column or 0
    if text in map(names.fold, model.columns or ()):
        return "it is the name of a channel, so this row is a header: leave the row out"
    if heading:
        return heading
    if FORMULA.fullmatch(text):
        return "a spreadsheet's formula has failed, so correct it there"
    if NO_DATA.fullmatch(text):
        return (
            f"if it means that no reading was taken, read with na_values=[{fault.text!r}] and use "
            'nan_policy="omit"'
        )
    if YES_OR_NO.fullmatch(text):
        return "it is an outcome, so code each outcome as 1 or 0, with Series.map or replace"
    if CENSORED.fullmatch(text):
        return (
            "it seems to be a reading beyond the instrument's range. Leaving those out would bias "
            "the test, so convert them to numbers, with a model that allows for it"
        )
    if (mark := names.separator(fault.text.strip())) and mark != ",":
        return names.separated(mark)
    if DATE.fullmatch(text):
        return "it looks like a time, so make that column the index, or select the columns to test"
    if remedy := _for_marks(text, model, column, cells):
        return remedy
    if from_text(re.sub("^[−–]", "-", text)) is not None:
        return f"its minus sign is not the plain one, so convert it with .str.replace({text[0]!r}, '-')"
    if NUMBER_IN_TEXT.fullmatch(text):
        return "if it is a number with a unit or a remark, convert it, to the units of the model"
    return (
        "if it is an outcome, code it as a number, with Series.map or replace; if its row is a title, "
        "a header or a total, leave the row out; only if no reading was taken, make it NaN and use "
        'nan_policy="omit"'
    )


def _for_marks(text: str, model: Model, column: int, cells: Sequence[Any]) -> str | None:
    """Advice for a number with a decimal comma, or with its digits in groups."""
    if groups := OTHER_GROUPS.fullmatch(text):
        mark, comma = groups[1], ' and decimal=","' * ("," in text or groups[1] == ".")
        if not mark.isascii():  # which read_csv cannot take
            return (
                f"{mark!r} separates its thousands, so convert it with .str.replace({mark!r}, '')"
            )
        return f"its digits are in groups, so pass thousands={mark!r}{comma} to pandas.read_csv"
    grouped, decimal = bool(COMMA_GROUPS.fullmatch(text)), bool(COMMA_DECIMAL.fullmatch(text))
    if not (grouped or decimal):
        return None
    commas = [cell for cell in map(names.fold, cells) if "," in cell]
    kinds = {
        (bool(COMMA_GROUPS.fullmatch(cell)), bool(COMMA_DECIMAL.fullmatch(cell))) for cell in commas
    }
    if {(True, False), (False, True)} <= kinds:
        return (
            "its column has commas both as decimal marks and between thousands, so correct the file"
        )
    if grouped and decimal:  # such as 1,120: the rest of the column may tell, or else the model
        large, small = float(text.replace(",", "")), float(text.replace(",", "."))
        grouped, decimal = (True, False) in kinds, (False, True) in kinds
        if grouped == decimal:
            grouped, decimal = (limits.usual(model).hold(x, column) for x in (large, small))
        if grouped == decimal:
            return (
                f'check the file: if it means {large:g}, pass thousands="," to pandas.read_csv, and '
                f'only if it means {small:g}, pass decimal=","'
            )
    if grouped:
        return f'if it means {text.replace(",", "")}, pass thousands="," to pandas.read_csv'
    return f'if it means {text.replace(",", ".")}, pass decimal="," to pandas.read_csv'


def for_layout(frame: pd.DataFrame, model: Model) -> str | None:
    """Why a table lacks the model's columns, if its cells or its index show the reason."""
    wanted = set(map(names.fold, model.columns or ()))
    top = frame.iloc[: max(TOP, len(wanted) + 9)]
    if wanted and wanted <= set(map(names.fold, top.index)):
        return "data has the channels as its rows; pass the transpose, data.T"
    if wanted & {names.fold(name) for name in frame.index.names if name is not None}:
        return "a channel has become the index, so pass data.reset_index()"
    # Under a title with no separators in it, pandas makes all but the last field the index.
    lines = [
        [str(cell) for cell in (*(label if isinstance(label, tuple) else [label]), *cells)]
        for label, *cells in top.iloc[:TOP].itertuples(name=None)
    ]
    for number, line in enumerate(lines, 1):
        parts = {names.fold(part) for cell in line for part in re.split(r"[;\t|]", cell)}
        if wanted and wanted <= parts and (len(wanted) > 1 or number == 1):
            return (
                f"the names are in row {number - 1} of the data, so the file has a title above its "
                f"header: pass header={number} to pandas.read_csv"
            )
    if wanted:
        return None
    if len(lines) > 1 and _all_words(lines[0][1:]) and not _all_words(lines[1][1:]):
        return "its first row is all text, so if a title stands above the header, pass header=1 to pandas.read_csv"
    fields = [name for name in (*frame.index.names, *frame.columns) if name is not None]
    if len(fields) == 1 and (mark := names.separator(fields[0])):
        return names.separated(mark)
    return None


def _all_words(cells: list[str]) -> bool:
    return all(re.match(r"\s*[^\W\d]", cell) and from_text(cell) is None for cell in cells)
