"""Composite estimates from the answers of a small-area sample. The populations are synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import surveyalloc as sa
from reviewed_surveys import reopened
from surveyalloc.sampling import composite_estimates
from surveyalloc.small_area.pilot import pilot_estimates

AREAS, SIZE = 30, 200
COLUMNS = ["composite", "composite_rmse", "composite_low", "composite_high", "synthetic_weight"]
AREA = np.repeat(np.arange(AREAS), SIZE)
LIST = pd.DataFrame(
    {"id": np.arange(len(AREA)), "area": AREA, "half": AREA % 2, "sex": np.arange(len(AREA)) % 2}
)
LIST["age"] = np.random.default_rng(0).normal(40 + AREA % 7, 10)
LIST["wanted"] = np.where(AREA == 3, 0, 8 + AREA % 3 * 8)
DESIGN = sa.SmallArea(area="area", rho=0.5, rule="current", current="wanted", min_n=0)


@pytest.fixture(scope="module")
def result():
    return sa.solve(DESIGN, LIST)


def population(seed, between=3.0):
    rng = np.random.default_rng(seed)
    y = 0.5 * LIST["age"] + between * rng.normal(size=AREAS)[AREA] + rng.normal(0, 8, len(AREA))
    return LIST.assign(y=y, rare=1.0 * (y > 36))


def weighed(result, people, seed=1, rate=0.7, **settings):
    sample = sa.draw(result, seed=seed)
    answers = people.loc[sample.units["id"], ["id", "y", "rare"]].sample(frac=rate, random_state=seed)
    return sa.weigh(sample, answers, **settings)


def said(found):
    return " ".join(found.attrs["notices"])


def by_brute_force(units, rhos):
    """The posterior mean and deviation of each area's mean, from the covariances of all units."""
    y, x, member = (
        units["y"].to_numpy(),
        np.c_[np.ones(len(units)), units["age"]],
        np.eye(AREAS)[units["area"]],
    )
    others = LIST.drop(units["id"]).groupby("area")["age"].agg(["size", "mean"])
    unseen, theirs, found = others["size"].to_numpy(), np.c_[np.ones(AREAS), others["mean"]], []
    for rho in rhos:
        root = linalg.cho_factor(rho * member @ member.T + (1 - rho) * np.eye(len(y)))
        vx, vz = linalg.cho_solve(root, x), linalg.cho_solve(root, member)
        beta = np.linalg.solve(x.T @ vx, vx.T @ y)
        squares = (y - x @ beta) @ linalg.cho_solve(root, y - x @ beta)
        density = -np.log(root[0].diagonal()).sum() - np.linalg.slogdet(x.T @ vx)[1] / 2
        mean = member.T @ y + unseen * (theirs @ beta + rho * vz.T @ (y - x @ beta))
        d = theirs - rho * vz.T @ x
        variance = rho - rho**2 * (member * vz).sum(axis=0) + (d @ np.linalg.inv(x.T @ vx) * d).sum(axis=1)
        variance = squares / (len(y) - 2) * (unseen**2 * variance + unseen * (1 - rho))
        found.append((density - (len(y) - 2) / 2 * np.log(squares), mean / SIZE, variance / SIZE**2))
    densities, means, variances = map(np.array, zip(*found, strict=True))
    chances = np.exp(densities - densities.max()) / np.exp(densities - densities.max()).sum()
    return chances @ means, np.sqrt(chances @ (variances + (means - chances @ means) ** 2))


