import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import survframe as sf
from survframe.parametric import distances
from tests.helpers import close, printed, tied

HOEL = sf.datasets.load("hoel_mice").surv
KIMBALL = sf.datasets.load("kimball_mice").surv.from_intervals("lower", "upper", counts="count")
CELLS = [0, 200, 300, 400, 500, 600]


@pytest.mark.parametrize(
    ("s", "family", "distance", "figures"),
    [
        (HOEL, "gompertz", "anderson_darling", "0.00057645 1.0043824"),
        (HOEL, "gompertz", "area", "0.00053936 1.0045464"),
        (HOEL, "weibull", "anderson_darling", "6.2020e-6 1.07329"),
        (HOEL, "weibull", "area", "8.166e-7 1.41881"),
        (KIMBALL, "gompertz", "area", "0.0002038 1.03977"),
        (KIMBALL, "gompertz", "anderson_darling", "0.0002620 1.03760"),
    ],
)
def test_worked_examples(s, family, distance, figures):
    fit = s.adaptive_bayes(family, distance=distance)
    printed(fit.params, figures)
    assert fit.midpoints == ("midpoints" in repr(fit)) == (s is KIMBALL)


def test_areas():
    fit = HOEL.adaptive_bayes("gompertz")
    printed(fit.minimum, "16.85685")
    paper = distances.area(
        sf.Gompertz(0.00054404, 1.00453), fit._criterion.knots, fit._criterion.survival
    )
    printed(paper, "16.91998")


@pytest.mark.parametrize("distance", ["area", "anderson_darling"])
@pytest.mark.parametrize("family", ["gompertz", "weibull"])
def test_censoring_entry_and_prior_against_quadrature(family, distance):
    df = tied().assign(entry=tied().entry + 0.5, e=tied().e * (tied().t < 11))
    s = df.surv("t", "e", entry="entry")
    fit, km = s.adaptive_bayes(family, distance=distance, alpha=2, beta=0.5), s.kaplan_meier()
    law, (level, _) = fit.distribution, fit.params
    exposure = (law.cumulative_hazard(df.t) - law.cumulative_hazard(df.entry)).sum() / level
    close(level, (8 + 2) / (1 / 0.5 + exposure))

    def integrand(t, observed):
        fitted = law.survival(t) / law.survival(0.5)
        if distance == "area":
            return abs(observed - fitted)
        return 12 * (observed - fitted) ** 2 / (1 - fitted) * law.hazard(t)

    pieces = itertools.pairwise([0.5, 2, 3, 5, 6, 8, 11])
    parts = [
        integrate.quad(integrand, a, b, (km.survival(a).estimate.item(),))[0] for a, b in pieces
    ]
    close(fit.minimum, sum(parts))


@pytest.mark.filterwarnings("ignore:The least distance")
@pytest.mark.parametrize("seed", range(6))
def test_the_minimum_is_global(seed):
    parts = [sf.simulate(sf.Weibull(6, scale), 5, seed=seed + scale) for scale in (3, 10)]
    fit = pd.concat(parts).surv.adaptive_bayes("weibull")
    assert fit.minimum <= min(map(fit._criterion, np.linspace(0, 12, 600))) + 1e-12


def test_boundary():
    with pytest.warns(sf.ConvergenceWarning, match="boundary, at c = 1"):
        fit = sf.simulate(sf.Weibull(0.5, 1), 100, seed=0).surv.adaptive_bayes("gompertz")
    assert fit.params["c"] == 1


def test_bootstrap_is_seeded_and_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr("survframe._progress._DELAY", 0)
    first = HOEL.adaptive_bayes("gompertz", bootstrap=25, seed=3).summary()
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert first.equals(HOEL.adaptive_bayes("gompertz", bootstrap=25, seed=3).summary())
    assert "Bootstrap" in capsys.readouterr().err
    assert first.se["c"] == pytest.approx(HOEL.fit("gompertz").summary().se["c"], rel=0.5)


def test_plot_marks_the_minimum():
    fit = HOEL.adaptive_bayes("weibull", bootstrap=0)
    curve, marker = fit.plot().lines
    close(marker.get_xydata(), [fit.params["m"], fit.minimum])
    assert curve.get_ydata().min() >= fit.minimum - 1e-9
    assert fit.plot(kind="survival").get_ylabel() == "Survival probability"


