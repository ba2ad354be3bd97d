"""The design of a next round is one that its method's page can show and edit."""

import pytest

import surveyalloc as sa
from headless import Visitor
from reviewed_surveys import DESIGNS, planned, survey


@pytest.mark.parametrize("method", DESIGNS)
def test_a_page_shows_the_next_round_and_leaves_it_as_it_is(method):
    following = sa.next_round(survey(method).with_(response=0.7).weighed(planned(method), 1))
    visitor = Visitor(data=following.data, design=following.design)
    visitor.unfold_all()
    assert visitor.messages == []
    assert visitor.app.design == following.design
    before = visitor.app.result.summary["total"]
    visitor.model.move_to(visitor.model.state.changed({"response": 1}))
    assert visitor.app.result.summary["total"] < 0.9 * before
