import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from multiway_frames import design, frame
from surveyalloc.design import Columns, Crossings, Settings, SideTable
from surveyalloc.examples.business import business_population
from surveyalloc.models.fitting import fit_model
from surveyalloc.models.settings import ModelSetting, WorkingModel
from surveyalloc.progress import silent
from surveyalloc.table import Table

DATA = frame(400)


def fitted(model, data=DATA, **settings):
    return sa.solve(design(model=model, variables="y", **settings), data, whole=False)


def r_squared(prediction, y=DATA["y"]):
    return 1 - ((y - prediction) ** 2).sum() / ((y - y.mean()) ** 2).sum()


def test_cell_means_are_those_of_the_crossing():
    result, cells = fitted("cell_means"), DATA.groupby(["a", "b"])["y"]
    assert result.prediction[:, 0] == pytest.approx(cells.transform("mean"))
    assert result.model_variance[:, 0] == pytest.approx(cells.transform("var"))
    assert result.r_squared["y"] == pytest.approx(r_squared(cells.transform("mean")))


def test_the_additive_model_is_least_squares_on_the_margins():
    result, effects = fitted("additive"), np.hstack([np.eye(3)[DATA["a"]], np.eye(2)[DATA["b"]]])
    prediction = effects @ np.linalg.lstsq(effects, DATA["y"])[0]
    squares = ((DATA["y"] - prediction) ** 2).groupby([DATA["a"], DATA["b"]]).transform("mean")
    assert result.prediction[:, 0] == pytest.approx(prediction)
    assert result.model_variance[:, 0] == pytest.approx(squares * 400 / (400 - 4))
    assert result.r_squared["y"] == pytest.approx(r_squared(prediction))


def test_the_linear_model_is_weighted_least_squares():
    x, y, model = DATA["x"], DATA["y"], {"kind": "linear", "covariates": "x", "tau": 1}
    prediction = np.polyval(np.polyfit(x, y, 1, w=x**-0.5), x)
    result, squares = fitted(model), (y - prediction) ** 2
    assert result.prediction[:, 0] == pytest.approx(prediction)
    assert result.model_variance[:, 0] == pytest.approx((squares / x).sum() / 398 * x)
    by_value, repeated = fitted(model | {"spread": "by_value"}).model_variance[:, 0], x.duplicated(keep=False)
    assert by_value[repeated] == pytest.approx(squares.groupby(x).transform("mean")[repeated].to_numpy())
    assert (by_value[~repeated] > 0).all()


@pytest.mark.parametrize("tau", [0.5, 2])
def test_the_power_of_the_variance_is_recovered(tau):
    data = frame(5000).assign(
        y=lambda f: np.random.default_rng(1).normal(5 + 3 * f["x"], f["x"] ** (tau / 2))
    )
    assert fitted({"kind": "linear", "covariates": "x"}, data).tau["y"] == pytest.approx(tau, abs=0.08)


@pytest.mark.parametrize("model", ["cell_means", "additive", {"kind": "linear", "covariates": "x"}])
def test_a_pilot_is_matched_by_label_and_equals_the_rows_that_have_values(model):
    pilot = DATA.iloc[::3].iloc[::-1]
    apart = fitted(model, DATA.drop(columns="y"), pilot=pilot)
    within = fitted(model, DATA.assign(y=pilot["y"]))
    assert apart.prediction == pytest.approx(within.prediction)
    assert apart.model_variance == pytest.approx(within.model_variance)
    assert "rests on 134 pilot values" in within.notices[0]


def test_a_cell_of_one_unit_borrows_a_variance():
    data = pd.concat([DATA, DATA.iloc[:1].assign(a=9)])
    result, variances = fitted("cell_means", data), DATA.groupby(["a", "b"])["y"].var()
    assert variances.min() < result.model_variance[-1, 0] < variances.max()
    assert "1 of 7 cells have too few values" in result.notices[0]


def test_the_business_population_is_shaped_like_the_papers():
    firms = business_population()
    cells = firms.groupby(["Region", "Activity", "Size class"]).size()
    assert (len(firms), cells.index.levshape) == (10_392, (20, 6, 4))
    assert 0.25 < (cells <= 2).mean() < 0.35
    assert firms[["Labour cost", "Value added"]].skew().min() > 3
    assert firms.equals(business_population())


class Modelled(Settings):
    variables: Columns
    domains: Crossings = (("a",), ("b",))
    model: ModelSetting = WorkingModel()
    pilot: SideTable | None = None
    pilot_weight: str | None = None


def fit(data=DATA, **settings):
    return fit_model(Modelled(**settings), Table(data), silent)


def test_each_variable_may_have_its_own_model():
    line = {"kind": "linear", "covariates": "x"}
    both = fit(variables=["y", "z"], model={"y": line, "Z": "additive"})
    assert [model.kind for model in both.models] == ["linear", "additive"]
    for v, alone in enumerate([fit(variables="y", model=line), fit(variables="z", model="additive")]):
        assert both.mean[:, v] == pytest.approx(alone.mean[:, 0])
        assert both.variance[:, v] == pytest.approx(alone.variance[:, 0])
    one = fit(variables=["y", "z"], model={"kind": "additive", "by_variable": {"y": line}})
    assert one.mean == pytest.approx(both.mean)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"w": "additive"}, "'w', which is not among the variables"),
        ({"y": "linear"}, "needs a covariate"),
        ({"y": {"by_variable": {"z": "additive"}}}, "cannot hold models of others"),
        ({"covariate": "x"}, "Did you mean 'covariates'"),
    ],
)
def test_a_wrong_model_is_named(model, words):
    with pytest.raises(sa.InputError, match=words) as caught:
        fit(variables="y", model=model)
    assert caught.value.field == "model"


def test_yes_or_no_and_categories_are_proportions():
    large = DATA["y"] > DATA["y"].median()
    data = DATA.assign(large=np.where(large, "Yes", "no"), kind=np.resize(["farm", "shop", "mill"], 400))
    found = fit(data, variables=["large", "kind", "y"])
    assert found.variables == ("large", "kind = farm", "kind = mill", "kind = shop", "y")
    assert found.is_proportion.tolist() == [True, True, True, True, False]
    assert found.mean[:, 0] == pytest.approx(large.groupby([DATA["a"], DATA["b"]]).transform("mean"))
    assert found.mean[:, 1:4].sum(axis=1) == pytest.approx(1)
