import numpy as np

import survframe as sf
from tests.helpers import close


def test_interior_values_by_hand():
    row = sf.datasets.load("components").surv.smooth_hazard(bandwidth=5).hazard(5).iloc[0]
    terms = 0.75 * (1 - (np.array([4, 3, 0]) / 5) ** 2) / 5 / np.array([8, 7, 6])
    close(row[["estimate", "se"]], [terms.sum(), np.linalg.norm(terms)])


def test_a_linear_hazard_is_unbiased_at_both_ends():
    law = sf.from_cumulative_hazard(lambda t: t + t**2 / 2)
    smooth = sf.simulate(law, 40_000, 1.0, seed=1).surv.smooth_hazard(bandwidth=0.4)
    table = smooth.hazard([0, 0.1, 0.5, 1])
    assert (np.abs(table.estimate - (1 + table.time)) < 3 * table.se).all()
    assert (table.se < 0.06).all()
    close(smooth.plot().lines[0].get_ydata(), smooth.to_frame().estimate)
