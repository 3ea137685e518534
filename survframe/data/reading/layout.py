"""Finding the table on a sheet of cells: its header, its rows, and the notes around it."""

from __future__ import annotations

import re
from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np

from survframe._common import Array, frozen, listing, whole_number
from survframe.data.columns import is_missing_word
from survframe.data.dates import looks_like_date
from survframe.data.reading.log import Log, excerpt
from survframe.errors import DataError

_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?\+?")
_TOTAL = re.compile(r"(?:grand |sub)?totals?:?|sum|mean|average", re.IGNORECASE)
_LOOKAHEAD = 400


def is_number(cell: Any) -> bool:
    """Whether a cell holds a number or a date, in any spelling."""
    return not isinstance(cell, str) or bool(
        _NUMBER.fullmatch(cell.strip()) or looks_like_date(cell.strip())
    )


@frozen
class Sheet:
    """A rectangle of cells, with "" for the empty ones, and how many each row was written with."""

    cells: Array
    widths: Array

    @cached_property
    def filled(self) -> Array:
        """Which cells hold more than spaces."""
        filled = self.cells != ""
        # Only a row that starts blank can be wholly blank, so only such rows need a closer look.
        starts_blank = [isinstance(cell, str) and not cell.strip() for cell in self.cells[:, 0]]
        for i in np.flatnonzero(starts_blank):
            filled[i] = [bool(str(cell).strip()) for cell in self.cells[i]]
        return filled

    def values(self, row: int) -> list[Any]:
        """The cells of a row that hold something."""
        return [cell for cell in self.cells[row] if str(cell).strip()]

    def is_comment(self, row: int) -> bool:
        """Whether a row starts with `#`."""
        return str(self.cells[row, 0]).lstrip().startswith("#")

    def describe(self, rows: Any) -> str:
        """Name some rows for a message."""
        first = excerpt(" ".join(map(str, self.values(rows[0]))))
        return f"{len(rows):,} line{'s' * (len(rows) > 1)} from line {rows[0] + 1} ({first})"


def find_table(sheet: Sheet, header: int | None, log: Log) -> tuple[list[str], Array]:
    """Return the column names, and the cells under them."""
    rows = np.flatnonzero(sheet.filled.any(axis=1))
    if len(rows) == 0:
        raise DataError("The file is empty.")
    top = (
        _header(sheet, rows[:_LOOKAHEAD]) if header is None else whole_number("header", header) - 1
    )
    if top not in rows:
        raise DataError(f"header={header} is an empty line. Lines are counted from 1.")
    if rows[0] < top:
        log.notes.append(f"Skipped {sheet.describe(rows[rows < top])} above the header.")
    names = [" ".join(str(cell).split()) for cell in sheet.cells[top]]
    names[0] = names[0].removeprefix("#").strip() or names[0]
    width = int(sheet.widths[top])
    body = _without_notes(sheet, _without_footer(sheet, rows[rows > top], width, log), top, log)
    if len(body) == 0:
        raise DataError(f"There are no rows under the header on line {top + 1}. Check header=.")
    body = _without_units(sheet, body, log)
    one_more = (sheet.widths[body] == width + 1).all() and sheet.filled[body, width].any()
    if one_more and len(set(sheet.cells[body, 0])) == len(body):  # R gives row names no header.
        names, width = ["row", *names[:-1]], width + 1
        log.doubts.append("The header is one name short, so the first column was named 'row'.")
    _check_widths(sheet, body, width, log)
    used = [j for j in range(width) if names[j] or sheet.filled[body, j].any()]
    return _unique([names[j] or f"Unnamed: {j}" for j in used], log), sheet.cells[
        np.ix_(body, np.array(used))
    ]


def _header(sheet: Sheet, rows: Array) -> int:
    plain = [int(i) for i in rows if not sheet.is_comment(i)] or [int(i) for i in rows]
    filled = {i: len(sheet.values(i)) for i in plain}
    wide = [i for i in plain if filled[i] > 1]
    if not wide or len(wide) < 2 < len(plain):  # One column: the last name before the numbers.
        numbers = [k for k, i in enumerate(plain) if all(map(is_number, sheet.values(i)))]
        names = [
            i
            for i in plain[: numbers[0] if numbers else 1]
            if not is_missing_word(sheet.values(i)[0])
        ]
        top = names[-1] if names else plain[0]
    else:
        usual = Counter(int(sheet.widths[i]) for i in wide).most_common(1)[0][0]
        candidates = [i for i in wide if sheet.widths[i] >= usual - 1]
        top = candidates[0]
        for i in candidates[1:8]:
            if _all_names(sheet, i) and _is_title_of(sheet, top, i, plain):
                top = i
    commented = top > 0 and sheet.is_comment(top - 1) and sheet.widths[top - 1] == sheet.widths[top]
    if commented and _all_names(sheet, top - 1) and not _all_names(sheet, top):
        return top - 1
    if all(map(is_number, sheet.values(top))):
        raise DataError(
            f"Line {top + 1} holds numbers, not a header. Add column names, or give header=."
        )
    return top


def _all_names(sheet: Sheet, row: int) -> bool:
    return not any(is_number(cell) or is_missing_word(cell) for cell in sheet.values(row))


