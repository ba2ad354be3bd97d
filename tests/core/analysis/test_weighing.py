import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import surveyalloc as sa
from answered_surveys import DESIGNS, answers_of, known_totals, people, plan

BY_HAND = pd.DataFrame(
    {
        "stratum": list("aaaaabbbb"),
        "stratum_size": [100] * 5 + [8] * 4,
        "pi": [0.05] * 5 + [0.5] * 4,
        "outcome": ["respondent", "respondent", "nonrespondent", "ineligible", "unknown"]
        + ["respondent"] * 3
        + ["nonrespondent"],
        "y": [1, 3, None, None, None, 10, 20, 30, None],
    }
)


@pytest.fixture(scope="module")
def sample():
    return sa.draw(plan("strata"), seed=1)


@pytest.fixture(scope="module")
def answers(sample):
    return answers_of(sample)


def said(weighed):
    return " ".join(weighed.notices)


def totals_met(weighed):
    units = weighed.units
    found = {name: units.groupby(name)["weight"].sum().to_dict() for name in ("sex", "age")}
    return found | {"size": units["weight"] @ units["size"]}


def assert_met(weighed):
    for name, total in known_totals().items():
        assert totals_met(weighed)[name] == pytest.approx(total, rel=1e-8)


def test_the_unknown_are_spread_before_those_out_of_scope_are_dropped():
    weighed = sa.weigh(BY_HAND, status="outcome")
    assert weighed.units["weight_unknown"].tolist() == pytest.approx([25, 25, 25, 25, 0, 2, 2, 2, 2])
    assert weighed.units["weight"].tolist() == pytest.approx([37.5, 37.5, 0, 0, 0, 8 / 3, 8 / 3, 8 / 3, 0])
    assert weighed.steps["sum"].to_dict() == pytest.approx(
        {"design": 108, "unknown": 108, "scope": 83, "response": 83}
    )
    last = weighed.steps.loc["response"]
    assert last["effective_n"] == pytest.approx(83**2 / (2 * 37.5**2 + 3 * (8 / 3) ** 2))
    assert (last["units"], last["least_factor"], last["greatest_factor"]) == pytest.approx((5, 4 / 3, 1.5))
    assert sa.estimate(weighed, "y")["total"].item() == pytest.approx(150 + 160)


def test_response_counts_a_share_of_the_unknown_as_in_scope():
    response = sa.weigh(BY_HAND, status="outcome").response("stratum")
    assert response.loc["a", ["drawn", "respondent", "unknown"]].tolist() == [5, 2, 1]
    assert response["in_scope"].tolist() == [0.75, 1]
    assert response["response"].tolist() == pytest.approx([2 / 3.75, 0.75])


@pytest.mark.parametrize(
    "outcomes",
    [
        {1: "respondent", 2: "nonrespondent", 3: "ineligible", 9: "unknown"},
        {"respondent": 1, "nonrespondent": [2, 4], "ineligible": 3, "unknown": "9"},
    ],
)
def test_own_codes_are_mapped(outcomes):
    coded = BY_HAND.assign(outcome=[1.0, 1, 2, 3, 9, 1, 1, 1, 2])
    expected = sa.weigh(BY_HAND, status="outcome").units["weight"]
    assert sa.weigh(coded, status="outcome", outcomes=outcomes).units["weight"].equals(expected)
    with pytest.raises(sa.InputError, match="has '2', '3' and '9', whose meaning is not known"):
        sa.weigh(coded, status="outcome", outcomes={1: "respondent"})


def test_a_unit_without_an_outcome_is_a_nonrespondent_unless_told_otherwise(sample, answers):
    returned = answers.query("outcome != 'unknown'")
    assert "have no outcome, and are taken for nonrespondents" in said(
        sa.weigh(sample, returned, status="outcome")
    )
    told = sa.weigh(sample, returned, status="outcome", outcomes={"": "unknown"})
    assert told.units["weight"].equals(sa.weigh(sample, answers, status="outcome").units["weight"])


@pytest.mark.parametrize("form", ["lacking", "empty", "the field list filled in", "the table alone"])
def test_without_outcomes_a_unit_without_any_answer_is_a_nonrespondent(sample, answers, form):
    answers = answers.drop(columns="outcome")
    filled_in = sample.units.merge(answers)
    given = {
        "lacking": (sample, answers.dropna()),
        "empty": (sample, answers),
        "the field list filled in": (sample, filled_in),
        "the table alone": (filled_in,),
    }
    weighed = sa.weigh(*given[form])
    assert ((weighed.units["weight"] > 0) == filled_in["income"].notna()).all()
    assert weighed.units["weight"].sum() == pytest.approx(len(people()))
    assert weighed.variables == ("income", "works", "age")


