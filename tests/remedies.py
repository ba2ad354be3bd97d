"""Checks on what errors advise."""

import re

import pytest

import surveyalloc as sa


def check_nearest_is_the_limit(design, data, field, words, beyond):
    """The design is refused, its nearest value works, and `beyond` that it is refused again."""
    with pytest.raises(sa.InfeasibleError, match=re.escape(words)) as caught:
        sa.solve(design, data)
    assert caught.value.field == field
    sa.solve(design.replace(**{field: caught.value.nearest}), data)
    with pytest.raises(sa.InfeasibleError):
        sa.solve(design.replace(**{field: caught.value.nearest + beyond}), data)