def _is_title_of(sheet: Sheet, row: int, later: int, plain: list[int]) -> bool:
    """Whether a row that could be the header is only a title above a later row of names."""
    following = [i for i in plain if i > later][:20]
    if all(_all_names(sheet, i) for i in following):
        return False
    if len(sheet.values(row)) != len(sheet.values(later)):
        return len(sheet.values(row)) < len(sheet.values(later))
    spaced = not sheet.filled[later - 1].any() and sheet.filled[later + 1].any()
    return bool(spaced or not _all_names(sheet, row) or ":" in str(sheet.values(row)[0]))


def _without_footer(sheet: Sheet, body: Array, width: int, log: Log) -> Array:
    """Peel notes and totals off the bottom."""
    lead = int(np.argmax(sheet.filled[body[:_LOOKAHEAD]].any(axis=0)))
    full = [
        i
        for i in body[:_LOOKAHEAD]
        if sheet.widths[i] >= width and len(sheet.values(i)) >= min(width, 2)
    ]
    leading = [sheet.cells[i, lead] for i in full] or [""]
    wordy = (
        sum(not (is_number(cell) or is_missing_word(cell)) for cell in leading) > len(leading) / 2
    )
    end = len(body)
    while end > 1 and _is_note(sheet, body[end - 1], width, wordy):
        end -= 1
    footer = body[end:]
    if len(footer):
        prose = all(len(v) == 1 and " " in str(v[0]).strip() for v in map(sheet.values, footer))
        (log.notes if prose else log.doubts).append(
            f"Skipped {sheet.describe(footer)} as footer notes."
        )
    return body[:end]


def _is_note(sheet: Sheet, row: int, width: int, wordy: bool) -> bool:
    """`wordy` says that rows of data start with text, so that text alone proves nothing."""
    values = sheet.values(row)
    first = str(values[0]).strip()
    if is_number(values[0]) or (is_missing_word(first) and sheet.widths[row] >= width):
        return False
    apart, sentence = (
        not sheet.filled[row - 1].any(),
        bool(re.search(r": |:$|^[*#]|\w \w+ \w+ \w", first)),
    )
    if _TOTAL.fullmatch(first):
        return not wordy or apart
    if sheet.widths[row] != width:
        return len(values) == 1 or not wordy or sentence or apart or not any(map(is_number, values))
    if len(values) == 1:
        return (not wordy and (width > 1 or " " in first)) or (width > 1 and (sentence or apart))
    return sentence and (not wordy or apart)


def _without_notes(sheet: Sheet, body: Array, top: int, log: Log) -> Array:
    """Drop comments between the rows, and the header where it comes again."""
    lone = sheet.filled[body].sum(axis=1) == 1
    odd = body[lone | (sheet.widths[body] != sheet.widths[top])]
    comments = [i for i in odd if sheet.is_comment(i) and not is_missing_word(sheet.cells[i, 0])]
    alike = body[sheet.cells[body, 0] == sheet.cells[top, 0]]
    repeats = alike[(sheet.cells[alike] == sheet.cells[top]).all(axis=1)]
    for rows, what, kept in (
        (comments, "comments", log.notes),
        (repeats, "repeats of the header", log.doubts),
    ):
        if len(rows):
            kept.append(f"Skipped {sheet.describe(rows)} as {what}.")
    return body[~np.isin(body, [*comments, *repeats])]


def _without_units(sheet: Sheet, body: Array, log: Log) -> Array:
    """Drop a first row that has only words, such as "days", over columns of numbers."""
    if len(body) < 3 or not _all_names(sheet, body[0]):
        return body
    below = sheet.cells[body[1:_LOOKAHEAD]]
    for j in np.flatnonzero([bool(str(cell).strip()) for cell in sheet.cells[body[0]]]):
        known = [cell for cell in below[:, j] if not is_missing_word(cell)]
        if known and all(map(is_number, known)):
            log.doubts.append(f"Skipped {sheet.describe(body[:1])} as a row of units.")
            return body[1:]
    return body


def _check_widths(sheet: Sheet, body: Array, width: int, log: Log) -> None:
    long = [
        i
        for i in body[sheet.widths[body] > width]
        if any(str(c).strip() for c in sheet.cells[i, width:])
    ]
    if long:
        raise DataError(
            f"There are more cells than the header's {width} in {sheet.describe(long)}. Quote any "
            "value that holds the separator, or give sep= or header=."
        )
    named = max(j for j in range(width) if sheet.filled[body, j].any() or j == 0) + 1
    if len(short := body[sheet.widths[body] < named]):
        log.doubts.append(
            f"Cells are lacking in {sheet.describe(short)}; they were read as missing."
        )


def _unique(names: list[str], log: Log) -> list[str]:
    taken: list[str] = []
    for name in names:
        taken.append(
            next(
                n for k in range(len(names) + 1) if (n := f"{name}.{k}" if k else name) not in taken
            )
        )
    if renamed := [new for new, old in zip(taken, names, strict=True) if new != old]:
        log.doubts.append(f"Columns with repeated names were renamed {listing(renamed)}.")
    return taken
