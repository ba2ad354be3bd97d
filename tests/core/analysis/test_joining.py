import io

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from answered_surveys import plan

FIRMS = pd.DataFrame({"vat": [f"{k:05}" for k in range(200)], "kind": np.arange(200) % 2, "sales": 50.0})
SAMPLE = sa.draw(sa.solve(sa.Stratified(stratum="kind", n=20, rule="proportional"), FIRMS), seed=1)
ANSWERS = pd.DataFrame({"vat": SAMPLE.units["vat"], "y": SAMPLE.units["vat"].astype(float)})[::-1]
FIRST = ANSWERS["vat"].iloc[0]


def said(weighed):
    return " ".join(weighed.notices)


def assert_in_place(weighed):
    assert weighed.units["y"].tolist() == SAMPLE.units["vat"].astype(float).tolist()


def test_the_identifier_that_was_chosen_is_said():
    weighed = sa.weigh(SAMPLE, ANSWERS)
    assert_in_place(weighed)
    assert "joined to the sample by 'vat'" in said(weighed)
    assert weighed.weighting.id == ("vat",)


def test_identifiers_that_lost_their_zeros_in_a_spreadsheet_still_match():
    weighed = sa.weigh(SAMPLE, ANSWERS.assign(vat=ANSWERS["y"]).rename(columns={"vat": "VAT"}))
    assert_in_place(weighed)
    assert "matched in another spelling" in said(weighed)


@pytest.mark.parametrize("keys", [["stratum", "unit"], ["row", "unit"]])
def test_numbered_units_are_joined_by_their_numbers(keys):
    strata = pd.DataFrame({"region": ["a", "b"], "N": [30, 40]})
    design = sa.Stratified(stratum="region", size="N", n=50, rule="proportional")
    sample = sa.draw(sa.solve(design, strata), seed=1)
    answers = sample.units[keys].assign(y=np.arange(50))[::-1]
    assert sa.weigh(sample, answers).units["y"].tolist() == list(range(50))


def test_answers_that_match_nothing_are_named():
    strays = pd.DataFrame({"vat": ["77777", None], "y": 1.0})
    weighed = sa.weigh(SAMPLE, pd.concat([ANSWERS, strays]))
    assert_in_place(weighed)
    assert "left out: '77777' and '(empty)', in data rows 21 and 22" in said(weighed)


def test_answers_that_match_twice_are_named():
    assert f"several rows for '{FIRST}'" in said(sa.weigh(SAMPLE, pd.concat([ANSWERS, ANSWERS[:1]])))
    twice = pd.concat([ANSWERS, ANSWERS[:1].assign(y=-1)])
    with pytest.raises(sa.InputError, match=rf"which differ, for '{FIRST}' \(data rows 1 and 21\)"):
        sa.weigh(SAMPLE, twice)
    assert_in_place(sa.weigh(SAMPLE, twice, repeats="first"))
    assert sa.weigh(SAMPLE, twice, repeats="last").units["y"].iloc[-1] == -1


@pytest.mark.parametrize(
    ("answers", "settings", "words"),
    [
        (ANSWERS.assign(vat="x" + ANSWERS["vat"]), {}, "Only 0 of the 20 rows"),
        (ANSWERS[["y"]], {}, "no column that tells which unit"),
        (ANSWERS, {"id": "kind"}, "The answers have no column 'kind'"),
        (ANSWERS.assign(kind=1), {"id": "kind"}, "'kind' is empty or repeated"),
        (ANSWERS.assign(y=np.nan), {}, "No unit of the sample is a respondent"),
        ("answers.csv", {}, "must be a pandas DataFrame"),
    ],
)
def test_answers_that_cannot_be_joined_are_refused(answers, settings, words):
    with pytest.raises(sa.InputError, match=words):
        sa.weigh(SAMPLE, answers, **settings)


def test_an_answer_takes_the_name_of_the_lists_proxy():
    weighed = sa.weigh(SAMPLE, ANSWERS.assign(sales=70.0), list_totals="sales")
    assert "The list's column of that name is 'sales_list'" in said(weighed)
    assert sa.estimate(weighed, ["sales", "sales_list"])["mean"].tolist() == pytest.approx([70, 50])


def test_the_lists_value_never_fills_a_gap_in_the_answers():
    sales = np.where(np.arange(20) < 5, np.nan, 50)
    assert sa.estimate(sa.weigh(SAMPLE, ANSWERS.assign(sales=sales)), "sales")["n"].item() == 15


def test_a_corrected_entry_of_the_list_makes_no_respondent():
    returned = SAMPLE.units.assign(y=np.where(np.arange(20) % 2, 1, np.nan))
    returned.loc[1, "sales"] = 51
    assert sa.weigh(SAMPLE, returned).response()["respondent"].item() == 10


def test_an_answer_named_weight_is_no_weight():
    weighed = sa.weigh(SAMPLE, ANSWERS.assign(weight=70.0))
    assert sa.estimate(weighed, "weight")["total"].item() == pytest.approx(200 * 70)


@pytest.mark.parametrize("name", ["strata", "balanced", "two stages", "clusters"])
def test_the_field_list_comes_back_through_a_workbook(name):
    sample, file = sa.draw(plan(name), seed=1), io.BytesIO()
    sample.units.assign(y=np.where(sample.units.index % 4, 1, np.nan)).round(6).to_excel(file, index=False)
    weighed = sa.weigh(sample, sa.read_table(file.getvalue(), name="back.xlsx"))
    assert weighed.variables == ("y",)
    assert (weighed.units["weight"] > 0).tolist() == (sample.units.index % 4 > 0).tolist()


def test_a_list_whose_identifier_is_called_unit_is_still_a_list_of_units():
    sample = sa.draw(sa.solve(SAMPLE.design, FIRMS.rename(columns={"vat": "unit"})), seed=1)
    weighed = sa.weigh(sample, ANSWERS.rename(columns={"vat": "unit"}), list_totals="sales")
    assert_in_place(weighed)
    assert weighed.units["weight"].sum() == pytest.approx(len(FIRMS))