def test_a_class_without_a_respondent_joins_its_like_and_is_named():
    units = pd.DataFrame(
        {
            "stratum": np.repeat(["N × large", "N × small", "S × large", "S × small"], 2),
            "pi": np.repeat([0.5, 0.01, 0.4, 0.02], 2),
            "weight": np.repeat([2, 100, 2.5, 50], 2),
            "y": [None, None, 1, 2, 90, 100, 1, 3],
        }
    )
    weighed = sa.weigh(units)
    assert "'N × large' with 'S × large'" in said(weighed)
    assert weighed.units["weight"].tolist() == pytest.approx([0, 0, 100, 100, 4.5, 4.5, 50, 50])


def test_classes_keep_their_own_sums(sample, answers):
    units = sa.weigh(sample, answers.drop(columns="outcome"), classes=["region", "sex"]).units
    sums = units.groupby(["region", "sex"])[["weight", "weight_design"]].sum()
    assert sums["weight"].tolist() == pytest.approx(sums["weight_design"].tolist())
    with pytest.raises(sa.InputError, match="need a value for every unit that was drawn, and 'age'"):
        sa.weigh(sample, answers, status="outcome", classes="age")


DISTANCES = {
    "linear": lambda g: (g - 1) ** 2 / 2,
    "raking": lambda g: g * np.log(g) - g,
    "bounded": lambda g: (g - 0.6) * np.log((g - 0.6) / 0.4) + (1.6 - g) * np.log((1.6 - g) / 0.6),
}


@pytest.mark.parametrize("kind", DISTANCES)
def test_calibrated_weights_are_the_nearest_that_meet_the_totals(kind):
    rng = np.random.default_rng(0)
    units = pd.DataFrame({"stratum": "a", "pi": rng.uniform(0.05, 0.2, 30), "x": rng.uniform(1, 3, 30)})
    units["sex"], start = rng.choice(["F", "M"], 30), 1 / units["pi"].to_numpy()
    x = np.array([units["sex"] == "F", units["sex"] == "M", units["x"]], dtype=float)
    known = x @ start * [1.2, 0.9, 1.1]
    totals = {"sex": {"F": known[0], "M": known[1]}, "x": known[2]}
    found = sa.weigh(units, totals=totals, calibration=kind, bounds=(0.6, 1.6)).units["weight"]
    best = minimize(
        lambda g: start @ DISTANCES[kind](g) / start.sum(),
        np.ones(30),
        method="SLSQP",
        bounds=None if kind == "linear" else [(0.6001, 1.5999) if kind == "bounded" else (0.01, 9)] * 30,
        constraints={"type": "eq", "fun": lambda g: x @ (start * g) / known - 1},
        options={"ftol": 1e-14, "maxiter": 500},
    )
    assert found.tolist() == pytest.approx((start * best.x).tolist(), rel=1e-4)


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("settings", [{}, {"calibration": "raking"}, {"bounds": (0.2, 5)}])
def test_a_calibrated_total_is_met_and_has_no_error(name, settings):
    sample = sa.draw(plan(name), seed=1)
    weighed = sa.weigh(sample, answers_of(sample), status="outcome", totals=known_totals(), **settings)
    assert_met(weighed)
    found = sa.estimate(weighed, ["size", "sex"])
    assert (found["se"] == 0).all()
    assert (sa.estimate(weighed, "size", by="sex")["cv"] > 0.005).all()


def test_totals_by_crossing_by_domain_and_from_a_table(sample, answers):
    covered = people().query("in_scope")
    totals = {
        ("region", "sex"): covered.value_counts(["region", "sex"]),
        "size by region": covered.groupby("region")["size"].sum(),
        "All": len(covered),
    }
    weighed = sa.weigh(sample, answers, status="outcome", totals=totals)
    found = sa.estimate(weighed, "size", by="region")["total"].tolist()
    assert found == pytest.approx(totals["size by region"].tolist())
    assert weighed.units.groupby(["region", "sex"])["weight"].sum().to_dict() == pytest.approx(
        totals["region", "sex"].to_dict()
    )
    rows = [("size", None, known_totals()["size"])]
    rows += [(name, *entry) for name in ("sex", "age") for entry in known_totals()[name].items()]
    table = pd.DataFrame(rows, columns=["Column", "Category", "Total"])
    assert_met(sa.weigh(sample, answers, status="outcome", totals=table))


