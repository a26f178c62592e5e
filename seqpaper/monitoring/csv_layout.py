"""Find the table in a CSV file: its encoding, its separator, its header, and the line of each row.

pandas parses the cells. But it does not tell which line a row came from, nor, when it reads only some
columns, that a row has too many fields. So the fields are counted here, on the bytes.
"""

import csv
import io
import json
import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pandas as pd

from seqpaper.monitoring import names

# Numbers are the same in all of these, so any will do in which the header has the wanted names.
ENCODINGS = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp932", "gbk", "cp949", "big5", "latin-1")
SEPARATORS = ",;\t|"
TOP_LINES = (30, 1000)  # the header is sought in the first few lines, and then in more
NEWLINE, QUOTE, SPACE = b'\n" '
COMMENT = re.compile(rb"\n# [^\n]*")
SKIP = "delete the line or start it with '# '"


class CsvFile:
    """The rows below the header, numbered from 0 with the empty ones, and where the wanted columns are."""

    def __init__(self, content: bytes | str, wanted: Sequence[Hashable], decimal: str | None):
        text, self.separator, self.header_line, self.header = _find_header(content, wanted)
        try:
            self.positions = dict(zip(wanted, names.match(wanted, self.header), strict=True))
        except ValueError as error:
            raise ValueError(f"line {self.header_line}, the header: {error}") from None
        if len(self.header) == 1 and decimal:  # there is no separator, so a comma is in a number
            self.separator = ";"
        # In the body that pandas gets, the columns are named by their positions.
        start = sum(map(len, _top(text, self.header_line)))
        numbers = self.separator.join(map(str, range(len(self.header))))
        body = "\n".join([numbers, text[start:]] + [""] * (not text.endswith("\n"))).encode()
        self.body = COMMENT.sub(b"\n", body) if b"#" in body else body
        self._split_rows()
        self._check_lengths(decimal)

    def _split_rows(self) -> None:
        """Find the line ends and the separators that are not inside quotes."""
        data, mark = np.frombuffer(self.body, np.uint8), ord(self.separator)
        ends, marks, quotes = (
            np.flatnonzero(data == byte if byte in self.body else [])
            for byte in (NEWLINE, mark, QUOTE)
        )
        # A quote opens a field. If one does not, as in 5" pipe, all of them are plain characters.
        before = quotes[::2] - 1 - (data[quotes[::2] - 1] == SPACE)
        self.quoted = len(quotes) % 2 == 0 and np.isin(data[before], [NEWLINE, mark, QUOTE]).all()
        if self.quoted and len(quotes):
            inside = np.searchsorted(quotes, ends) % 2 == 1
            full = np.diff(np.searchsorted(marks, ends)) == len(self.header) - 1
            if (swallowed := np.flatnonzero(inside[:-1] & full)).size:
                raise ValueError(
                    f"line {self.header_line + swallowed[0]}: a quote that opens here takes in the "
                    "next line, which looks like a row; remove the quote"
                )
            ends, marks = ends[~inside], marks[np.searchsorted(quotes, marks) % 2 == 0]
        self.ends, self.marks = ends, marks
        self.spaced = any(SPACE in data[1:][cuts] for cuts in (ends[:-1], marks))

    def _check_lengths(self, decimal: str | None) -> None:
        """Refuse a row with more fields than the header, unless it merely ends in separators."""
        firsts = np.searchsorted(self.marks, self.ends)
        lengths, named = np.diff(firsts) + 1, _width(self.header)
        long = np.flatnonzero(lengths > len(self.header))
        surplus = self.ends[long + 1] - self.marks[firsts[long] + named - 1]
        # A row that is longer than others may have a number split into an empty last column.
        shorter = np.flatnonzero(lengths < lengths[long].max(initial=0)).tolist()
        uneven = self.separator == "," and not decimal and not all(map(self.is_empty, shorter))
        for row in map(int, long if uneven else long[surplus > lengths[long] - named]):
            cells = self.cells(row)
            if any(cells[named:]) or (uneven and cells[named - 1].isdigit()):
                remedy = (
                    'if it is a decimal comma pass decimal=",", and if it is between thousands decimal="."'
                    if len(self.header) == 1 and self.separator == ","
                    else f"if a number or a text has a {self.separator!r} in it, put it in quotes, or "
                    "save the file with another separator"
                )
                cause = f"it has {len(cells)} fields, and the header has {len(self.header)}"
                raise self.error(row, f"{cause}; {remedy}")

    def parse(self, columns: Sequence[Hashable], **options: Any) -> pd.DataFrame:
        """Some of the wanted columns, as pandas reads them with these options."""
        frame = pd.read_csv(
            io.BytesIO(self.body),
            sep=self.separator,
            usecols=[self.positions[name] for name in columns],
            index_col=False,
            skipinitialspace=self.spaced,  # which would slow pandas down on any file
            skip_blank_lines=False,
            quoting=csv.QUOTE_MINIMAL if self.quoted else csv.QUOTE_NONE,
            low_memory=False,
            **options,
        )
        return frame.rename(columns={str(self.positions[name]): name for name in columns})

    def cells(self, row: int) -> list[str]:
        """The fields of one row, without their quotes and outer spaces."""
        first, last = np.searchsorted(self.marks, self.ends[row : row + 2])
        cuts = [self.ends[row], *self.marks[first:last], self.ends[row + 1]]
        return [self.body[i + 1 : j].decode().strip(' \t"') for i, j in pairwise(cuts)]

    def is_empty(self, row: int) -> bool:
        """Whether a row has nothing in it. A lone "" is how one column is given a missing value."""
        text = self.body[self.ends[row] + 1 : self.ends[row + 1]].decode()
        return not text.strip(f' \t"\x1a{self.separator}') and text != '""'

    def empty_among(self, rows: list[int]) -> list[int]:
        """Which of these rows, with nothing in the wanted columns, are empty. The rest must reach them."""
        empty = list(filter(self.is_empty, rows))
        for row in sorted(set(rows) - set(empty)):
            if len(self.cells(row)) <= min(self.positions.values()):
                raise self.error(row, f"it ends before the columns begin; if it is a note, {SKIP}")
        return empty

    def error(self, row: int, cause: str, column: Hashable = None) -> ValueError:
        """An error that names the line of the file, counted from 1 as an editor does."""
        line = self.header_line + self.body.count(b"\n", 0, self.ends[row] + 1)
        where = "" if column is None else f", column {column!r}"
        return ValueError(f"line {line}{where}: {cause}")


