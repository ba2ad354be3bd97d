"""The tab where the user's table is loaded, typed and corrected."""

import re

import numpy as np
import pandas as pd

import surveyalloc as sa
from headless import Visitor


def test_a_typed_table_is_edited_cell_by_cell():
    visitor = Visitor("small_area")
    data = visitor.tab("Table")
    visitor.press("Type a table")

    def type_in(row, column, text):
        data.editor.widget._cell_change_handlers({"row": row, "column": column, "value": text})

    type_in(0, "population", "1 000 000")
    type_in(3, "area", "07")
    assert "population" in visitor.messages[0]
    type_in(3, "population", "2500,0")
    assert visitor.app.result.allocation["N"].to_dict() == {
        "North": 1e6, "South": 135_000, "Islands": 18_000, "07": 2500
    }  # fmt: skip
    type_in(1, "population", "many")
    assert "many" in visitor.messages[0]
    assert visitor.app.result.allocation.loc["South", "N"] == 135_000


def test_an_ambiguous_number_is_settled_on_the_page():
    visitor = Visitor("small_area")
    visitor.tab("Table").loader.receive("a.txt", b"area\tpeople\nA\t1,234\nB\t56,789\nC\t412,000")
    assert "Choose the decimal mark." in visitor.messages[0]
    visitor.press("1,234 is 1234, with a comma marking thousands")
    visitor.press("Use this table")
    visitor.press("Confirm and solve")
    assert visitor.app.result.allocation["N"].tolist() == [1234, 56_789, 412_000]


def test_rows_with_missing_values_are_named_and_dropped_on_request():
    visitor = Visitor("small_area")
    visitor.use_table(pd.DataFrame({"area": list("ABCD"), "population": [5e5, np.nan, 9e4, 2e4]}))
    assert re.search(r"'population'.*row 2", visitor.messages[0])
    visitor.buttons(visitor.having("sa-message")[0])[0].click()
    assert visitor.app.result.allocation.index.tolist() == list("ACD")


def test_a_cell_asks_too_and_keeps_its_value_until_it_is_answered():
    frame = pd.DataFrame({"area": ["A", "B"], "N": [9000, 4000], "mean": [21_000.0, 27_000], "sd": 900.0})
    design = sa.Stratified(stratum="area", size="N", mean={"pay": "mean"}, sd={"pay": "sd"}, cv=0.01)
    visitor = Visitor(data=frame, design=design)
    visitor.edit_cell(0, "mean", "25.000")
    assert visitor.model.state.dataset.frame["mean"][0] == 21_000
    visitor.press("25000")
    assert visitor.model.state.dataset.frame["mean"][0] == 25_000
