"""A column that SPSS, Stata or SAS shows as categories is not averaged as its codes."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import surveyalloc as sa
from surveyalloc.table import Table

DESIGN = sa.Stratified(variables="answer", cv=0.05)
FIVE = {1: "Never", 2: "Seldom", 3: "At times", 4: "Often", 5: "Always"}


def labelled(folder, codes, labels, form="sav", beside=None, **options):
    frame = (pd.DataFrame() if beside is None else beside).assign(answer=np.asarray(codes, dtype=np.int32))
    getattr(pyreadstat, f"write_{form}")(frame, folder / "t", variable_value_labels={"answer": labels})
    return sa.read_table(folder / "t", **options)


@pytest.mark.parametrize("form", ["sav", "dta"])
@pytest.mark.parametrize(
    ("codes", "labels"),
    [
        ((1, 2, 2, 2, 2), {1: "Yes", 2: "No"}),
        ((1, 2, 2, 2, 2), {1: "Oui", 2: "Non"}),
        ((1, 2, 2, 2, 2), {1: "Kyllä", 2: "Ei"}),
        ((1, 2, 2, 2, 2), {1: "Ticked"}),
        ((0, 1, 1, 1, 1), {0: "Oui", 1: "Non"}),
        ((1, 0, 0, 0, 0), {1: "Ndiyo", 0: "Hapana"}),
        ((1, 2, 2, 8, 8), {1: "Oui", 2: "Non", 8: "Ne sait pas"}),
        ((1, 2, 2, 9, 9), {1: "Oui", 2: "Non"}),
    ],
)
def test_a_fifth_takes_the_same_sample_in_any_language(codes, labels, form, tmp_path):
    result = sa.solve(DESIGN, labelled(tmp_path, codes * 1000, labels, form))
    unlimited = 0.8 / 0.2 / 0.05**2
    assert result.summary["total"] == np.ceil(unlimited / (1 + (unlimited - 1) / 5000))


@pytest.mark.parametrize("method", ["stratified", "multiway", "clustered", "equal_precision", "two_stage"])
def test_each_method_plans_as_for_the_same_table_in_text(method, tmp_path):
    rng = np.random.default_rng(0)
    units = pd.DataFrame({"region": np.repeat(["A", "B"], 600), "village": np.arange(1200) // 20})
    table = labelled(tmp_path, rng.choice([1, 2], 1200, p=[0.3, 0.7]), {1: "Oui", 2: "Non"}, beside=units)
    design = {
        "stratified": sa.Stratified(stratum="region", variables="answer", cv=0.1),
        "multiway": sa.Multiway(domains=("region",), variables="answer", cv=0.1),
        "clustered": sa.Clustered(psu="village", variables="answer", cv=0.1, take=10),
        "equal_precision": sa.EqualPrecision(domain="region", variable="answer", n=200),
        "two_stage": sa.TwoStage(domain="region", psu="village", variable="answer", m=20, n=200),
    }[method]
    if method in ("equal_precision", "two_stage"):
        with pytest.raises(sa.InputError, match="has 2 categories") as caught:
            sa.solve(design, table)
        design = design.replace(variable=caught.value.choices["Plan for answer = Oui"])
    as_text = sa.read_table(table.to_csv(index=False).encode())
    assert sa.solve(design, table).summary == sa.solve(design, as_text).summary


def test_a_scale_is_averaged_when_the_user_says_so(tmp_path):
    codes = [1, 2, 3, 4, 5] * 200
    table = labelled(tmp_path, codes, FIVE)
    with pytest.raises(sa.InputError, match=r"has categories: 'Never'.*rules={'scales': True}"):
        Table(table).numbers("answer", "variable")
    scale = labelled(tmp_path, codes, FIVE, **table.attrs["guesses"][-1]["options"])
    assert sa.solve(DESIGN, scale).summary == sa.solve(DESIGN, pd.DataFrame({"answer": codes})).summary


def test_numbers_with_a_few_labels_stay_numbers(tmp_path):
    table = labelled(tmp_path, range(11), {0: "Not at all", 10: "Fully"})
    assert Table(table).numbers("answer", "variables").tolist() == list(range(11))
    assert "Only some values" in table.attrs["notices"][0]


def test_labels_that_are_numbers_count_and_not_their_codes(tmp_path):
    table = Table(labelled(tmp_path, [1, 2, 3], {1: "5", 2: "10", 3: "50"}))
    assert table.numbers("answer", "variables").tolist() == [5, 10, 50]


def test_the_label_that_is_counted_is_named(tmp_path):
    result = sa.solve(DESIGN, labelled(tmp_path, [0, 1] * 500, {0: "rents", 1: "owns"}))
    assert "'answer' is planned as the percentage of 'owns', which has the code 1." in result.notices


@pytest.mark.parametrize("labels", [{1: "Oui", 2: "Non"}, {0: "Yes", 1: "No"}])
def test_a_flag_goes_by_its_labels(labels, tmp_path):
    assert Table(labelled(tmp_path, list(labels), labels)).flags("answer", "take_all").tolist() == [
        True,
        False,
    ]
