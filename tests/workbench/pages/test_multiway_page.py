import pytest

import surveyalloc as sa
from multiway_frames import skewed
from surveyalloc.progress import silent
from surveyalloc_workbench.pages import multiway

DESIGN = sa.Multiway(variables="y", domains=["region", "kind"], cv=0.15)


@pytest.fixture(scope="module")
def result():
    return sa.solve(DESIGN, skewed(600))


def test_the_comparison_marks_the_sample_of_the_headline(result):
    listing = multiway.options_listing(result, silent)
    assert round(result.summary["total_real"]) != result.summary["total"]
    assert listing.rows[listing.marked][2] == str(result.summary["total"])


def test_the_model_tab_sets_the_promise_beside_the_frame(result):
    promised, found = multiway.promise_chart(result, silent).series
    assert list(promised.values) == result.precision.cv.tolist()
    assert list(found.values) == result.precision.cv_frame.tolist()


@pytest.mark.parametrize(("weight", "least"), [(49, 1 / 49), (0, 0), (None, None)])
def test_the_largest_weight_stands_for_the_least_chance(weight, least):
    assert multiway._with_weight(None, weight) == {"min_pi": least}
    assert multiway._largest_weight({"min_pi": least}) == weight
