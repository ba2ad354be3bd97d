"""Labels that look the same are one domain, and those that only resemble each other are asked about."""

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from surveyalloc import labels as spelling
from surveyalloc.labels import LabelFinder
from surveyalloc.table import Table

DESIGN = sa.Stratified(stratum="region", variables="income", domains=("region",), cv=0.05)


def solved(usual, other, **options):
    regions = [other, usual, usual, "Stonefield"] * 10
    frame = pd.DataFrame(
        {"region": regions, "income": [100 + 7 * (i % 9) for i in range(40)], "aside": ["a", "A"] * 20}
    )
    return sa.solve(DESIGN, sa.read_table(frame.to_csv(index=False).encode(), **options))


@pytest.mark.parametrize(
    "other",
    [
        "St Ann's Up-Marsh".replace(*change)
        for change in [
            (" ", "\xa0"),
            (" ", "  "),
            ("'", "’"),
            ("-", "–"),
            ("sh", "sh\u200f"),
            ("Mar", "Mar\xad"),
        ]
    ],
)
def test_labels_that_look_the_same_are_merged_under_the_commoner(other):
    usual = "St Ann's Up-Marsh"
    result = solved(usual, other)
    assert result.allocation["N"].to_dict() == {usual: 30, "Stonefield": 10}
    assert "merged the spellings" in result.notices[0]
    assert result.tables["units"]["region"][0] == other
    assert LabelFinder([usual]).position(other) == 0
    apart = solved(usual, other, rules={"alike_labels": False})
    assert len(apart.allocation) == 3 and not any("'region'" in notice for notice in apart.notices)


@pytest.mark.parametrize(
    ("usual", "other"),
    [
        ("Upper Marsh", "UPPER MARSH"),
        ("01", "1"),
        ("A - B", "A-B"),
        ("Up Marsh", "Up-Marsh"),
        ("North", "North."),
        ("North", "Ｎｏｒｔｈ"),
        ("St Ann", "St. Ann"),
        ("Zone 1", "Zone 1;"),
    ],
)
def test_similar_labels_are_asked_about_where_the_design_uses_them(usual, other):
    result = solved(usual, other)
    (notice,) = [notice for notice in result.notices if "differ only" in notice]
    assert len(result.allocation) == 3
    assert f"'{usual}' and '{other}'" in notice and "rules={'similar_labels': True}" in notice
    assert solved(usual, other, rules={"similar_labels": True}).allocation["N"][usual] == 30


@pytest.mark.parametrize(
    "labels",
    [
        ["1 11", "11 1"],
        ["1.05", "1.5"],
        ["-1", "1"],
        ["10", "100"],
        ["1.1", "11"],
        [".5", "5"],
        ["Laax", "Läax"],
    ],
)
def test_labels_that_differ_are_left_alone(labels):
    twins = Table(pd.DataFrame({"x": labels})).twins("x")
    assert not twins.merged and not twins.similar


def test_two_areas_that_look_the_same_are_one_area_given_twice():
    with pytest.raises(sa.InputError, match="stands in data rows 1 and 3"):
        Table(pd.DataFrame({"area": ["Up Marsh", "B", "Up\xa0Marsh"]})).keys(["area"], "area")


def test_the_quick_look_for_twins_misses_none(monkeypatch):
    rng, signs = (
        np.random.default_rng(0),
        [*"aA0001 .-,'`\t", "é", "e\u0301", "\xa0", "–", "０", "ß", "ss", "\u200b"],
    )
    lists = [
        list(dict.fromkeys("".join(rng.choice(few, rng.integers(1, 5))) for _ in range(6)))
        for few in rng.choice(signs, (1500, 4))
    ]
    found = [spelling.find_twins(labels, {}) for labels in lists]
    monkeypatch.setattr(spelling, "with_namesakes", list)
    assert found == [spelling.find_twins(labels, {}) for labels in lists]
    assert sum(bool(twins.similar) for twins in found) > 200
