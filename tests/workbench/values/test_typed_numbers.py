"""One reading of what is typed. It takes whatever a page prints."""

import numpy as np
import pytest

from surveyalloc.figures import margin_in_words
from surveyalloc_workbench.values.text import number, percent
from surveyalloc_workbench.values.typed_numbers import (
    InDoubtError,
    Scale,
    read_number,
    read_numbers,
    write_number,
    write_numbers,
)

VALUES = [float(f"{value:.{digits}g}") for digits in (1, 4, 6) for value in np.geomspace(2e-4, 3e9, 211)]


@pytest.mark.parametrize(
    ("text", "scale", "value"),
    [
        *((text, Scale.COUNT, 1500) for text in ("1.500", "1,500", "1 500", "1'500", "1500", "１５００")),
        *((text, Scale.FACTOR, 1.5) for text in ("1.500", "1,500", "1,5", "1.5 times")),
        *((text, Scale.PERCENT, 0.075) for text in ("7,5", "7.5%", "±7.5 points", "+/- 7.5")),
        (".4", Scale.AMOUNT, 0.4),
        ("-37", Scale.AMOUNT, -37),
        ("25,000", Scale.AMOUNT, 25_000),
        ("1.234.567,5", Scale.AMOUNT, 1_234_567.5),
        (" ", Scale.AMOUNT, None),
    ],
)
def test_a_number_is_read_by_its_kind(text, scale, value):
    assert read_number(text, scale) == value


@pytest.mark.parametrize(("text", "meanings"), [("25.000", [25_000, 25]), ("1,234", [1234, 1.234])])
def test_an_amount_that_has_two_readings_is_asked_about(text, meanings):
    with pytest.raises(InDoubtError) as doubt:
        read_number(text)
    assert list(map(read_number, doubt.value.meanings.values())) == meanings


def test_whatever_a_page_prints_can_be_typed_back():
    for value in VALUES:
        assert read_number(write_number(value)) == value
        assert read_number(number(value), near=value) == pytest.approx(value, rel=5e-3)
        assert read_number(margin_in_words(value, False), near=value) == pytest.approx(value, rel=5e-3)
        if value < 1:
            assert read_number(percent(value), Scale.PERCENT) == pytest.approx(value, abs=5.001e-5)
            assert read_number(write_number(value, Scale.PERCENT), Scale.PERCENT) == value
    assert read_numbers(write_numbers(VALUES)) == VALUES


def test_no_figure_is_printed_with_a_power_of_ten():
    assert [margin_in_words(value, False) for value in (999.7, 1000, 1.234e-5)] == [
        *("±1,000", "±1,000", "±0.0000123")
    ]
    assert not any("e" in margin_in_words(value, False) + number(value) for value in VALUES)


@pytest.mark.parametrize("text", ["100 000; 500 000", "100,000; 500,000", "100000 500000", "100000, 500000"])
def test_boundaries_may_have_marks_for_thousands(text):
    assert read_numbers(text) == [100_000, 500_000]


def test_a_space_parts_two_boundaries_only_if_it_cannot_mark_thousands():
    assert read_numbers("200 800", largest=5000) == [200, 800]
    assert read_numbers("100 000", largest=5e6) == [100_000]
    with pytest.raises(InDoubtError, match="one number, 200800, or 2 numbers"):
        read_numbers("200 800", largest=5e6)
