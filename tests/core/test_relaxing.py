import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from surveyalloc.relaxing import group_savings


def test_savings_follow_the_formula_for_one_stratum_a_region():
    table = pd.DataFrame({"region": ["A", "B"], "N": 50_000, "mean": 1.0, "wide": 2.0, "narrow": 1.6})
    design = sa.Stratified(
        stratum="region",
        size="N",
        variables=["x", "y"],
        mean="mean",
        sd={"x": "wide", "y": "narrow"},
        domains=["region"],
        cv=0.05,
    )

    def cost(sd, cv):
        return 2 / ((cv / sd) ** 2 + 1 / 50_000)

    savings = group_savings(sa.solve(design, table))
    costs = {
        "All": [cost(2, 0.055), cost(2, 0.075), np.nan],
        "Of x": [cost(2, 0.055), cost(1.6, 0.05), cost(1.6, 0.05)],
        "Of y": [cost(2, 0.05)] * 3,
    }
    assert savings.index.tolist() == list(costs)
    assert savings.to_numpy() == pytest.approx(
        cost(2, 0.05) - np.array([*costs.values()]), abs=1e-4, nan_ok=True
    )
