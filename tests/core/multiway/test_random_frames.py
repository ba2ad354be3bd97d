import pytest

import surveyalloc as sa
from multiway_frames import GIVEN, assert_sound, awkward_case

# Sizes that are hard to make agree, budgets near the least, and targets at the edge of what maxima allow.
HARD = [77, 79, 150, 207, 219, 290, 324, 807, 848, 972]


def solved_after_remedy(settings, data):
    """Follow an error's advice, which must settle everything."""
    try:
        return sa.solve(settings, data)
    except sa.SurveyError as error:
        assert error.remedy
        if error.field == "model":  # the frame is too small to fit one
            return solved_after_remedy(settings.replace(model=GIVEN), data)
        offers = [*([{error.field: error.nearest}] * (error.nearest is not None)), *error.changes.values()]
    first, *_ = (sa.solve(settings.replace(**offer), data) for offer in offers)
    return first


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", [*range(20), *HARD])
def test_every_promise_holds_on_an_awkward_frame(seed):
    data, settings = awkward_case(seed)
    assert_sound(solved_after_remedy(settings, data))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(7))
def test_every_promise_holds_with_the_published_solver(seed):
    data, settings = awkward_case(seed)
    assert_sound(solved_after_remedy(settings.replace(solver="published"), data))
