import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import survframe as sf
from tests.helpers import channing, close, printed, reference, tied

R = reference("tables")
# The textbook counts all 69 as deaths, and a year as 365 days.
STANFORD = sf.datasets.load("stanford_heart").eval("years = time / 365").surv("years")


def test_stanford():
    discrete, force = (STANFORD.life_table(method=m) for m in ("discrete", "constant_force"))
    table = discrete.to_frame()
    d, n = np.array([[45, 9, 8, 4, 3], [69, 24, 15, 7, 3]])
    close(table[["deaths", "entered"]].T, [d, n])
    printed(table.exposure, "35.627 19.148 10.203 4.937 1.315")
    printed(table.qx, ".652 .375 .533 .571 1.000")
    printed(force.to_frame().qx, ".717 .375 .543 .555 .898")
    close(table.qx_se**2, d * (n - d) / n**3)
    close(table.loc[1, ["qx_lower", "qx_upper"]], R["binomial"])
    printed(discrete.survival(0.25).estimate, "0.837")
    printed(force.survival(0.25, "constant_force").estimate, "0.729")
    quarterly = [
        STANFORD.life_table(0.25, method=m).survival(0.25).estimate
        for m in ("discrete", "constant_force")
    ]
    printed(quarterly, "0.551 0.541")


def test_expectations_of_a_complete_cohort_are_sample_moments():
    whole = sf.datasets.load("stanford_heart").time // 365
    first = STANFORD.life_table(method="discrete").to_frame().iloc[0]
    close(
        first[["curtate_ex", "ex", "ex_se"]],
        [whole.mean(), whole.mean() + 0.5, whole.std(ddof=0) / 69**0.5],
    )


def test_matches_lifetab():
    edges = [0, 2, 3, 5, 7, 11, 17, 25, 37, 53, 200]
    table = sf.datasets.load("bfeed").surv.life_table(breaks=edges).to_frame()
    names = {
        "entered": "nsubs",
        "censored": "nlost",
        "deaths": "nevent",
        "survival": "surv",
        "survival_se": "se.surv",
    }
    for ours, theirs in names.items():
        close(table[ours], R["lifetab"][theirs])
    for ours, theirs in {
        "density": "pdf",
        "density_se": "se.pdf",
        "hazard": "hazard",
        "hazard_se": "se.hazard",
    }.items():
        close(table[ours][:-1], R["lifetab"][theirs][:-1])


def test_matches_pyears():
    df = channing().eval("entry = entry / 12").eval("exit = exit / 12 + 0.01")
    table = df.surv("exit", "event", entry="entry").life_table(by="sex").to_frame()
    assert table.groupby("sex").age.first().tolist() == [61, 62]
    full = table.set_index(["sex", "age"]).reindex(
        pd.MultiIndex.from_product([["female", "male"], range(61, 101)])
    )
    close(full[["exposure", "deaths"]].fillna(0).T, list(R["pyears"].values()))


def test_the_half_rule_with_entry():
    df = pd.DataFrame(
        {"a": [60, 60, 60.5, 60.2, 60], "t": [62, 60.5, 61.5, 60.7, 61.2], "e": [0, 1, 1, 0, 0]}
    )
    row = df.surv("t", "e", entry="a").life_table().to_frame().iloc[0]
    close(
        row[["age", "entered", "joined", "censored", "exposure", "qx"]], [60, 3, 2, 1, 3.5, 1 / 3.5]
    )


def test_an_age_without_exposure_is_unknown():
    df = pd.DataFrame({"a": [60, 60, 62, 62], "t": [60.5, 60.9, 62.5, 63.5], "e": [1, 0, 1, 1]})
    table = df.surv("t", "e", entry="a").life_table()
    frame = table.to_frame()
    assert frame.qx.isna().tolist() == [False, True, False, False]
    close(frame.ex, [np.nan, np.nan, 1, 0.5])
    close(table.survival([61, 62]).estimate, [1 / 3, np.nan])
    close(table.survival(63, start=62).estimate, 0.5)


def test_closing_rules():
    s = pd.DataFrame({"t": ["0.5", "1+"]}).surv("t")
    tables = {rule: s.life_table(close=rule) for rule in ("truncate", "constant_force", "none")}
    close([table.to_frame().ex[0] for table in tables.values()], [0.75, 0.75 + 0.5 * 1.5, np.nan])
    assert tables["truncate"].closing in repr(tables["truncate"])
    assert np.isnan(tables["truncate"].survival(2).estimate.item())
    with pytest.warns(sf.DataWarning, match="50% of those aged 0 alive"):
        tables["truncate"].annuity_due(0, 0.05)


def test_breaks():
    s = tied().surv("t", "e")
    last = s.life_table(breaks=[0, 4, np.inf]).to_frame().iloc[-1]
    close(last[["deaths", "exposure", "qx", "ex"]], [5, 24, 1, 24 / 5])
    with pytest.warns(sf.DataWarning, match="outside the breaks"):
        assert s.life_table(breaks=[0, 4, 8]).to_frame().deaths.tolist() == [4, 2]
    with pytest.raises(sf.DataError, match="larger width"):
        s.life_table(1e-6)


@pytest.mark.filterwarnings("ignore:The table ends")
@given(
    rows=st.lists(
        st.tuples(st.integers(0, 40), st.integers(1, 60), st.booleans(), st.integers(1, 4)),
        min_size=1,
        max_size=25,
    ),
    width=st.sampled_from([0.3, 1, 5]),
    method=st.sampled_from(["actuarial", "discrete", "constant_force"]),
    rule=st.sampled_from(["truncate", "constant_force"]),
)
def test_totals_and_the_insurance_identity(rows, width, method, rule):
    df = (
        pd.DataFrame([(0, 101, True, 1), *rows], columns=["a", "span", "e", "k"])
        .eval("a = a / 10")
        .eval("t = a + span / 10")
    )
    table = df.surv("t", "e", entry="a", counts="k").life_table(width, method=method, close=rule)
    frame = table.to_frame()
    close(frame.exposure.sum(), df.k @ df.span / 10, 1e-12)
    assert (frame.deaths.sum(), frame.censored.sum()) == (df.k @ df.e, df.k @ ~df.e)
    assert frame.qx.between(0, 1).all()
    close(
        table.insurance([0, 2.5], 0.04), 1 - 0.04 / 1.04 * table.annuity_due([0, 2.5], 0.04), 1e-12
    )


def test_brief_visits_are_flagged():
    df = pd.DataFrame({"a": 60.5, "t": [60.9, 60.95], "e": [1, 0], "k": [10, 90]})
    with pytest.warns(sf.DataWarning, match="constant_force"):
        df.surv("t", "e", entry="a", counts="k").life_table()
