"""How often a true promise is said to have missed, and whether a second round meets its targets.

The populations are those of `../shared`.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import surveyalloc as sa
from measuring import Figure
from reviewed_surveys import HOPEFUL, Survey, both_rounds, hopeful_survey, real

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"
DRAWS, FIRST_ROUNDS = 100, 10


def sound_surveys() -> Iterator[tuple[str, Survey]]:
    """Each is planned on the population's own values, and on its true response rate."""
    spending, swiss, persons = (
        real(SHARED, name) for name in ("household_spending", "swiss_land", "maryland")
    )
    spending = spending.assign(much=1.0 * (spending["recreation"] > 8000))
    spending["area"] = 10 * spending["province"] + spending["income_fifth"]
    both = ["province", "income_fifth"]
    of_spending = {"variables": "recreation", "domains": both, "cv": 0.08, "response": 0.7}
    by_region = {"stratum": "region", "domains": ["region"], "variables": "built_area"}
    in_clusters = {"psu": "psu", "n": 900, "response": 0.8}
    by_area = spending.groupby("area")["recreation"]
    between, within = by_area.mean().var(), by_area.var().mean()
    model = {"mean": {"recreation": by_area.mean().mean()}, "sd": {"recreation": np.sqrt(between + within)}}
    model |= {"rho": between / (between + within), "precision_as": "margin"}
    cases = {
        "strata, spending": (sa.Stratified(stratum=both, min_n=5, **of_spending), spending, "recreation"),
        "strata, a percentage": (
            sa.Stratified(
                stratum="province", domains=["province"], variables="much", margin=0.06, response=0.7
            ),
            spending,
            "much",
        ),
        "strata, built area": (sa.Stratified(**by_region, cv=0.15), swiss, "built_area"),
        "size classes": (
            sa.Stratified(**by_region, classes={"by": "population", "count": 4}, cv=0.05),
            swiss,
            "built_area",
        ),
        "equal precision": (
            sa.EqualPrecision(domain="hosp.type", variable="EXPTOTAL", n=200),
            real(SHARED, "clinics"),
            "EXPTOTAL",
        ),
        "multi-way": (sa.Multiway(estimator="calibration", **of_spending), spending, "recreation"),
        "two stages": (
            sa.TwoStage(domain="zone", variable="y", m=60, first_stage="pps", **in_clusters),
            persons,
            "y",
        ),
        "clusters": (
            sa.Clustered(stratum="zone", domains=[["zone"]], variables="y", take=15, **in_clusters),
            persons,
            "y",
        ),
        "small areas": (sa.SmallArea(area="area", n=1000, rule="equal", **model), spending, "recreation"),
    }
    for name, (design, frame, variable) in cases.items():
        yield name, Survey(design, frame, frame[[variable]], design.response)


def figures() -> Iterator[Figure]:
    if not SHARED.is_dir():
        return
    for name, survey in sound_surveys():
        result = sa.solve(survey.design, survey.frame)
        sound = survey.achieved(DRAWS, result)
        halved = survey.with_(response=survey.response / 2).achieved(DRAWS // 5, result)
        yield Figure(
            f"{name}: true promises said to have missed",
            100 * (sound["verdict"] == "missed").mean(),
            "%",
            note=f"{(sound['ratio'] > 1).mean():.0%} above the promise; at half the response, "
            f"{(halved['verdict'] == 'missed').mean():.0%} missed",
        )
    for name in HOPEFUL:
        first, second = both_rounds(*hopeful_survey(SHARED, name), draws=FIRST_ROUNDS)
        yield Figure(
            f"{name}: true CV of the second round", second, "× target", note=f"the first had {first:.2f}"
        )
