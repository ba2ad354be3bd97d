"""A result and a sample in a notebook."""

import re

import pandas as pd
import pytest

import surveyalloc as sa
from input_tables import ALL_METHODS, HOSTILE, problem

AREAS = pd.DataFrame({"area": ["<b>Coast</b>", "$Hills$"], "N": [90_000, 4000]})


def cells(value):
    return re.findall(r"<t[dh]>(.*?)</t[dh]>", value._repr_html_())


def test_precision_is_shown_in_the_form_that_was_asked_for():
    design = sa.Stratified(stratum="area", size="N", domains=["area"], proportion=0.3, margin=0.05)
    result = sa.solve(design, AREAS)
    assert cells(result)[:6] == ["Domain", "Variable", "Population", "Sample", "Target", "Margin of error"]
    assert cells(result)[-6:] == [
        "&lt;b&gt;Coast&lt;/b&gt;",
        "proportion",
        "90,000",
        "322",
        *["±5 points"] * 2,
    ]
    assert "This assumes that everyone selected responds." in result._repr_html_()
    assert cells(sa.solve(design.replace(precision_as="cv"), AREAS))[-2:] == ["8.5%", "8.5%"]
    assert "RRMSE" in cells(sa.solve(sa.SmallArea(area="area", size="N", n=90, rho=0.1), AREAS))


@pytest.mark.parametrize("method", ALL_METHODS)
def test_every_method_shows_a_short_table_in_which_labels_stay_text(method):
    design, data = problem(method, 1, HOSTILE)
    result = sa.solve(design.replace(name="<script>x</script>"), data)
    for value in (result, sa.solve(design, data, whole=False), sa.draw(result, seed=1)):
        assert isinstance(value, sa.Result | sa.Sample)
        tags = set(re.findall(r"<(\w+)", value._repr_html_()))
        assert tags <= {"div", "p", "b", "table", "thead", "tbody", "tr", "th", "td", "ul", "li"}
        assert 1 < value._repr_html_().count("<tr") <= 31
