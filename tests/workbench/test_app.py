"""The workbench as a notebook calls it."""

import subprocess
import sys

import pytest

import surveyalloc as sa
from input_tables import problem, units
from surveyalloc_workbench import workbench


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"page": "areas"}, "no page 'areas'"),
        ({"design": problem("small_area")[0]}, "needs its table"),
        (
            {"page": "multiway", "design": problem("small_area")[0], "data": units()},
            "cannot show a SmallArea",
        ),
    ],
)
def test_a_wrong_call_from_a_notebook(arguments, message):
    with pytest.raises(sa.InputError, match=message):
        workbench(**arguments)


def test_the_landing_page_loads_no_method_and_no_chart():
    code = "import sys, surveyalloc_workbench as w; w.workbench(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"scipy", "bqplot", "ipydatagrid", "surveyalloc.stratified"} & set(loaded.split())
