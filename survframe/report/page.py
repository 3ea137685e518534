"""Assembling the report, and writing it whole or not at all."""

from __future__ import annotations

import os
import tempfile
import warnings
from collections.abc import Callable
from importlib import resources
from pathlib import Path

from survframe._common import Columns, as_list
from survframe._lazy import load
from survframe.data.columns import column
from survframe.data.gate import Bound
from survframe.errors import ConvergenceWarning, DataError, DataWarning, warn
from survframe.report import curves, models, provenance
from survframe.report.parts import Section, Study

_Builder = Callable[[Study], Section | None]
_SECTIONS: dict[str, _Builder] = {
    "Data": curves.data,
    "Survival": curves.survival,
    "Comparison of groups": curves.comparison,
    "Cox regression": models.cox,
}


def write_report(
    source: Bound, path: str | os.PathLike[str], by: Columns, covariates: Columns
) -> Path:
    """Run every analysis that applies, and write the page."""
    path = Path(path)
    _check_target(path, source)
    for name in as_list(covariates):
        column(source.frame, name)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        study = Study(source, source.select(by), as_list(by), as_list(covariates))
    sections = [s for title, build in _SECTIONS.items() if (s := _run(title, build, study))]
    sections[0].notes += [str(warning.message) for warning in caught]
    _write(path, _render(study, sections))
    if dropped := dict.fromkeys(n for s in sections for n in s.notes if n.startswith("Dropped")):
        warn(" ".join(dropped))
    return path


def _check_target(path: Path, source: Bound) -> None:
    read_from = source.frame.attrs.get("path")
    if read_from and path.exists() and Path(read_from).exists() and path.samefile(read_from):
        raise DataError(f"{path} is the file that the data came from. Choose another name.")
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file, as in report.html.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")


def _run(title: str, build: _Builder, study: Study) -> Section | None:
    """Build a section. Its warnings become notes, and its failure becomes its reading."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            section = build(study)
        except (ValueError, ArithmeticError) as error:
            if study.bound.options.missing == "raise" and "missing='drop'" in str(error):
                raise
            section = Section(f"This could not be computed. {error}", failed=True)
    if section is not None:
        ours = (w for w in caught if issubclass(w.category, DataWarning | ConvergenceWarning))
        section.notes += dict.fromkeys(str(warning.message) for warning in ours)
        section.title = title
    return section


def _render(study: Study, sections: list[Section]) -> str:
    text = resources.files(__package__).joinpath("template.html").read_text(encoding="utf-8")
    environment = load("jinja2").Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(text).render(
        name=study.bound.frame.attrs.get("name"),
        sections=sections,
        data_hash=provenance.data_hash(study),
        versions=provenance.versions(),
        script=provenance.script(study),
    )


def _write(path: Path, page: str) -> None:
    if path.exists() and not path.is_file():  # A device or a pipe must not be replaced.
        path.write_bytes(page.encode("utf-8", "replace"))
        return
    with tempfile.TemporaryDirectory(dir=path.resolve().parent, prefix=".survframe-") as folder:
        draft = Path(folder) / "report.html"
        draft.write_bytes(page.encode("utf-8", "replace"))
        draft.replace(path.resolve())
