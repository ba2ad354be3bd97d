"""Errors name the cause and a value that works; odd but ordinary input is solved."""

import json

import numpy as np
import pytest

import surveyalloc as sa
from surveyalloc.examples.cantons import example

DESIGN, CANTONS = example()


def failure(frame=CANTONS, **changes):
    with pytest.raises(sa.SurveyError) as caught:
        sa.solve(DESIGN.replace(**changes), frame)
    return caught.value


@pytest.mark.parametrize(
    ("changes", "field", "words", "nearest", "beyond"),
    [
        ({"size": "populaton"}, "size", "no column 'populaton'", "population", "p"),
        ({"n": 20}, "n", "minimum sample in every area takes 26", 26, 25),
        ({"n": 2950, "max_rrmse": 0.08}, "n", "at most 8% in every area takes 2,964", 2964, 2963),
        ({"n": 8_000_000}, "n", "more than the population, 7,260,000", 7_260_000, 7_260_001),
        ({"max_n": 100}, "n", "maximum samples allow, 2,600", 2600, 2601),
        ({"n": None, "budget": 50, "cost": 2.5}, "budget", "budget of 50 is too small", 65, 64.99),
        ({"max_rrmse": 0.005}, "max_rrmse", "out of reach in 'Glarus', 'Uri'", 0.0481, 0.048),
        ({"n": 7_000_000, "max_rrmse": 0.008}, "max_rrmse", "'Appenzell Innerrhoden'", 0.00806, 0.00805),
        ({"n": 130, "min_n": 5, "max_n": 3}, "max_n", "below its minimum of 5", 5, 4),
    ],
)
def test_the_nearest_value_works_and_the_next_does_not(changes, field, words, nearest, beyond):
    error = failure(**changes)
    assert (error.field, error.nearest) == (field, nearest)
    assert words in str(error)
    assert sa.solve(DESIGN.replace(**{**changes, field: nearest}), CANTONS).whole
    assert failure(**{**changes, field: beyond}).field is not None


def test_a_total_too_small_for_the_cap_also_names_a_cap_that_works():
    assert "raise the cap to 9.21%" in str(failure(n=2000, max_rrmse=0.08))
    assert sa.solve(DESIGN.replace(n=2000, max_rrmse=0.0921), CANTONS).summary["max_cv"] <= 0.0921


def test_faults_in_the_table_are_located():
    text = CANTONS.astype({"population": object})
    text.loc[2, "population"] = "many"
    assert "'many' in data row 3" in str(failure(text))
    assert "'Bern' of 'canton' stands in data rows 2 and 3" in str(failure(CANTONS.replace("Vaud", "Bern")))
    assert "mean is 0 in 'Zürich'" in str(failure(CANTONS.assign(m=np.arange(26)), mean="m"))
    assert failure(rho=1).field == "rho"


def test_exactly_one_total_is_needed():
    assert (failure(n=None).field, failure(budget=5).field) == ("n", "budget")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rho": 0}, "correlation is 0"),
        ({"n": None, "budget": 1e9}, "rest of the budget is not spent"),
        ({"q": 2, "min_n": 0}, "national estimate has no CV"),
        ({"max_rrmse": 8}, "cap is 800%"),
        ({"power": 0.3}, "power rule only"),
    ],
)
def test_surprising_settings_get_a_notice_and_no_nan(changes, words):
    result = sa.solve(DESIGN.replace(**changes), CANTONS)
    assert any(words in notice for notice in result.notices)
    assert result.precision["cv"].notna().all()
    json.dumps(result.summary, allow_nan=False)


def test_one_area_and_equal_bounds():
    assert sa.solve(DESIGN, CANTONS[:1]).allocation["n"].tolist() == [10_000]
    assert (sa.solve(DESIGN.replace(n=260, min_n=10, max_n=10), CANTONS).allocation["n"] == 10).all()


def test_continuous_only_has_no_whole_columns():
    result = sa.solve(DESIGN.replace(area=["code", "canton"]), CANTONS, whole=False)
    assert list(result.allocation) == ["N", "n_real", "bound", "synthetic_weight_real"]
    assert result.precision.index[0] == ("code × canton", "ZH × Zürich", "mean")
    assert "total" not in result.summary
