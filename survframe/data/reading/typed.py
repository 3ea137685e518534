"""Formats that carry their own types: Parquet, Stata and SAS."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from survframe._common import listing
from survframe._lazy import load
from survframe.data.dates import STAMP
from survframe.data.reading.decoding import decode
from survframe.data.reading.log import Log

_UNICODE_STATA = re.compile(rb"<stata_dta><header><release>1(1[89]|[2-9])")


def _sas(reader: str, path: Path, encoding: str | None, log: Log) -> Any:
    """Through ReadStat: pandas silently mixes up the columns of files from R's haven."""
    frame = getattr(load("pyreadstat"), reader)(str(path), encoding=encoding)[0]
    for name in frame.columns:
        if pd.api.types.infer_dtype(frame[name]) in ("date", "datetime"):
            # Nanoseconds could not hold 31 December 9999, a usual code for "not yet".
            frame[name] = frame[name].astype(STAMP)
    return frame


def _stata(path: Path, encoding: str | None, log: Log) -> pd.DataFrame:
    frame = _labelled(path, log)
    with path.open("rb") as file:
        unicode = _UNICODE_STATA.match(file.read(32))
    return frame if unicode else _recoded(frame, encoding, log)


def _labelled(path: Path, log: Log) -> pd.DataFrame:
    """Value labels make categories only where every value has one, so an age stays a number."""
    codes = functools.partial(pd.read_stata, path, convert_categoricals=False)
    try:
        frame = pd.read_stata(path)
    except ValueError as error:
        if "not unique" not in str(error):
            raise
        log.doubts.append("Some values share a label, so every column keeps its numeric codes.")
        return codes()
    levels = {name: frame[name].cat.categories for name in frame.select_dtypes("category")}
    partial = [name for name, found in levels.items() if not all(isinstance(v, str) for v in found)]
    if partial:
        numbers = codes(columns=partial)
        for name in partial:
            pairs = dict(zip(numbers[name], frame[name], strict=True))
            named = [
                f"{code:.12g} = {text}" for code, text in pairs.items() if isinstance(text, str)
            ]
            if named:
                log.doubts.append(
                    f"Column {name!r} keeps its numbers, since only some have labels: "
                    f"{listing(named)}. Blank any that mean missing."
                )
        frame[partial] = numbers[partial]
    return frame


def _recoded(frame: pd.DataFrame, encoding: str | None, log: Log) -> pd.DataFrame:
    """Files from before Stata 14 name no code page, and pandas takes their bytes as Latin-1."""
    columns = [name for name in frame if frame[name].dtype.kind == "O"]
    values = [*frame.columns, *(value for name in columns for value in frame[name].unique())]
    foreign = list(dict.fromkeys(v for v in values if isinstance(v, str) and not v.isascii()))
    if not foreign:
        return frame
    decoded = decode("\x1f".join(foreign).encode("latin-1"), encoding, log).split("\x1f")
    spelling = dict(zip(foreign, decoded, strict=True))
    for name in columns:
        if isinstance(frame[name].dtype, pd.CategoricalDtype):
            frame[name] = frame[name].cat.rename_categories(spelling)
        else:
            frame[name] = frame[name].map(lambda value: spelling.get(value, value))
    return frame.rename(columns=spelling)


READERS: dict[str, Callable[[Path, str | None, Log], pd.DataFrame]] = {
    "parquet": lambda path, *_: pd.read_parquet(path),
    "dta": _stata,
    "sas7bdat": functools.partial(_sas, "read_sas7bdat"),
    "xpt": functools.partial(_sas, "read_xport"),
}