def test_they_are_the_posterior_means_of_the_nested_error_model_in_every_area(result):
    sample = weighed(result, population(1), rate=1)
    found = sa.estimate(sample, "y", by="area", covariates="age").droplevel("variable")
    mean, deviation = by_brute_force(sample.units, np.arange(0.005, 0.6, 0.01))
    assert found.index.tolist() == list(map(str, range(AREAS)))
    assert found["composite"].tolist() == pytest.approx(mean, rel=1e-4)
    # Ours heed each area's own spread, so they agree only taken together.
    assert (found["composite_rmse"] ** 2).mean() == pytest.approx((deviation**2).mean(), rel=0.05)
    assert found.loc["3", "composite_rmse"] == pytest.approx(deviation[3], rel=0.005)
    assert (found.loc["3", "n"], found.loc["3", "synthetic_weight"]) == (0, pytest.approx(1))
    assert found["n"].dtype == np.int64 and found["rough"].dtype == bool and np.isnan(found.loc["3", "mean"])

    pilot = pilot_estimates(sample.units, area="area", variable="y", covariates="age")
    rho = float(said(found).partition("ρ = ")[2].split()[0])
    assert rho == pytest.approx(pilot.rho, abs=0.03) and "regression on 'age'" in said(found)


@pytest.mark.parametrize(("between", "most"), [(3, 0.98), (0, 1)])
def test_their_errors_and_intervals_are_those_of_repeated_surveys(result, between, most):
    """Where areas do not differ, the answers cannot prove it, so the errors are on the safe side."""
    runs = []
    for seed in range(30):
        people = population(seed, between)
        sample = weighed(result, people, seed, classes=["half", "sex"])
        found = sa.estimate(sample, ["y", "rare"], by="area", covariates="age")
        runs.append(found.assign(truth=people.groupby("area")[["y", "rare"]].mean().to_numpy().ravel()))
    runs = pd.concat(runs).eval("covers = composite_low <= truth <= composite_high")
    assert runs.groupby("variable")["covers"].mean().between(0.92, most).all()
    assert runs.xs("rare", level="variable")[COLUMNS].stack().between(0, 1 + 1e-12).all()
    of_y = runs.xs("y", level="variable")
    true, direct = (((of_y[name] - of_y["truth"]) ** 2).mean() ** 0.5 for name in ("composite", "mean"))
    claimed = (of_y["composite_rmse"] ** 2).mean() ** 0.5
    assert true < 0.85 * direct
    assert claimed / true == pytest.approx(1, abs=0.1) if between else claimed > true


def test_a_covariates_mean_leaves_out_the_units_out_of_scope(result):
    people, errors = population(1), []
    people["outcome"] = np.where(people["age"] < 33, "ineligible", "respondent")
    truth = people.query("outcome == 'respondent'").groupby("area")["y"].mean().to_numpy()
    for seed in range(10):
        sample = sa.draw(result, seed=seed)
        sample = sa.weigh(sample, people.loc[sample.units["id"], ["id", "y", "outcome"]], status="outcome")
        errors.append(
            sa.estimate(sample, "y", by="area", covariates="age")["composite"].mean() - truth.mean()
        )
    # With the list's means it is -1.5.
    assert np.mean(errors) == pytest.approx(0, abs=0.45)


