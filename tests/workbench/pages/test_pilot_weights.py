"""Every page that takes a pilot lets the user name its weights."""

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from headless import Visitor

RNG = np.random.default_rng(2)
FRAME = pd.DataFrame({"region": RNG.choice(list("ABC"), 4000), "y": RNG.gamma(2, 50, 4000)})
FRAME["village"] = FRAME["region"] + (FRAME.index % 40).astype(str)
CHANCE = np.minimum(FRAME["y"] / 600, 1)
PILOT = FRAME.assign(factor=1 / CHANCE)[RNG.random(4000) < CHANCE]
SETTINGS = {"variables": "y", "domains": ["region"], "cv": 0.08, "pilot": PILOT}


@pytest.mark.parametrize(
    "design",
    [
        sa.Stratified(stratum="region", **SETTINGS),
        sa.Multiway(**SETTINGS),
        sa.Clustered(psu="village", **SETTINGS),
    ],
    ids=lambda design: design.method,
)
def test_a_weight_is_chosen_beside_the_pilot(design):
    visitor = Visitor(data=FRAME.drop(columns="y"), design=design)
    visitor.unfold_all()
    assert visitor.app.result.precision["mean"].mean() > 1.3 * FRAME["y"].mean()
    visitor.choose("Weight of each respondent", "factor")
    assert visitor.app.result.precision["mean"].mean() == pytest.approx(FRAME["y"].mean(), rel=0.1)


def test_the_pilot_of_small_areas_takes_a_weight():
    visitor = Visitor("small_area")
    _, estimator = visitor.tab("Indicators").controls()
    estimator.loader.receive("pilot.csv", PILOT.to_csv(index=False).encode())
    visitor.press("Use this table")
    visitor.choose("Variable", "y")
    visitor.choose("Weight", "factor")
    visitor.press("Use these values")
    assert visitor.app.design.mean == pytest.approx(FRAME["y"].mean(), rel=0.1)
