"""Turning columns of cells into numbers, dates, booleans or text."""

from __future__ import annotations

import datetime as dt
import re
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from survframe._common import Array, frozen, listing
from survframe.data import dates
from survframe.data.columns import MISSING_WORDS
from survframe.data.reading.log import Log
from survframe.errors import DataError

# In a column of text these can be answers, as "-" is beside "+".
_MISSING_TEXT = MISSING_WORDS - {"-", "--", "?", "nat"}
_SPACES = " \u00a0\u202f\u2009'’"
_TO_PLAIN = {
    ".": str.maketrans("−", "-", "," + _SPACES),
    ",": str.maketrans("−,", "-.", "." + _SPACES),
}


def _number_pattern(point: str, group: str) -> re.Pattern[str]:
    whole = (
        rf"\d+|[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    )
    return re.compile(
        rf"(?ia)[-+−]?(?:(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:e[-+]?\d+)?|inf(?:inity)?)"
    )


_NUMBER = {".": _number_pattern(r"\.", ","), ",": _number_pattern(",", r"\.")}
_THOUSAND = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


@frozen
class Cells:
    """A column as its distinct values, trimmed. Cells from a spreadsheet may be typed already."""

    name: str
    codes: Array
    values: list[Any]

    @classmethod
    def of(cls, name: str, cells: Array) -> Cells:
        """Find the distinct values."""
        codes, values = pd.factorize(cells, use_na_sentinel=False)
        return cls(name, codes, [v.strip() if isinstance(v, str) else v for v in values])

    @cached_property
    def missing(self) -> list[bool]:
        """Which values are spellings of a missing one."""
        return [
            v.casefold() in MISSING_WORDS if isinstance(v, str) else pd.isna(v) for v in self.values
        ]

    @cached_property
    def texts(self) -> list[str]:
        """The values that are text, and not missing."""
        return [
            v
            for v, gap in zip(self.values, self.missing, strict=True)
            if isinstance(v, str) and not gap
        ]

    def _typed_as(self, kind: Any) -> bool:
        return all(
            gap or isinstance(v, str | kind)
            for v, gap in zip(self.values, self.missing, strict=True)
        )

    @cached_property
    def points(self) -> str:
        """The decimal marks under which every value is a number."""
        if not self._typed_as(int | float) or any(isinstance(v, bool) for v in self.values[:3]):
            return ""
        marks = "".join(
            point for point, pattern in _NUMBER.items() if all(map(pattern.fullmatch, self.texts))
        )
        whole = marks and all(map(str.isdigit, self.texts))
        # Codes such as 00123, and those too long for a float, would lose digits as numbers.
        return (
            ""
            if whole and any(len(v) > 15 or (v[0] == "0" and len(v) > 2) for v in self.texts)
            else marks
        )

    @cached_property
    def doubtful(self) -> str | None:
        """A value such as 1,234 that nothing else in the column explains."""
        return (
            next(filter(_THOUSAND.fullmatch, self.texts), None) if len(self.points) == 2 else None
        )

    @cached_property
    def is_dates(self) -> bool:
        """Whether every value is a date."""
        return (
            not self.points
            and self._typed_as(dt.date)
            and all(map(dates.looks_like_date, self.texts))
        )

    @property
    def is_spans(self) -> bool:
        """Whether every value is a spreadsheet's length of time."""
        return not self.points and not self.texts and self._typed_as(dt.timedelta | dt.time)

    def as_spans(self) -> Array:
        """Timedeltas. Spreadsheets give those under a day as times of day."""
        spans = [
            None if gap else str(v) if isinstance(v, dt.time) else v
            for v, gap in zip(self.values, self.missing, strict=True)
        ]
        return pd.to_timedelta(spans).to_numpy()[self.codes]

    def as_numbers(self, point: str) -> Array:
        """Integers if all are written as such and none is missing, and otherwise floats."""
        table = _TO_PLAIN[point]
        plain = [
            "nan" if gap else v.translate(table) if isinstance(v, str) else repr(v)
            for v, gap in zip(self.values, self.missing, strict=True)
        ]
        whole = all(len(v) < 19 and v.lstrip("+-").isdigit() for v in plain)
        return np.array(list(map(int if whole else float, plain)))[self.codes]

    def as_text(self, log: Log) -> Array:
        """Booleans, or else text with the missing values blanked."""
        truth = {"true": True, "false": False}
        if all(
            gap or str(v).casefold() in truth
            for v, gap in zip(self.values, self.missing, strict=True)
        ):
            flags = [truth.get(str(v).casefold(), np.nan) for v in self.values]
            return np.array(flags, object if any(self.missing) else bool)[self.codes]
        blank = _MISSING_TEXT
        if (
            "NA" in self.values
            and len(self.texts) > 1
            and all(re.fullmatch("[A-Z]{2}", v) for v in self.texts)
        ):
            log.doubts.append(
                f"'NA' in column {self.name!r} was kept, as a code like the others there."
            )
            blank = blank - {"na"}
        texts = [
            np.nan if pd.isna(v) or str(v).casefold() in blank else str(v) for v in self.values
        ]
        return np.array(texts, object)[self.codes]


def convert(
    columns: list[Cells],
    verbatim: list[Any],
    decimal: str | None,
    dayfirst: bool | None,
    sep: str,
    log: Log,
) -> pd.DataFrame:
    """Type every column. What one column shows of the file's conventions holds for all."""
    free = [c for c in columns if c.name not in verbatim]
    point = decimal or _decimal_mark(free, sep)
    if point not in _NUMBER:
        raise DataError(f"decimal={decimal!r} must be '.' or ','.")
    if dayfirst is None:
        dayfirst = dates.day_order({c.name: c.texts for c in free if c.is_dates})
    out = {}
    for c in columns:
        if c.name in verbatim:
            out[c.name] = np.array([str(v) or np.nan for v in c.values], object)[c.codes]
        elif c.is_spans:
            out[c.name] = c.as_spans()
        elif c.points:
            out[c.name] = c.as_numbers(point if point in c.points else c.points)
        else:
            out[c.name] = _as_dates(c, dayfirst, log) if c.is_dates else c.as_text(log)
    spellings = {
        v
        for c in free
        for v, gap in zip(c.values, c.missing, strict=True)
        if gap and isinstance(v, str) and v
    }
    if spellings:
        log.notes.append(f"Cells that hold {listing(sorted(spellings))} were read as missing.")
    return pd.DataFrame(out)


def _decimal_mark(columns: list[Cells], sep: str) -> str:
    shown = {c.points for c in columns if len(c.points) == 1}
    if len(shown) == 1:
        return shown.pop()
    for c in columns:
        # 1.234 is an ordinary decimal, unless the file has the marks of a comma-decimal country.
        if c.doubtful and ("," in c.doubtful or sep == ";" or shown):
            raise DataError(
                f"Column {c.name!r} has numbers such as {c.doubtful!r}, and nothing shows whether "
                "that mark separates decimals or thousands. Give decimal='.' or decimal=','."
            )
    return "."


def _as_dates(cells: Cells, dayfirst: bool, log: Log) -> Array:
    series = pd.Series(cells.codes, name=cells.name)
    try:
        return dates.from_values(series, cells.codes, cells.values, dayfirst, None)
    except DataError as error:
        log.doubts.append(f"{str(error).partition('. Write')[0]}, so it was left as text.")
        return cells.as_text(log)
