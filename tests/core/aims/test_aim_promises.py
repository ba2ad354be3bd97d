"""Promised errors and power, against surveys of skewed populations that are drawn and tested by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import surveyalloc as sa

SAMPLES, RESPONSE = 2000, 0.9
CLASSES = {"by": "size", "count": 5, "min_size": 12}


@pytest.fixture(scope="module", params=["synthetic", "swiss"])
def frame(request):
    """`y` is to be estimated, and `x` is like it: another variable, or the same in another year."""
    if request.param == "swiss":
        towns = pd.read_csv(request.getfixturevalue("shared") / "data" / "swiss_frame.csv")
        columns = {"y": towns["households"], "x": towns["population"], "size": towns["built_area"]}
        frame = pd.DataFrame(columns | {"zone": np.where(towns["region"] <= 2, "West", "East")})
        frame["member"] = (towns["municipality"] % 3 == 0) | (
            towns["population"] > 8 * towns["built_area"] + 2000
        )
    else:
        rng = np.random.default_rng(1)
        size = rng.lognormal(3, 1.2, 3000)
        y = size * rng.lognormal(0, 0.4, 3000)
        frame = pd.DataFrame({"y": y, "x": y * rng.lognormal(0, 0.25, 3000), "size": size.round(1)})
        frame["zone"], frame["member"] = (
            rng.choice(["West", "East"], 3000),
            rng.random(3000) < 0.2 + 0.3 * (y > 30),
        )
    return frame.assign(x=frame["x"] * frame["y"].mean() / frame["x"].mean())


def planned(frame, aim, **settings):
    design = sa.Stratified(
        stratum="zone", variables=["y", "x"], classes=CLASSES, min_n=8, response=RESPONSE, aims=aim
    )
    # The largest units are followed up until they respond, and so are the very few of size 0.
    rates = np.where(frame["size"].between(0, frame["size"].quantile(0.98), "neither"), RESPONSE, 1)
    classes = CLASSES | {"take_all_from": frame["size"].quantile(0.98)}
    return sa.solve(design.replace(classes=classes, response="rate", **settings), frame.assign(rate=rates))


def surveys(result, overlap, seed=0):
    """For each stratum, its rows, and samples × units flags of who responds in each of two rounds."""
    rng, units = np.random.default_rng(seed), result.tables["units"]
    for _, rows in units.groupby(["zone", "class"]):
        size, n = len(rows), round(rows["pi"].sum())
        rank = rng.random((SAMPLES, size)).argsort(axis=1)
        leaving = np.minimum(np.floor((1 - overlap) * n + rng.random((SAMPLES, 1))), size - n)
        selected = rank < n, (rank >= leaving) & (rank < n + leaving)
        yield rows, *(own & (rng.random(own.shape) < rows["rate"].to_numpy()) for own in selected)


def squared_sd(values, responds):
    count = responds.sum(axis=1)
    mean = (values * responds).sum(axis=1) / count
    return ((values - mean[:, None]) ** 2 * responds).sum(axis=1) / np.maximum(count - 1, 1)


def total(values, responds):
    """A stratum's estimated total, and the textbook estimate of its variance."""
    size, count = responds.shape[1], responds.sum(axis=1)
    mean = (values * responds).sum(axis=1) / count
    return np.array([size * mean, size**2 * squared_sd(values, responds) * (1 / count - 1 / size)])


def ratio(result, above, below):
    """Its errors, and its estimated variances."""
    drawn = list(surveys(result, 1))
    y, x = (sum(total(own(rows), first)[0] for rows, first, _ in drawn) for own in (above, below))
    residuals = (total(above(rows) - (y / x)[:, None] * below(rows), first)[1] for rows, first, _ in drawn)
    units = result.tables["units"]
    return y / x - above(units).sum() / below(units).sum(), sum(residuals) / x**2


def change(result, overlap, zone=None):
    errors, variances, units = 0, 0, 0
    for rows, first, second in surveys(result, overlap, seed=zone == "West"):
        if zone not in (None, rows["zone"].iloc[0]):
            continue
        y, x, size, both = rows["y"].to_numpy(), rows["x"].to_numpy(), len(rows), first & second
        before, after, count = total(y, first), total(x, second), both.sum(axis=1)
        one, other = (own - ((own * both).sum(axis=1) / count.clip(1))[:, None] for own in (y, x))
        spreads = ((one**2 * both).sum(axis=1) * (other**2 * both).sum(axis=1)) ** 0.5
        alike = (one * other * both).sum(axis=1) / np.where(spreads > 0, spreads, np.inf)
        sds = [squared_sd(y, first) ** 0.5, squared_sd(x, second) ** 0.5]
        shared = (
            size**2 * alike * sds[0] * sds[1] * (count / first.sum(axis=1) / second.sum(axis=1) - 1 / size)
        )
        errors = errors + after[0] - before[0] - (x - y).sum()
        variances, units = variances + before[1] + after[1] - 2 * shared, units + size
    return errors / units, variances / units**2


def in_zone(name, column=None):
    return lambda rows: (rows["zone"] == name).to_numpy() * (1 if column is None else rows[column].to_numpy())


