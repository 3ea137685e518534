"""Reading an event column: which rows are events, and of which cause."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from survframe._common import Array, frozen, listing
from survframe.data.columns import distinct, is_missing_word
from survframe.errors import DataError, warn

MISSING = -1
_TRUTH = {1.0: True, "yes": True, "y": True, "true": True}
_TRUTH |= {0.0: False, "no": False, "n": False, "false": False}
_OUTCOME = dict.fromkeys(["dead", "died", "death", "deceased", "failed", "failure", "event"], True)
_OUTCOME |= dict.fromkeys(["alive", "living", "suspended", "suspension", "censored"], False)


@frozen
class Events:
    """Row codes (-1 missing, 0 censored, 1 and up a cause) and the labels of listed causes."""

    codes: Array
    causes: tuple[Any, ...] = ()


def read_indicator(series: pd.Series, censored: bool = False) -> Events:
    """Read a yes/no column, in which yes means an event, or censoring if `censored`."""
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
        values = series.to_numpy()
        yes = values == 1
        if np.count_nonzero(yes) == np.count_nonzero(values):
            return Events((~yes if censored else yes).view(np.int8))
    codes, labels = distinct(series)
    meanings = [_meaning(label, censored) for label in labels]
    if None in meanings:
        raise DataError(
            f"Column {series.name!r} holds {listing(sorted(labels, key=str), 8)}, so it is unclear "
            f"which rows are events. Give it as the event column and name the code with "
            f"event_value, as in event_value={max(labels, key=str)!r}; list several for competing "
            f"causes."
        )
    return Events(np.array([*meanings, MISSING], np.int8)[codes])


def _meaning(value: object, censored: bool) -> int | None:
    key = fold(value)
    if is_missing_word(value):
        return MISSING
    if isinstance(key, str) and (coded := re.fullmatch(r"([01])\s*:\s*(\D.*)", key)):
        key = coded[2] if censored and coded[2] in _OUTCOME else float(coded[1])
    if key in _TRUTH:
        return int(_TRUTH[key] != censored)
    return int(_OUTCOME[key]) if key in _OUTCOME else None


def fold(value: Any) -> Any:
    """A form in which 2, 2.0 and "2" are equal, and so are "Dead" and " dead"."""
    try:
        return float(value)
    except (TypeError, ValueError):
        text = str(value).strip().casefold()
        return {"true": 1.0, "false": 0.0}.get(text, text)


def read_causes(series: pd.Series, event_value: Any, check: bool = True) -> Events:
    """Read a column in which the named values are events and all others are censored."""
    several = isinstance(event_value, Iterable) and not isinstance(event_value, str)
    causes = list(event_value) if several else [event_value]
    if isinstance(event_value, set | frozenset):
        causes.sort(key=str)
    number = {fold(cause): i + 1 for i, cause in enumerate(causes)}
    if not causes or len(number) < len(causes):
        raise DataError(f"event_value={event_value!r} must name each event code once.")
    codes, labels = distinct(series)
    table = [number.get(fold(v), MISSING if is_missing_word(v) else 0) for v in labels]
    if check:
        check_causes(series.name, labels, causes)
    return Events(np.array([*table, MISSING], np.int16)[codes], tuple(causes))


def check_causes(name: object, labels: list[Any], causes: list[Any]) -> None:
    """Catch a mistyped code, which would otherwise censor every row in silence."""
    present = {fold(label) for label in labels}
    absent = [cause for cause in causes if fold(cause) not in present]
    if absent:
        message = (
            f"Column {name!r} never holds event_value {listing(absent)}. "
            f"Its values are {listing(sorted(labels, key=str), 8)}."
        )
        if len(absent) == len(causes) and len(labels) > 1:
            raise DataError(f"{message} Name one of those.")
        warn(message)
