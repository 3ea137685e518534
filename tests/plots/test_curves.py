import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import survframe as sf
from tests.helpers import close, tied

LUNG = sf.datasets.load("lung")


def test_numbers_at_risk_sit_under_the_ticks():
    ax = LUNG.surv.kaplan_meier("sex").plot()
    table = ax.figure.axes[1]
    ax.figure.canvas.draw()
    cells = [
        (*text.get_position(), text.get_text()) for text in table.texts if text.get_text().isdigit()
    ]
    expected = [
        (t, s, str((LUNG.time[LUNG.sex == s] >= t).sum())) for s in (1, 2) for t in ax.get_xticks()
    ]
    assert cells == expected
    close(table.transData.transform((400, 0))[0], ax.transData.transform((400, 0))[0])


def test_table_stays_within_the_callers_cell():
    figure, (top, bottom) = plt.subplots(2, figsize=(6, 9))
    cell = top.get_position()
    assert LUNG.surv.kaplan_meier("sex").plot(top) is top
    figure.canvas.draw()
    assert figure.axes[2].get_position().y0 >= cell.y0 - 1e-9
    assert plt.gca() is bottom


def test_labels_show_as_typed():
    names = ["$5 to $\\bad{", "_hidden"]
    df = tied().assign(g=names * 6).rename(columns={"t": "$t^$"})
    ax = df.surv("$t^$", "e").kaplan_meier("g").plot()
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == names
    forest = df.surv("$t^$", "e").cox(["g", "$t^$"], penalty=1).plot()
    forest.figure.canvas.draw()
    assert [label.get_text() for label in forest.get_yticklabels()] == ["g[T._hidden]", "$t^$"]


@pytest.mark.parametrize(
    ("kind", "scale"),
    [
        ("survival", lambda s: s),
        ("failure", lambda s: 1 - s),
        ("cumulative_hazard", lambda s: -np.log(s)),
        ("loglog", lambda s: np.log(-np.log(s))),
    ],
)
def test_kinds_draw_the_estimate(kind, scale):
    km = LUNG.surv.kaplan_meier()
    drawn = km.plot(kind=kind, band="simultaneous").lines[0].get_ydata()
    estimate = km.to_frame().estimate
    close(drawn[-len(estimate) :], scale(estimate))


def test_long_curves_are_thinned():
    km = (
        pd.DataFrame({"t": np.random.default_rng(0).exponential(size=60_000)})
        .surv("t")
        .kaplan_meier()
    )
    time, drawn = km.plot().lines[0].get_data()
    assert len(time) < 2000
    close(drawn, km.survival(time).estimate)
