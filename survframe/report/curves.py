"""Report sections on the data and its survival curves."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from survframe.data import limits
from survframe.data.groups import label_text
from survframe.nonparametric.describe import describe
from survframe.nonparametric.kaplan_meier import kaplan_meier
from survframe.nonparametric.logrank import Weighting, logrank
from survframe.plots.risk_table import table_height
from survframe.report.parts import Section, Study, evidence, number, picture, plural, table
from survframe.results import format_p

LIMITS = {"lower": "95% lower", "upper": "95% upper"}


def data(study: Study) -> Section:
    """What was read and what was dropped."""
    sample, summary = study.sample, describe(study.sample)
    subjects = plural(summary["subjects"].sum(), "subject")
    dropped = "No row was dropped."
    if sample.n_dropped:
        dropped = f"{plural(sample.n_dropped, 'row')} could not be used."
    names = {"subjects": "Subjects", "events": "Events", "censored": "Censored"}
    if sample.upper is None:
        names |= {"time_at_risk": "Time at risk", "median_follow_up": "Median follow-up"}
    else:
        summary = summary.drop(columns=["time_at_risk", "median_follow_up"])
    reading = f"The data hold {subjects} and {plural(sample.n_events, 'event')}. {dropped}"
    notes = list(study.bound.frame.attrs.get("notes", []))
    return Section(reading, [table(summary, "Subjects and follow-up", names)], notes)


def survival(study: Study) -> Section | None:
    """Kaplan-Meier curves and medians."""
    if not study.right_censored:
        return None
    curves = kaplan_meier(study.sample)
    medians, groups = curves.summary().drop(columns="se"), label_text(study.sample.labels)
    names = {"n": "Rows", "events": "Events", "estimate": "Median", **LIMITS}
    section = Section(_read_medians(study, groups, medians), [table(medians, "Medians", names)])
    if len(groups) <= limits.PLOTTED_GROUPS:
        about = "Kaplan-Meier curves, with the numbers at risk"
        section.parts.insert(0, picture(curves.plot, about, 3.8 + table_height(groups)))
    else:
        section.notes.append(f"Curves are drawn for at most {limits.PLOTTED_GROUPS} groups.")
    if medians[["estimate", "upper"]].isna().any(axis=None):
        section.notes.append("A dash marks a time that the follow-up does not reach.")
    return section


def _read_medians(study: Study, groups: list[str], medians: pd.DataFrame) -> str:
    estimate = medians["estimate"].to_numpy()
    reached = np.flatnonzero(~np.isnan(estimate))
    if len(reached) == 0:
        return "Survival stays above one half throughout, so the median is not reached."
    if len(groups) == 1:
        lower, upper = medians[["lower", "upper"]].iloc[0]
        top = "beyond the follow-up" if np.isnan(upper) else number(upper)
        return (
            f"Median survival is {study.span(estimate[0])} (95% interval {number(lower)} to {top})."
        )
    order = reached[np.argsort(estimate[reached], kind="stable")]
    ends = dict.fromkeys([order[0], order[-1]])
    spans = [f"{study.span(estimate[k])} for {groups[k]}" for k in ends]
    reading = f"Median survival is {' and '.join(spans)}."
    if len(reached) > 2:
        reading = f"Median survival ranges from {' to '.join(spans)}."
    if missing := len(groups) - len(reached):
        reading += f" In {plural(missing, 'group')} it is not reached."
    return reading


def comparison(study: Study) -> Section | None:
    """The log-rank test."""
    if not study.right_censored or len(study.sample.labels) < 2:
        return None
    test = logrank(study.sample, Weighting("logrank"))
    reading = (
        f"There is {evidence(test.p)} that survival differs by {names_of(study.by)} (log-rank "
        f"chi-square {test.statistic:.2f} on {test.df} df, {format_p(test.p)})."
    )
    names = {"n": "Rows", "observed": "Observed events", "expected": "Expected if equal"}
    return Section(reading, [table(test.to_frame(), "Log-rank test", names)])


def names_of(columns: list[Any]) -> str:
    """Column names as they read in a sentence."""
    return " and ".join(map(str, columns))