def _find_header(
    content: bytes | str, wanted: Sequence[Hashable]
) -> tuple[str, str, int, tuple[str, ...]]:
    """The file's text, its separator, and the number and the fields of the header's line.

    The header is the line with the most of the wanted names, and of those the first of the widest.
    """
    folded, best, found = set(map(names.fold, wanted)), (-1, 0), None
    for text, lines in ((text, n) for text in _decodings(content) for n in TOP_LINES):
        top = _top(text, lines)
        hint = re.match(r'"?sep=([ -~\t])"?[,;]*\n', text, re.IGNORECASE)  # Excel's first line
        for separator in hint[1] if hint else SEPARATORS:
            reader = csv.reader(top, delimiter=separator, skipinitialspace=True)
            with suppress(csv.Error):  # a field of absurd length, as the wrong separator can give
                for fields in filter(any, reader):
                    header = (fields[0].removeprefix("# "), *fields[1:])
                    score = len(folded.intersection(map(names.fold, header))), _width(header)
                    if score > best:
                        best, found = score, (text, separator, reader.line_num, header)
        if best[0] == len(folded):
            break
    if found is None:
        raise ValueError("the file is empty")
    return found


def _top(text: str, lines: int) -> list[str]:
    """The first lines, with their ends."""
    return [line[0] for line in islice(re.finditer(r".*\n?", text), lines)]


def _decodings(content: bytes | str) -> Iterator[str]:
    """Each text that the content could be, the likeliest first, with plain line ends."""
    if isinstance(content, str):
        content = content.encode(errors="replace")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError("the file is a workbook or is compressed; save it as CSV, or unpack it")
    for encoding in (json.detect_encoding(content), *ENCODINGS):  # the first is a form of Unicode
        with suppress(UnicodeDecodeError):
            text = content.decode(encoding).replace("\0", " ")
            yield text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _width(header: Sequence[str]) -> int:
    """The number of fields up to the last that has a name."""
    return next((i for i in range(len(header), 0, -1) if header[i - 1].strip()), 0)
