"""The promised errors of areas and of groups, against samples that are drawn here from skewed populations."""

import numpy as np
import pandas as pd
import pytest

import area_problems
import surveyalloc as sa
from surveyalloc.sampling import composite_estimates
from surveyalloc.sampling.schemes import simple_random
from surveyalloc.small_area.pilot import pilot_estimates


def synthetic(count=60, seed=0):
    """Skewed values, with effects of areas and of their clusters."""
    rng = np.random.default_rng(seed)
    area = np.repeat(np.arange(count), rng.integers(30, 90, count))
    level = rng.normal(0, 0.2, count)[area] + rng.normal(0, 0.3, len(area))
    cluster = np.repeat(np.arange(len(area)), 25)
    y = np.exp(level[cluster] + rng.normal(0, 0.6, len(cluster)))
    return pd.DataFrame({"area": area[cluster], "cluster": cluster, "y": y})


def maryland(shared):
    """Districts as areas, each with the parts of its block groups as clusters."""
    people = pd.read_parquet(shared / "data" / "maryland_people.parquet")
    cluster = people.groupby(["district", "block_group"]).ngroup()
    return pd.DataFrame({"area": people["district"] - 1, "cluster": cluster, "y": people["y"]})


def ratios(people, replicates, *, take=None, response=1.0, each=40):
    """Simulated over promised errors: of the areas on average, by indicator; and of each group."""
    people = people.sort_values(["area", "cluster"], ignore_index=True)
    people["high"] = (people["y"] > people["y"].quantile(0.7)).astype(float)
    names, area, cluster = ["y", "high"], people["area"].to_numpy(), people["cluster"].to_numpy()
    truth, size = people.groupby("area")[names].mean(), np.bincount(area)
    deviations, between = people[names] - truth.to_numpy()[area], truth.var(ddof=0)
    within = (deviations**2).groupby(area).mean()
    of_clusters = (deviations.groupby(cluster).transform("mean") ** 2).groupby(area).mean()
    model = {"sd": (within + between) ** 0.5, "rho": between / (within + between)}
    model |= {"icc": of_clusters / within} if take else {}
    table = pd.DataFrame({"area": truth.index, "N": size, "region": truth.index % 3})
    table = table.assign(**{f"{key} {name}": model[key][name] for key in model for name in names})
    settings = {key: {name: f"{key} {name}" for name in names} for key in model}
    settings |= {"mean": truth.mean().to_dict(), "take": take, "response": response}
    design = sa.SmallArea(area="area", size="N", n=each * len(size), domains=[[], ["region"]], **settings)
    tighter = sa.solve(design, table).precision["cv"]["region", "0", "y"] * 0.85
    result = sa.solve(
        design.replace(targets=[sa.Target(partition="region", domain="0", variable="y", cv=tighter)]), table
    )
    assert result.allocation["held_for"].iloc[0] == "the target of region 0"

    rng, n, values = np.random.default_rng(1), result.allocation["n"].to_numpy(), people[names].to_numpy()
    starts, members = (
        np.cumsum(size) - size,
        np.array([size, *(size * (table["region"] == g) for g in range(3))]),
    )
    first, units = np.unique(cluster, return_index=True, return_counts=True)[1:]
    phi = result.precision["synthetic_weight"]["area"].to_numpy().reshape(-1, 2)
    of_areas, of_groups = [], []
    for _ in range(replicates):
        if take:  # Clusters in proportion to size, with replacement, as from an area that has many.
            hit = np.repeat(np.arange(len(n)), n // take)
            chosen = np.repeat(cluster[starts[hit] + rng.integers(size[hit])], take)
            rows = first[chosen] + rng.integers(units[chosen])
        else:
            rows = np.repeat(starts, n) + simple_random(size, n, rng)
        rows = rows[rng.random(len(rows)) < response]
        counts = np.bincount(area[rows], minlength=len(n))[:, None]
        direct = (
            np.column_stack([np.bincount(area[rows], column, len(n)) for column in values[rows].T]) / counts
        )
        of_areas.append((1 - phi) * direct + phi * np.average(direct, 0, 1 - phi) - truth.to_numpy())
        of_groups.append(members @ (direct - truth.to_numpy()) / members.sum(axis=1)[:, None])
    promised = (result.precision["margin"] / area_problems.Z).to_numpy().reshape(-1, 2)
    by_indicator = np.mean(np.square(of_areas), axis=(0, 1)) / np.mean(promised[: len(n)] ** 2, axis=0)
    return np.sqrt(by_indicator), np.sqrt(np.mean(np.square(of_groups), axis=0)) / promised[len(n) :]


@pytest.mark.parametrize("fieldwork", [{}, {"take": 5, "response": 0.7}], ids=["single units", "clusters"])
@pytest.mark.parametrize("population", ["synthetic", "Maryland"])
def test_areas_and_groups_get_the_errors_that_were_promised(population, fieldwork, request):
    people = synthetic() if population == "synthetic" else maryland(request.getfixturevalue("shared"))
    of_areas, of_groups = ratios(people, 1200, **fieldwork)
    assert of_areas == pytest.approx(1, abs=0.1)
    assert of_groups == pytest.approx(1, abs=0.1)


def test_the_simulation_draws_clusters_for_each_indicator():
    table = area_problems.areas(0, count=30, size=20_000).assign(income=1000, spread=900, poor=0.3)
    icc = {"income": 0.5, "poor": 0.1, "idle": 0}
    result = sa.solve(area_problems.design(n=2400, q=0, rho=0.08, take=4, icc=icc, response=0.6), table)
    simulation = sa.simulate(result, replicates=300, seed=1)
    found = simulation.precision["ratio"].groupby(["partition", "variable"]).mean()
    assert found["area"].to_numpy() == pytest.approx(1, abs=0.03)
    assert found.to_numpy() == pytest.approx(1, abs=0.1)
    assert "area and cluster effects" in simulation.notices[0]
    assert "taken as given" not in " ".join(simulation.notices)


def test_a_frame_is_simulated_on_its_own_values_unless_it_lacks_the_clusters():
    people = synthetic(4).assign(high=lambda rows: rows["y"] > 2, region=lambda rows: rows["area"] % 2)
    design = sa.SmallArea(area="area", variables=["y", "high"], rho=0.05, n=1800, domains=["region"])
    simulation = sa.simulate(sa.solve(design, people), replicates=700, seed=1)
    assert simulation.values == "frame"
    assert simulation.precision["ratio"]["region"].to_numpy() == pytest.approx(1, abs=0.1)
    clustered = sa.simulate(sa.solve(design.replace(take=5), people), replicates=2, seed=1)
    assert (clustered.values, "which cluster" in clustered.notices[1]) == ("model", True)


def test_a_clustered_pilot_tells_the_clusters_from_the_areas():
    rng, cluster = np.random.default_rng(0), np.repeat(np.arange(4000), 5)
    pilot = pd.DataFrame({"area": cluster // 4, "village": cluster % 4, "x": rng.normal(size=len(cluster))})
    effects = rng.normal(0, 0.1**0.5, 1000)[cluster // 4] + rng.normal(0, 0.27**0.5, 4000)[cluster]
    pilot["y"] = 5 + 2 * pilot["x"] + effects + rng.normal(0, 0.63**0.5, len(cluster))
    found = pilot_estimates(pilot, area="area", variable="y", covariates="x", psu="village")
    assert (found.rho, found.icc, found.sd) == pytest.approx((0.1, 0.3, 1), abs=0.02)
    assert pilot_estimates(pilot, area="area", variable="y", covariates="x").rho > 0.14
    with pytest.raises(sa.InputError, match="no area with several clusters"):
        pilot_estimates(pilot, area="area", variable="y", psu="area")


def test_composite_estimates_use_each_indicators_model_and_its_effective_sample():
    table = area_problems.areas(0)
    result = sa.solve(area_problems.design(n=1200, take=10, icc={"poor": 0.2}), table)
    sample = sa.draw(result, seed=1).units.assign(answer=lambda rows: np.arange(len(rows)) % 3 == 0)
    found = composite_estimates(result, sample, "answer", indicator="poor")
    effective = result.allocation["n"].to_numpy() / 2.8
    assert found["synthetic_weight"].to_numpy() == pytest.approx(0.97 / (0.97 + 0.03 * effective))
    with pytest.raises(sa.InputError, match="none of the design's indicators"):
        composite_estimates(result, sample, "answer")
