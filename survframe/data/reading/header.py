"""Telling the header from the titles above it and the rows below."""

from __future__ import annotations

import re
from collections import Counter

from survframe._common import Array
from survframe.data.columns import is_missing_word
from survframe.data.reading.log import Log
from survframe.data.reading.sheet import Sheet, is_number
from survframe.errors import DataError

_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|\W+|\w+/\w+|(?:sec(?:ond)?|min(?:ute)?|hour|hr|day|week|wk|month|year|yr|mile|cycle)s?"
    r"|[dhsmg]|[kmcµ][gml]|°[cf]|usd|eur|gbp"
)
_VALUE = re.compile(r"(?i)[<>≤≥~]=?\s*[\d.,]+|unknown|missing|none")


def is_units(sheet: Sheet, row: int) -> bool:
    """Whether a row holds nothing but units of measure."""
    cells = [str(cell).strip() for cell in sheet.values(row)]
    return all(_UNIT.fullmatch(cell) and not is_missing_word(cell) for cell in cells)


def _is_value(cell: object) -> bool:
    return is_number(cell) or is_missing_word(cell) or bool(_VALUE.fullmatch(str(cell).strip()))


def _has_number(sheet: Sheet, row: int) -> bool:
    return any(map(is_number, sheet.values(row)))


def _is_names(sheet: Sheet, row: int, rows: list[int]) -> bool:
    """Whether a row is all words, of which none comes again in the rows under it."""
    below = sheet.cells[[i for i in rows if i > row][:20]]
    cells = [(j, cell) for j, cell in enumerate(sheet.cells[row]) if str(cell).strip()]
    others = below[~(below == sheet.cells[row]).all(axis=1)]  # The header itself may be repeated.
    return not any(_is_value(cell) or cell in others[:, j] for j, cell in cells)


def find_header(sheet: Sheet, rows: Array, log: Log) -> int:
    """The header's row, among these first rows that hold anything."""
    plain = [int(i) for i in rows if not sheet.is_comment(i)] or [int(i) for i in rows]
    # A header may leave the first name blank, as R and pandas do over an index.
    wide = [
        i
        for i in plain
        if len(sheet.values(i)) > 1 or (sheet.widths[i] == 2 and sheet.filled[i, 1])
    ]
    top = (
        _of_one_column(sheet, plain)
        if not wide or len(wide) < 2 < len(plain)
        else _of_table(sheet, wide)
    )
    above = top - 1
    if above >= 0 and sheet.is_comment(above) and sheet.widths[above] == sheet.widths[top]:
        wordy = not any(_has_number(sheet, i) for i in plain) and len(rows) - len(plain) == 1
        if _is_names(sheet, above, plain) and (wordy or not _is_names(sheet, top, plain)):
            return above
    numbers = [is_number(cell) for cell in sheet.values(top)]
    if all(numbers):
        raise DataError(
            f"Line {top + 1} holds numbers, not a header. Add column names, or give header=."
        )
    if any(numbers):
        log.doubts.append(
            f"The header, {sheet.describe([top])}, holds numbers. Is it a row of data?"
        )
    return top


def _of_one_column(sheet: Sheet, rows: list[int]) -> int:
    """The last name before the values."""
    first = next((k for k, i in enumerate(rows) if _is_value(sheet.values(i)[0])), 1)
    names = [i for i in rows[1:first] if not is_units(sheet, i) or not sheet.filled[i - 1].any()]
    return names[-1] if names else rows[0]


def _of_table(sheet: Sheet, wide: list[int]) -> int:
    """The first row that spans the table, unless better names follow before the data start."""
    usual = Counter(int(sheet.widths[i]) for i in reversed(wide)).most_common(1)[0][0]
    rows = [i for i in wide if sheet.widths[i] >= usual - 1]
    top, data_rows = rows[0], 0
    for row in rows[1:40]:
        data_rows += _has_number(sheet, row)
        after = [i for i in rows if i > row][:3]
        if not (_is_names(sheet, row, rows) and any(_has_number(sheet, i) for i in after)):
            continue
        size, before = len(sheet.values(row)), len(sheet.values(top))
        fuller = size > before + (not sheet.filled[top, 0] and sheet.widths[top] == size)
        better_fit = sheet.widths[row] == usual < sheet.widths[top]
        alike = (
            size == before and sheet.widths[row] == sheet.widths[top] and not is_units(sheet, row)
        )
        if (fuller and sheet.widths[top] <= usual) or (data_rows == 0 and (better_fit or alike)):
            top, data_rows = row, 0
    return top
