"""`sf.read`: a frame from any file that people keep lifetimes in."""

from __future__ import annotations

import importlib.util
import io
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from survframe._common import Columns, as_list, listing
from survframe._lazy import load
from survframe._progress import progress
from survframe.data import limits
from survframe.data.columns import no_such_column
from survframe.data.origin import Origin
from survframe.data.reading.decoding import decode
from survframe.data.reading.delimited import cut
from survframe.data.reading.layout import find_table
from survframe.data.reading.log import Log
from survframe.data.reading.sheet import Sheet
from survframe.data.reading.typed import READERS
from survframe.data.reading.values import Cells, convert
from survframe.errors import DataError, warn

__all__ = ["read"]

_SIGNATURES = {
    b"PAR1": "parquet",
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
    b"<stata_dta>": "dta",
    b"HEADER RECORD*******LIB": "xpt",
}
_COMPRESSED = {b"\x1f\x8b": "gzip", b"BZh9": "bz2", b"\xfd7zXZ": "lzma"}
# The package that each format needs, and the extra that installs it.
_NEEDS = {
    "parquet": ("pyarrow", "parquet"),
    "xlsx": ("openpyxl", "excel"),
    "xls": ("python_calamine", "excel"),
    "sas7bdat": ("pyreadstat", "sas"),
    "xpt": ("pyreadstat", "sas"),
}


def read(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
    text: Columns = None,
) -> pd.DataFrame:
    r"""Read delimited text, Excel, Parquet, Stata or SAS.

    Each option is worked out from the file, and is needed only when a message asks for it. What
    was skipped is listed in ``df.attrs["survframe"]["notes"]``, and anything that might have been
    data also raises a `DataWarning`.

    Parameters
    ----------
    path : path
    sep, encoding : str, optional
    header : int, optional
        The line that holds the column names, counted from 1.
    decimal : {".", ","}, optional
    dayfirst : bool, optional
    sheet : str or int, optional
        A sheet's name, or its position from 0. By default, the first with anything on it.
    text : column name or list of them, optional
        Columns to keep as they were typed.

    Examples
    --------
    >>> import survframe as sf
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trial.csv")
    ...     _ = path.write_text("Trial 7\n\ntime;event\n1,5;1\n2,25;0\n")
    ...     sf.read(path).time.tolist()
    [1.5, 2.25]
    """
    given = {k: v for k, v in locals().items() if v is not None and k != "path"}
    path, log = Path(path).expanduser(), Log()
    kind = _format(path)
    if kind in READERS:
        frame = _guarded(lambda: READERS[kind](path, encoding, log), path, kind)
        frame = frame.reset_index() if any(frame.index.names) else frame
    else:
        if kind == "text":
            cells, sep = cut(
                decode(_guarded(lambda: _bytes(path), path, "compressed"), encoding, log), sep, log
            )
        else:
            cells = _spreadsheet(path, kind, sheet, log)
        names, body = find_table(cells, header, log)
        for name in set(as_list(text)) - set(names):
            raise no_such_column(name, names)
        columns = [Cells.of(names[j], body[:, j]) for j in progress(range(len(names)), "Reading")]
        frame = convert(columns, as_list(text), decimal, dayfirst, sep or "", log)
    if log.doubts:
        warn(f"{path.name}: {' '.join(log.doubts)}")
    code = ", ".join([repr(path.name), *(f"{k}={v!r}" for k, v in given.items())])
    return Origin(path.name, f"sf.read({code})", str(path.resolve()), log.notes + log.doubts).stamp(
        frame
    )


def _format(path: Path) -> str:
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name a file in it.")
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    _check_size(path.stat().st_size)
    with path.open("rb") as file:
        head = file.read(32)
    suffix = path.suffix.lower().lstrip(".")
    signed = next((kind for mark, kind in _SIGNATURES.items() if head.startswith(mark)), None)
    kind = signed or (suffix if suffix in READERS or suffix == "xlsx" else "text")
    if kind in _NEEDS and importlib.util.find_spec(_NEEDS[kind][0]) is None:
        package, extra = _NEEDS[kind]
        raise ImportError(f"Reading {kind} needs {package}. Install survframe[{extra}].")
    return kind


def _check_size(size: int) -> None:
    if size > limits.FILE_BYTES:
        raise DataError(
            f"The file is over the limit of {limits.FILE_BYTES / 1e9:g} GB. Read it with Dask, and "
            "import survframe.dask."
        )


def _bytes(path: Path) -> bytes:
    data = path.read_bytes()
    for mark, module in _COMPRESSED.items():
        if data.startswith(mark):
            data = load(module).open(io.BytesIO(data)).read(limits.FILE_BYTES + 1)
    _check_size(len(data))
    return data


def _guarded(call: Callable[[], Any], path: Path, kind: str) -> Any:
    """Each library has its own errors for a damaged file; callers get one."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # It remarks on styles.
            return call()
    except (PermissionError, MemoryError, ImportError, DataError):
        raise
    except Exception as error:
        raise DataError(
            f"{path.name} is not a readable {kind} file ({error}). Save it again."
        ) from error


def _spreadsheet(path: Path, kind: str, sheet: str | int | None, log: Log) -> Sheet:
    engine = "openpyxl" if kind == "xlsx" else "calamine"
    options = {"header": None, "dtype": object, "na_filter": False, "engine": engine}
    data = _guarded(path.read_bytes, path, kind)
    if kind == "xlsx":  # A small archive can unpack to anything.
        archive = _guarded(lambda: load("zipfile").ZipFile(io.BytesIO(data)), path, kind)
        _check_size(sum(member.file_size for member in archive.infolist()))
    book = _guarded(lambda: pd.read_excel(io.BytesIO(data), None, **options), path, kind)
    used = [name for name, frame in book.items() if not frame.empty]
    position = int(str(sheet)) if sheet not in book and str(sheet).isdigit() else len(book)
    name = list(book)[position] if position < len(book) else sheet
    if name is None and used:
        name = used[0]
        if len(used) > 1:
            log.doubts.append(
                f"Read sheet {name!r} of {listing(used)}. Choose another with sheet=."
            )
    if not used:
        raise DataError("The file is empty.")
    if name not in used:
        raise DataError(
            f"sheet={sheet!r} is not a sheet with data. Choose from {listing(used, 12)}."
        )
    cells = book[name].to_numpy()
    return Sheet(np.where(pd.isna(cells), "", cells), np.full(len(cells), cells.shape[1]))
