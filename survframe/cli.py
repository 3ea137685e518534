"""The `survframe` command."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from survframe import datasets
from survframe.errors import DataError

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    parser = argparse.ArgumentParser(prog="survframe", description="Analyse lifetime data.")
    report = parser.add_subparsers(required=True).add_parser("report", help="write an HTML report")
    report.add_argument("data", metavar="FILE_OR_DATASET")
    report.add_argument("--duration")
    report.add_argument("--event")
    report.add_argument("--by", nargs="+")
    report.add_argument("--covariates", nargs="+")
    report.add_argument("-o", "--output", default="report.html")
    try:
        with warnings.catch_warnings(action="default"):
            warnings.showwarning = lambda message, *_, **__: print(message, file=sys.stderr)
            print(f"Wrote {_report(parser.parse_args(argv))}")
    except (ValueError, OSError) as error:
        print(f"survframe: {error}", file=sys.stderr)
        return 1
    return 0


def _report(flags: argparse.Namespace) -> Path:
    binding, shown = {}, {}
    if not Path(flags.data).is_file() and flags.data in datasets.list():
        frame, binding = datasets.load(flags.data), datasets.describe(flags.data).binding
        shown = datasets._report_defaults(flags.data)
    else:
        frame = pd.read_csv(flags.data)
        frame.attrs["path"] = flags.data
    if flags.duration:
        binding = {"duration": flags.duration, "event": flags.event}
    if not binding:
        raise DataError("Name the columns with --duration and --event.")
    bind = frame.surv.from_intervals if "lower" in binding else frame.surv
    by, covariates = flags.by or shown.get("by"), flags.covariates or shown.get("covariates")
    return bind(**binding).report(flags.output, by, covariates)