def test_answers_in_clusters_count_by_the_plans_design_effect():
    """Four units share one error, which gives a design effect of 4."""
    ratios, rng = [], np.random.default_rng(0)
    for deff in (4, 1):
        sample, squares = sa.draw(sa.solve(DESIGN.replace(deff=deff), LIST), seed=1), []
        for _ in range(15):
            means, units = rng.normal(0, 5, AREAS), sample.units
            y = means[units["area"]] + np.repeat(rng.normal(0, 8, len(units) // 4), 4)
            found = sa.estimate(replace(sample, units=units.assign(y=y)), "y", by="area")
            squares.append([found["composite_rmse"] ** 2, (found["composite"] - means) ** 2])
        ratios.append(np.divide(*np.mean(squares, axis=(0, 2))) ** 0.5)
        assert ("design effect, of about 4" in said(found)) == (deff == 4)
    assert ratios[0] == pytest.approx(1, abs=0.12) and ratios[1] < 0.7


def test_an_area_in_which_all_answered_has_its_own_mean_and_no_error():
    census = sa.solve(DESIGN, LIST.assign(wanted=LIST["wanted"].mask(AREA == 0, SIZE)))
    found = sa.estimate(weighed(census, population(1), rate=1), "y", by="area").iloc[0]
    assert found[COLUMNS[:2]].tolist() == pytest.approx([population(1)["y"][:SIZE].mean(), 0], abs=1e-6)


def test_a_saved_plan_and_other_names_of_the_areas_give_the_same(result):
    sample = weighed(result, population(1))
    found = sa.estimate(sample, "y", by="area", covariates="age")
    saved = reopened(DESIGN, LIST, result, sample.drawn).sample
    assert saved.result.as_saved
    pd.testing.assert_frame_equal(
        sa.estimate(sa.weigh(saved, sample.answers), "y", by="area", covariates="age"), found
    )
    by_stratum = sa.estimate(sample, "y", by="stratum", covariates="age")
    assert by_stratum["composite"].tolist() == pytest.approx(found["composite"].tolist())
    assert "composite" not in sa.estimate(sample, "y", by="half")


def test_areas_of_two_columns_in_a_table_of_areas():
    people = population(1).assign(pair=AREA // 2)
    table = people.groupby(["pair", "half"], as_index=False).agg(
        N=("id", "size"), age=("age", "mean"), wanted=("wanted", "max")
    )
    sample = sa.draw(sa.solve(DESIGN.replace(area=["pair", "half"], size="N"), table[::-1]), seed=1)
    keys = sample.units[["stratum", "unit"]]
    rows = people.loc[sample.units.eval(f"(2 * pair + half) * {SIZE} + unit - 1")]
    sample = sa.weigh(sample, keys.assign(y=rows["y"].to_numpy(), age=rows["age"].to_numpy()))
    found = sa.estimate(sample, "y", by=["half", "pair"], covariates="age").droplevel("variable")
    in_order = [(str(area % 2), str(area // 2)) for area in range(AREAS)]
    mean, _ = by_brute_force(rows, np.arange(0.005, 0.6, 0.01))
    assert found.loc[in_order, "composite"].tolist() == pytest.approx(mean, rel=1e-4)


def test_answers_that_are_all_alike_get_a_notice_and_no_composite(result):
    found = sa.estimate(weighed(result, population(1).assign(rare=0.0)), ["y", "rare"], by="area")
    assert found["composite"].notna().groupby("variable").sum().to_dict() == {"y": AREAS, "rare": 0}
    assert "'rare' has no composite estimates" in said(found)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"by": "half", "covariates": "age"}, "serve only the composite"),
        ({"by": "area", "covariates": "age", "among": "rare"}, "serve only the composite"),
        ({"by": "area", "covariates": "rare"}, "has no column 'rare'"),
    ],
)
def test_covariates_that_cannot_serve_are_refused(result, settings, words):
    with pytest.raises(sa.InputError, match=words):
        sa.estimate(weighed(result, population(1)), "y", **settings)


def test_under_the_designs_model_a_weighed_sample_counts_by_its_weights(result):
    sample = weighed(result, population(1), totals={"sex": {0: 4500, 1: 1500}})
    units = sample.units.query("weight > 0").eval("weighted = weight * y").eval("square = weight**2")
    sums = units.groupby("area")[["weight", "weighted", "square"]].sum()
    found = composite_estimates(result, sample, "y").loc[sums.index.astype(str)]
    assert found["direct"].tolist() == pytest.approx(sums.eval("weighted / weight").tolist())
    assert found["synthetic_weight"].tolist() == pytest.approx(
        sums.eval("1 / (1 + weight**2 / square)").tolist()
    )
    pd.testing.assert_frame_equal(*(composite_estimates(result, own, "y") for own in (sample, sample.units)))


def test_a_sample_that_was_not_weighed_keeps_its_direct_estimates(result):
    sample = sa.draw(result, seed=1)
    units = sample.units.merge(population(1))
    found, direct = (sa.estimate(own, "y", by="area") for own in (replace(sample, units=units), units))
    pd.testing.assert_frame_equal(found.query("n > 0").drop(columns=COLUMNS), direct)
