"""One model matrix across partitions: the same coding, centre and scale in each."""

from __future__ import annotations

import functools

import numpy as np
import pandas as pd

from survframe._common import Array, frozen
from survframe.data import limits
from survframe.data.formulas import Design, build_design
from survframe.data.sample import Sample
from survframe.data.standardise import check_varies, gram
from survframe.data.terms import Formula
from survframe.errors import DataError
from survframe.partitions.counts import Counts
from survframe.partitions.source import Partitioned, Selection


@frozen
class Coder:
    """Turns any partition into its rows and their standardised matrix."""

    selection: Selection
    design: Design
    centre: Array
    scale: Array

    def __call__(self, part: pd.DataFrame) -> tuple[Sample, Array]:
        """The partition's rows and matrix."""
        sample = self.selection.rows(part)
        if sample.covariates is None or len(sample) == 0:
            return sample, np.empty((len(sample), len(self.scale)))
        return sample, (self.design.matrix(sample.covariates) - self.centre) / self.scale


def make_coder(
    source: Partitioned, selection: Selection, formula: Formula, counts: Counts
) -> tuple[Coder, Array]:
    """Learn the coding from a frame that holds every level. Also return the Gram matrix."""
    formula.require_rowwise("on a Dask frame")
    size = 2 * limits.MODEL_COLUMNS + 2
    columns = {
        name: source.typed(
            name, np.resize(np.array(sorted(values, key=str), object), size)
        ).infer_objects()
        for name, values in counts.values.items()
    }
    stand_in = Sample(
        np.zeros(size), np.zeros(size, bool), covariates=pd.DataFrame(columns) if columns else None
    )
    design, x = build_design(formula, stand_in)
    if design.spec is not None and design.spec.transform_state:
        raise DataError(
            "Terms learnt from the data, such as splines and scale(), are not supported on "
            "a Dask frame. Add them as columns."
        )
    rough = Coder(selection, design, x.mean(axis=0), np.ones(x.shape[1]))
    n, sums, squares = source.total(selection, functools.partial(_moments, rough))
    squares = squares - np.outer(sums, sums) / n
    centre, scale = (
        rough.centre + sums / n,
        np.sqrt(np.maximum(np.diag(squares), 0) / max(n - 1, 1)),
    )
    check_varies(centre, scale, design.names)
    return Coder(selection, design, centre, scale), squares / np.outer(scale, scale)


def _moments(coder: Coder, part: pd.DataFrame) -> tuple[float, Array, Array]:
    sample, x = coder(part)
    return sample.n, sample.filled(sample.counts) @ x, gram(x, sample.counts)
