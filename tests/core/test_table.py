import gc
import io
import weakref

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from surveyalloc.errors import InputError
from surveyalloc.labels import LabelFinder
from surveyalloc.reading.written import as_written
from surveyalloc.result import beside
from surveyalloc.table import Table


def table(**columns):
    return Table(pd.DataFrame(columns))


def test_columns_are_found_whatever_their_case_and_spaces():
    assert table(**{" Pop  Size": [3, 4]}).numbers("pop size", "size").tolist() == [3, 4]
    assert table(**{"Pop Size": [3, 4]}).numbers("pop_size", "size").tolist() == [3, 4]


def test_a_missing_column_names_the_nearest():
    with pytest.raises(InputError, match="no column 'populaton'") as error:
        table(population=[1]).numbers("populaton", "size")
    assert (error.value.field, error.value.nearest) == ("size", "population")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1", "many"], "'many' in data row 2"),
        (["1", None], "no value in data row 2"),
        ([1, -2], "-2 in data row 2, but its values must be above 0"),
        ([np.inf, 1], "finite"),
    ],
)
def test_a_wrong_number_is_named_with_its_row(values, message):
    with pytest.raises(InputError, match=message):
        table(x=values).numbers("x", "size", above=0)


def test_a_duplicate_label_is_named_with_its_rows():
    with pytest.raises(InputError, match=r"'a' of 'area' stands in data rows 1 and 3"):
        table(area=["a", "b", "a "]).keys(["area"], "area")


def test_crossings_sort_naturally_and_skip_empty_cells():
    crossing = table(a=["r10", "r2", "r2"], b=[1.0, 10.0, 2.0]).partition(["a", "b"], "domains")
    assert crossing.labels == ["r2 × 2", "r2 × 10", "r10 × 1"]
    assert crossing.codes.tolist() == [2, 1, 0]


def test_an_identifier_is_refused_as_a_domain():
    with pytest.raises(InputError, match="looks like an identifier"):
        table(id=np.arange(30_000)).partition(["id"], "domains")


def test_later_changes_to_the_frame_do_not_reach_the_table():
    frame = pd.DataFrame({"x": [1.0, 2.0]})
    snapshot = Table(frame)
    frame.loc[0, "x"] = 9
    assert snapshot.numbers("x", "size").tolist() == [1, 2]


def test_labels_match_without_leading_zeros_only_where_that_is_unique():
    assert LabelFinder(["01", "02"]).position(2) == 1
    assert LabelFinder(["01", "001"]).position(1) is None
    assert LabelFinder(["1.05"]).position("1.5") is None


def test_result_columns_keep_their_names_beside_the_users():
    joined = beside(pd.DataFrame({"n": [1], "n_input": [2]}), pd.DataFrame({"n": [3]}))
    assert joined.iloc[0].to_dict() == {"n_input_input": 1, "n_input": 2, "n": 3}


def with_half_a_character():
    return pd.DataFrame({"note": pd.Series(["a\udcff", "b", "c"], dtype=object), "size": [100, 200, 300]})


@pytest.mark.parametrize("use", ["keys", "partition"])
def test_half_a_character_in_a_label_is_refused_by_its_column(use):
    with pytest.raises(sa.InputError, match="Column 'note' has a broken character") as caught:
        getattr(Table(with_half_a_character()), use)(["note"], "stratum")
    assert str(caught.value).isascii()


def test_half_a_character_in_a_name_is_refused():
    with pytest.raises(sa.InputError, match="name of a column has a broken character"):
        Table(pd.DataFrame([[1]], columns=pd.Index(["a\udcff"], dtype=object)))


def test_half_a_character_elsewhere_is_solved_and_saved_but_not_written_out():
    file, design, frame = io.BytesIO(), sa.Clustered(size="size", margin=0.2), with_half_a_character()
    result = sa.solve(design, frame)
    sa.save_project(file, design, frame, result=result, sample=sa.draw(result, seed=1))
    assert sa.load_project(file.getvalue()).data["note"].tolist() == ["a\udcff", "b", "c"]
    with pytest.raises(sa.InputError, match="Column 'note'"):
        as_written(frame, result.table, design)


def test_full_width_signs_in_a_name_are_the_usual_ones():
    assert table(**{"Ill （％）": [0.5]}).numbers("Ill (%)", "proportion").tolist() == [0.005]


def test_leaving_out_every_row_is_not_offered():
    with pytest.raises(InputError, match="choose another column") as caught:
        table(x=[np.nan, np.nan]).numbers("x", "size")
    assert not caught.value.choices


def test_a_long_frame_is_crossed_and_summed_as_pandas_does_it():
    rng, rows = np.random.default_rng(0), 230_000
    frame = pd.DataFrame({name: rng.integers(-3, 9, rows) for name in "abc"}).query("a != b")
    partition = Table(frame).partition(["a", "b", "c"], "stratum")
    grouped = frame.groupby(["a", "b", "c"])
    assert partition.codes.tolist() == grouped.ngroup().tolist()
    assert partition.labels == [" × ".join(map(str, key)) for key in grouped.groups]
    assert partition.sums().tolist() == grouped.size().tolist()
    assert partition.sums(frame["c"].to_numpy(float)).tolist() == grouped["c"].sum().tolist()


def test_the_table_of_a_result_is_freed_with_it_and_not_when_cycles_are_next_collected():
    frame = pd.DataFrame({"region": [1, 2] * 20, "y": range(40)})
    gc.disable()
    try:
        table = weakref.ref(sa.solve(sa.EqualPrecision(domain="region", variable="y", n=10), frame).table)
        assert table() is None
    finally:
        gc.enable()
