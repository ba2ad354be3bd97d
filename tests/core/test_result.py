import numpy as np
import pandas as pd
import pytest

from surveyalloc.result import frame_of

WORDS = np.array(["free", "minimum", "free"], dtype=object)


@pytest.mark.parametrize(
    "last", [WORDS, WORDS.astype(str), np.array([1, "a", None], dtype=object), 0.5, [1, 2, 3]]
)
def test_a_table_is_the_one_that_pandas_makes_and_owns_its_values(last):
    columns = {"a": np.arange(3.0), "b": np.arange(3), "c": np.ones(3, bool), "d": np.ones(3), "e": last}
    index = pd.Index(["x", "y", "z"], name="area")
    table, wanted = frame_of(list(columns.values()), index, pd.Index(columns)), pd.DataFrame(columns, index)
    pd.testing.assert_frame_equal(table, wanted)
    table.iloc[0, 0] = 7
    assert columns["a"][0] == 0