def test_units_out_of_scope_help_to_meet_the_totals_of_the_list(sample, answers):
    weighed = sa.weigh(sample, answers, status="outcome", list_counts=["sex"], list_totals="size")
    assert weighed.units["weight"].sum() == pytest.approx(people()["in_scope"].sum(), rel=0.04)
    everyone = sa.weigh(sample, answers.drop(columns="outcome"), list_counts=["sex"], list_totals="size")
    assert totals_met(everyone)["sex"] == pytest.approx(known_totals(everyone=True)["sex"])
    assert totals_met(everyone)["size"] == pytest.approx(people()["size"].sum())


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"totals": {"sex": {"F": 4000, "M": 4100}, "All": 8200}}, "'sex' to 8,100 and 'All' to 8,200"),
        (
            {"totals": {"size": 9e4, "size by sex": {"F": 4e4, "M": 4e4}}},
            "'size', 'size by sex = F' and 'size by sex = M' contradict",
        ),
        ({"totals": {"sex": {"F": 4000, "M": 4000, "X": 100}}}, "'sex = X' cannot be reached: no respondent"),
        ({"totals": {"sex": {"F": 8000, "M": 0}}}, "'sex = M' is 0, but it has respondents"),
        ({"totals": {"sex": {"F": 8000, "M": -1}}}, "below 0 for 'M'"),
        ({"totals": {"sex": {"1": 4000, "2": 4000}}}, "are for '1' and '2', but the sample has 'F' and 'M'"),
        ({"totals": {"gender": {"F": 4000}}}, "no column 'gender'"),
        ({"totals": {"sex": 8000}}, "'sex' should hold numbers"),
        ({"totals": {"sex": {"F": 4000, "M": 9000}}, "bounds": (0.5, 2)}, "from 0.5 to 2: 'sex = M'"),
        ({"totals": {"All": 8000, "size": 90}, "calibration": "raking"}, "with weights above 0: .*'size'"),
        ({"totals": known_totals(), "trim": 1.05}, "once the weights are trimmed"),
        ({"bounds": (1.2, 2)}, "cannot be 1.2 and 2"),
        ({"trim": 0.5}, "'trim' cannot be 0.5"),
        ({"total": {}}, "Did you mean 'totals'"),
        ({"status": "result"}, "no column 'result'"),
    ],
)
def test_totals_and_settings_that_cannot_be_used_are_named(sample, answers, settings, words):
    with pytest.raises(sa.SurveyError, match=words):
        sa.weigh(sample, answers, **{"status": "outcome"} | settings)


@pytest.mark.parametrize("totals", [{}, known_totals()], ids=["the strata's sums", "known totals"])
def test_trimming_caps_the_weights_and_keeps(totals):
    sample = sa.draw(plan("clusters"), seed=1)
    weighed = sa.weigh(
        sample,
        answers_of(sample),
        status="outcome",
        totals=totals,
        trim=1.5,
        classes=["stratum", "sex"],
        calibration="raking",
    )
    units = weighed.units.query("weight > 0")
    before = units["weight_calibrated" if totals else "weight_response"].groupby(units["stratum"])
    assert (units["weight"] / before.transform("median")).max() == pytest.approx(1.5)
    assert weighed.steps.loc["trimmed", "least_factor"] < 1
    assert "weights were trimmed" in said(weighed)
    if totals:
        assert_met(weighed)
    else:
        assert units.groupby("stratum")["weight"].sum().tolist() == pytest.approx(before.sum().tolist())


def test_a_weighed_sample_or_its_table_starts_anew(sample, answers):
    given = answers.copy()
    plain = sa.weigh(sample, answers, status="outcome")
    calibrated = sa.weigh(sample, answers, status="outcome", totals=known_totals())
    for again in (calibrated, calibrated.units):
        assert sa.weigh(again, status="outcome").units["weight"].equals(plain.units["weight"])
    assert answers.equals(given)
    assert sample.units.equals(sa.draw(plan("strata"), seed=1).units)


@pytest.mark.parametrize("settings", [{"calibration": "raking"}, {"bounds": (0, 5)}])
def test_totals_that_leave_no_weight_for_a_mistyped_category_are_refused(sample, answers, settings):
    """They used to be met, with errors of 0 or of many times the truth."""
    mistyped = answers.assign(age=answers["age"].mask(answers.index == answers["age"].first_valid_index(), 7))
    with pytest.raises(sa.InfeasibleError, match=r"no weight for 1 of the respondents.*'age' has no total"):
        sa.weigh(sample, mistyped, status="outcome", totals=known_totals(), **settings)


def test_a_cluster_without_any_answer_is_named():
    sample = sa.draw(plan("clusters"), seed=5)
    answers, lost = sample.units[["id"]].assign(y=1), sample.units["psu"].iloc[-1]
    assert "Nobody responded" not in " ".join(sa.weigh(sample, answers[::2]).notices)
    weighed = sa.weigh(sample, answers[sample.units["psu"] != lost])
    assert f"clusters: '{lost}' of 'psu'" in " ".join(weighed.notices)
