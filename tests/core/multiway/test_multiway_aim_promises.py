"""The errors and the power that multi-way aims are promised, against repeated cube samples."""

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from multiway_aims import aim_rows, repeated
from multiway_frames import skewed
from surveyalloc.sampling import estimate
from surveyalloc.table import Table

FIRMS = skewed(1500).assign(young=lambda f: (f.y / f.x > 11).astype(int))
TABLE = Table(FIRMS)
DESIGN = sa.Multiway(
    variables=["y", "x"],
    domains=[["region"], ["kind"], []],
    aims=[
        sa.Difference(variable="y", partition="region", between=("0", "2"), detect=10),
        sa.Subgroup(variable="y", partition="All", share="young", detect=12),
        sa.Subgroup(variable="x", partition="All", share=0.4, of="total", detect=700),
        sa.Ratio(numerator="y", denominator="x", partition="region", domain="1", detect=1.2),
    ],
)
VARIANTS = [{}, {"planned": [["kind"]]}, {"estimator": "greg"}, {"estimator": "calibration", "response": 0.9}]
DRAWS = 700
"""They give an error to about 3%, and a power to 1.5 points."""


def assert_kept(result):
    found = repeated(result, DRAWS)
    assert (found["error"] / found["promised"]).to_numpy() == pytest.approx(1, abs=0.1)
    assert found["found"].to_numpy() == pytest.approx(found["power"].to_numpy(), abs=0.05)
    assert found["power"].min() == pytest.approx(0.8, abs=0.02)


def test_the_error_and_the_power_come_true_on_a_synthetic_skewed_population():
    assert_kept(sa.solve(DESIGN, TABLE))


def test_the_error_and_the_power_come_true_for_clinics(shared):
    clinics = pd.read_csv(shared / "data" / "clinics.csv")
    clinics = clinics.assign(
        band=pd.qcut(clinics.SEENCNT, 3, labels=False), state=(clinics.FINDIRCT == 1) * 1
    )
    aims = [
        sa.Difference(variable="EXPTOTAL", partition="hosp.type", between=("1", "2"), detect=4e6),
        sa.Subgroup(variable="EXPTOTAL", partition="All", share="state", detect=2.5e6),
        sa.Ratio(numerator="EXPTOTAL", denominator="SEENCNT", partition="All", detect=700),
    ]
    settings = sa.Multiway(
        variables=["EXPTOTAL", "SEENCNT"], domains=[["hosp.type"], ["band"], []], aims=aims
    )
    assert_kept(sa.solve(settings, clinics))


@pytest.mark.parametrize(
    ("variant", "values"),
    [*((variant, "frame") for variant in VARIANTS), (VARIANTS[2], "model")],
    ids=str,
)
def test_simulating_finds_the_promised_errors(variant, values):
    result = sa.solve(DESIGN.replace(**variant), TABLE)
    simulation = sa.simulate(result, replicates=2 * DRAWS, seed=1, values=values)
    found = simulation.precision.loc[aim_rows(result).index]
    assert found["ratio"].to_numpy() == pytest.approx(1, abs=0.1)
    assert found["power_simulated"].to_numpy() == pytest.approx(found["power"].to_numpy(), abs=0.07)
    assert aim_rows(result).eval("cv_frame / cv").to_numpy() == pytest.approx(1, abs=0.03)
    assert any("members that each sample happened to find" in notice for notice in simulation.notices)


def test_a_giant_in_a_denominator_is_named_until_it_is_forced():
    giant = FIRMS.index == FIRMS.index[FIRMS.region == 1][0]
    data = FIRMS.assign(x=FIRMS.x.mask(giant, 1500), y=FIRMS.y.mask(giant, 13000), largest=giant * 1)
    settings = DESIGN.replace(aims=DESIGN.aims[3].replace(detect=2))
    for forced in (None, "largest"):
        result = sa.solve(settings.replace(take_all=forced), data)
        assert any("of the denominator" in notice for notice in result.notices) == (forced is None)


def test_weighted_means_are_named_where_they_would_break_the_promise():
    model = {"kind": "linear", "covariates": "x"}
    result = sa.solve(DESIGN.replace(aims=DESIGN.aims[0], model=model), TABLE)
    (notice,) = [notice for notice in result.notices if "known population" in notice]
    means = [estimate(sa.draw(result, seed=seed), "y", by="region")["mean"] for seed in range(40)]
    error = np.std([own.iloc[0] - own.iloc[2] for own in means])
    times = float(notice.split("up to ")[1].split()[0])
    assert times > 1.5
    assert error / (aim_rows(result)["margin"].item() / 1.96) == pytest.approx(times, rel=0.35)


def test_a_gap_between_equal_percentages_is_remarked_on():
    data = FIRMS.assign(rare=(np.arange(len(FIRMS)) % 20 == 0) * 1)
    aim = sa.Difference(partition="region", between=("0", "1"), detect=0.12)
    result = sa.solve(sa.Multiway(variables="rare", domains=[["region"], ["kind"]], aims=aim), data)
    assert any("If the gap is there, the power may be only" in notice for notice in result.notices)
