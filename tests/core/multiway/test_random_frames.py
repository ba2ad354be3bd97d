import pytest

import surveyalloc as sa
from multiway_frames import assert_sound, awkward_case

# Sizes that are hard to make agree, budgets near the least, and targets at the edge of what maxima allow.
HARD = [77, 79, 150, 207, 219, 290, 324, 807, 848, 972]


def solved_after_remedies(settings, data):
    """Follow each error's advice, which must settle what it was given for."""
    refused = []
    while True:
        try:
            return sa.solve(settings, data)
        except sa.SurveyError as error:
            assert error.remedy
            assert (type(error), error.field) not in refused
            refused.append((type(error), error.field))
            change = {"model": "given"} if error.nearest is None else {error.field: error.nearest}
            settings = settings.replace(**change)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", [*range(50), *HARD])
def test_every_promise_holds_on_an_awkward_frame(seed):
    data, settings = awkward_case(seed)
    assert_sound(solved_after_remedies(settings, data))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(7))
def test_every_promise_holds_with_the_published_solver(seed):
    data, settings = awkward_case(seed)
    assert_sound(solved_after_remedies(settings.replace(solver="published"), data))