@pytest.mark.parametrize(
    ("b", "c", "expected", "test"),
    [
        (0.00176393, 1.00195, [6.901, 6.763, 6.330, 5.603, 4.635, 3.532, 2.436, 1.490], "10.024"),
        (
            0.00102648,
            1.00321,
            [4.444, 5.306, 6.002, 6.306, 5.986, 4.946, 3.381, 1.785],
            "3.6018 0.3078",
        ),
        (
            0.00054404,
            1.00453,
            [2.592, 3.729, 5.104, 6.458, 7.232, 6.700, 4.632, 2.048],
            "1.0443 0.7905",
        ),
        (0.00057717, 1.00438, [2.723, 3.845, 5.165, 6.422, 7.090, 6.527, 4.557, 2.096], "0.979"),
    ],
)
def test_table_one_from_its_printed_parameters(b, c, expected, test):
    law = sf.Gompertz(b, c)
    close(39 * np.diff(law.cdf(np.arange(0, 900, 100))), expected, 0, 0.002)
    found = HOEL.goodness_of_fit(law, CELLS, n_estimated=2)
    printed([found.statistic, found.p][: len(test.split())], test)
    assert found.df == 3


def test_the_printed_maximum_is_not_one():
    fit = HOEL.fit("gompertz", fixed={"b": 0.00102648, "c": 1.00321})
    printed(fit.log_likelihood, "-261.15072")


# fmt: off
TABLE_TWO = {
    (0.00281676, 1.00003):
        "27.341 5.024 4.888 4.752 4.621 4.494 4.371 4.249 4.132 4.019 3.908 3.799 3.694 3.593",
    (0.00020389, 1.03975):
        "6.446 3.497 5.054 7.229 10.183 14.02 18.68 23.71 28.01 29.79 27.15 19.76 10.390 3.417",
    (0.00021348, 1.03935):
        "6.664 3.580 5.152 7.335 10.286 14.10 18.70 23.63 27.81 29.50 26.89 19.66 10.459 3.522",
    (0.000230039, 1.03871):
        "7.031 3.721 5.316 7.515 10.461 14.23 18.74 23.51 27.50 29.05 26.46 19.47 10.536 3.676",
    (0.0002115, 1.03931):
        "6.595 3.542 5.095 7.256 10.176 13.95 18.53 23.45 27.68 29.48 27.04 19.96 10.77 3.705",
    (0.000174, 1.04090):
        "5.717 3.188 4.667 6.766 9.667 13.51 18.29 23.60 28.33 30.59 28.22 20.65 10.76 3.427",
}
# fmt: on


@pytest.mark.parametrize("pair", TABLE_TWO)
def test_table_two_from_its_printed_parameters(pair):
    # The last digit of c alone is worth up to 0.02 of a mouse, so allow each c that rounds to it.
    b, c = pair
    laws = [sf.Gompertz(b, c + shift) for shift in np.linspace(-5e-6, 5e-6, 21)]
    expected = 208 * np.diff([law.cdf([0, *range(50, 190, 10)]) for law in laws])
    assert np.abs(expected - np.array(TABLE_TWO[pair].split(), float)).max(axis=1).min() < 0.01


def test_compare_estimators():
    comparison = HOEL.compare_estimators("gompertz", CELLS)
    table, cells = comparison.summary(), comparison.to_frame()
    printed(table.loc["mle", ["c", "statistic", "p"]], "1.0046258 1.0819 0.7814")
    printed(table.c[["percentile", "adaptive_area", "bayes"]], "1.0034603 1.0045464 1.0046449")
    assert table.statistic.idxmin() == "min_chi2"
    close(cells.drop(columns=["lower", "upper"]).sum(), [39] * 8)
    censored = sf.datasets.load("lung").surv.compare_estimators("weibull").summary()
    assert "cannot honour" in censored.note["min_chi2"] and censored.p[:5].notna().all()


@pytest.mark.parametrize("method", ["adaptive_bayes", "bayes"])
def test_refusals(method):
    with pytest.raises(sf.DataError, match="weights"):
        getattr(tied().surv("t", "e", weights="w"), method)("weibull")
    with pytest.raises(sf.ConvergenceError):
        getattr(tied().assign(e=0).surv("t", "e"), method)("weibull")
    with pytest.raises(ValueError, match="family"):
        getattr(HOEL, method)("gamma")