def assert_kept(result, errors, variances):
    """An effect shifts every estimate alike, and is found if the estimate's own interval misses 0."""
    row = result.precision.iloc[-1]
    promised = row["margin"] / norm.ppf(0.975)
    found = np.mean(
        [np.abs(errors + sign * row["detect"]) > norm.ppf(0.975) * np.sqrt(variances) for sign in (1, -1)]
    )
    simulated = sa.simulate(result, replicates=1000, seed=1).precision.iloc[-1]
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(promised, rel=0.1)
    assert found == pytest.approx(row["power"], abs=0.05)
    assert simulated["ratio"] == pytest.approx(1, abs=0.1)
    assert simulated["power_simulated"] == pytest.approx(row["power"], abs=0.07)


@pytest.mark.parametrize("overlap", [0, 0.75])
def test_a_change(frame, overlap):
    aim = sa.Change(variable="y", detect=0.05 * frame["y"].mean(), overlap=overlap, earlier="x")
    result = planned(frame, aim)
    assert_kept(result, *change(result, overlap))


def test_a_difference(frame):
    result = planned(frame, sa.Difference(variable="y", detect=0.12 * frame["y"].mean()), domains="zone")
    east, west = (ratio(result, in_zone(zone, "y"), in_zone(zone)) for zone in ("East", "West"))
    assert_kept(result, east[0] - west[0], east[1] + west[1])


def test_a_difference_in_differences(frame):
    aim = sa.DifferenceInDifferences(variable="y", detect=0.1 * frame["y"].mean(), overlap=0.6, earlier="x")
    result = planned(frame, aim, domains="zone")
    east, west = (change(result, 0.6, zone) for zone in ("East", "West"))
    assert_kept(result, east[0] - west[0], east[1] + west[1])


def test_a_subgroup(frame):
    result = planned(
        frame, sa.Subgroup(variable="y", share="member", detect=0.15 * frame["y"][frame["member"]].mean())
    )
    assert_kept(
        result,
        *ratio(
            result,
            lambda rows: (rows["member"] * rows["y"]).to_numpy(),
            lambda rows: rows["member"].to_numpy(float),
        ),
    )
    found = sum((first * rows["member"].to_numpy()).sum(axis=1) for rows, first, _ in surveys(result, 1))
    row = result.precision.iloc[-1]
    assert (row["N"], row["interviews"]) == pytest.approx((frame["member"].sum(), found.mean()), rel=0.01)


def test_a_ratio(frame):
    result = planned(frame, sa.Ratio(numerator="y", denominator="x", detect=0.02))
    assert_kept(result, *ratio(result, lambda rows: rows["y"].to_numpy(), lambda rows: rows["x"].to_numpy()))


@pytest.mark.parametrize(
    ("aim", "words"),
    [
        (
            sa.Ratio(numerator="y", denominator="x", cv=0.1),
            "A single unit that the survey may miss",
        ),
        (sa.Subgroup(variable="y", share="member", cv=0.4), "much a matter of luck"),
    ],
)
def test_an_error_that_will_not_come_true_is_warned_of(aim, words):
    rng = np.random.default_rng(3)
    x = np.append(rng.lognormal(3, 1, 399), 9000)
    units = pd.DataFrame({"x": x, "y": x * np.append(rng.lognormal(0, 0.2, 399), 2), "large": x > 100})
    units["member"] = np.arange(400) % 3 == 0
    stratum = () if isinstance(aim, sa.Ratio) else "large"
    result = sa.solve(sa.Stratified(stratum=stratum, aims=aim), units)
    assert sa.simulate(result, replicates=1000, seed=1).precision["ratio"].iloc[-1] < 0.85
    assert any(words in notice for notice in result.notices)
    forced = sa.Stratified(take_all="large", min_n=100, aims=aim)
    assert not any(words in notice for notice in sa.solve(forced, units).notices)


def test_the_correlation_of_the_whole_population_is_not_taken_silently(frame):
    overall = round(frame["y"].corr(frame["x"]), 3)
    result = planned(frame, sa.Change(variable="y", cv=0.02, overlap=0.75, correlation=overall - 0.05))
    assert any("is taken to hold within each stratum" in notice for notice in result.notices)


@pytest.mark.parametrize("settings", [{}, {"overlap": 0}, {"overlap": 0.5}, {"overlap": 0.8, "staying": 0.8}])
@pytest.mark.parametrize("variable", [{"proportion": "p"}, {"mean": "p", "sd": 0.5}])
def test_generated_rounds_give_the_anticipated_change(variable, settings):
    strata = pd.DataFrame(
        {"name": ["a", "b", "c"], "N": [150, 400, 20_000], "p": [0.6, 0.3, 0.1], "n": [130, 100, 60]}
    )
    aim = sa.Change(detect=0.05, **settings, **{"correlation": 0.7} if settings else {})
    design = sa.Stratified(
        stratum="name", domains="name", size="N", rule="current", current="n", response=0.9, deff=1.3
    )
    result = sa.solve(design.replace(aims=aim, **variable), strata)
    simulated = sa.simulate(result, replicates=2500, seed=2).precision[result.is_aim]
    assert simulated["ratio"].to_numpy() == pytest.approx(1, abs=0.05)
    assert (simulated["bias"].abs() < 0.1 * simulated["cv"]).all()
