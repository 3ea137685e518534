"""Finding the table on a sheet of cells: its header, its rows, and the notes around it."""

from __future__ import annotations

import re

import numpy as np

from survframe._common import Array, listing, whole_number
from survframe.data.columns import is_missing_word
from survframe.data.reading.header import find_header, is_units
from survframe.data.reading.log import Log
from survframe.data.reading.sheet import Sheet, is_number
from survframe.errors import DataError

_TOTAL = re.compile(r"(?:grand |sub)?totals?:?|sum|mean|average", re.IGNORECASE)
_LOOKAHEAD = 400


def find_table(sheet: Sheet, header: int | None, log: Log) -> tuple[list[str], Array]:
    """Return the column names, and the cells under them."""
    rows = np.flatnonzero(sheet.filled.any(axis=1))
    if len(rows) == 0:
        raise DataError("The file is empty.")
    top = _header_row(sheet, rows, header, log)
    names = [" ".join(str(cell).split()) for cell in sheet.cells[top]]
    names[0] = re.sub(r"^#(?! of |$) ?", "", names[0])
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
    names = _unique([names[j] or f"Unnamed: {j}" for j in used], log)
    return names, sheet.cells[np.ix_(body, np.array(used))]


def _header_row(sheet: Sheet, rows: Array, header: int | None, log: Log) -> int:
    """Find the header among the filled rows, and note what lies above it."""
    if header is None:
        top = find_header(sheet, rows[:_LOOKAHEAD], log)
    else:
        top = whole_number("header", header) - 1
    if top not in rows:
        raise DataError(f"header={header} is an empty line. Lines are counted from 1.")
    if len(above := rows[rows < top]):
        full = any(
            len(sheet.values(i)) == len(sheet.values(top)) > 1 and not sheet.is_comment(i)
            for i in above
        )
        skipped = f"Skipped {sheet.describe(above)} above the header."
        (log.doubts if full and header is None else log.notes).append(skipped)
    return top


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
        return len(values) == 1 or any(map(is_number, values))
    if sheet.widths[row] != width:
        return len(values) == 1 or not wordy or sentence or apart or not any(map(is_number, values))
    if len(values) == 1:
        return (not wordy and (width > 1 or " " in first)) or (width > 1 and (sentence or apart))
    return sentence and (not wordy or apart) and (":" in first or not any(map(is_number, values)))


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
    """Drop a first row that has only units, such as "days", over columns of numbers."""
    if len(body) < 2 or not is_units(sheet, body[0]):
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
