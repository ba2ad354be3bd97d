"""Classes by bands that are written as text, and in cells that have no target."""

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa

ROWS = np.arange(120)
FIRMS = pd.DataFrame({"region": ROWS % 3, "sales": 5.0 ** (ROWS % 4) * (1 + ROWS % 7 / 10)})
BY_BAND = sa.Stratified(variables="sales", cv=0.02, classes={"by": "band"})


@pytest.mark.parametrize(
    "bands",
    [
        ["0", "1-4", "5-9", "10+"],
        ["1", "2", "3", "4+"],
        ["1", "2", "3", "4 or more"],
        ["under 2", "2", "3", "4"],
        ["0", "1", "2", "3 à 5"],
        ["0", "small", "medium", "large"],
        ["01", "02A", "02B", "03C"],
    ],
)
@pytest.mark.parametrize("classes", [{}, {"boundaries": []}])
def test_bands_that_partly_look_like_numbers_are_categories(bands, classes):
    design = BY_BAND.replace(classes={"by": "band", **classes})
    result = sa.solve(design, FIRMS.assign(band=bands * 30))
    in_words = sa.solve(design, FIRMS.assign(band=list("abcd") * 30))
    assert result.summary["total"] == in_words.summary["total"]
    assert "'band' is taken as categories" in result.notices[0]


@pytest.mark.parametrize(
    "sizes",
    [["1", "2", "3", "unknown"] * 30, [*map(str, range(119)), "<5"], ["1", "2,5", "3,5", "4,5"] * 30],
)
def test_a_stray_entry_among_sizes_is_still_pointed_out(sizes):
    with pytest.raises(sa.InputError, match="should hold numbers"):
        sa.solve(BY_BAND, FIRMS.assign(band=sizes))


@pytest.mark.parametrize("total", [{}, {"n": 25}])
@pytest.mark.parametrize("by", ["sales", ["sales", "staff"]])
def test_a_cell_without_a_target_gets_its_minimum(by, total):
    rules = {"domains": ["region"], "targets": [{"domain": "0", "cv": 0.05}], **total}
    design = sa.Stratified(stratum="region", variables="sales", classes={"by": by}, **rules)
    frame = FIRMS.assign(staff=ROWS % 5 + 1)
    by_region = sa.solve(design, frame).allocation["n"].groupby("region").sum()
    assert by_region[["1", "2"]].tolist() == [2, 2]
    alone = sa.solve(design, frame[frame["region"] == 0]).summary["total"]
    assert by_region["0"] == (21 if total else alone)
