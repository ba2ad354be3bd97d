"""What methods have in common has one name and one meaning, and a design that lacks it says why."""

import pytest

import surveyalloc as sa
from input_tables import ALL_METHODS, problem
from surveyalloc.models.settings import WorkingModel
from surveyalloc.multiway import SizeBound
from surveyalloc.shared_settings import FEATURES
from surveyalloc.solving import design_class
from surveyalloc.strata.classes import ClassRule

DESIGNS = list(map(design_class, ALL_METHODS))


@pytest.mark.parametrize("kind", [*DESIGNS, sa.Target, sa.Classes, ClassRule, WorkingModel, SizeBound])
def test_every_setting_has_a_title_and_a_description(kind):
    assert [
        name for name, field in kind.model_fields.items() if not (field.title and field.description)
    ] == []


@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_design_takes_a_shared_setting_or_says_why_not(method):
    design, _ = problem(method)
    assert [name for name in FEATURES if bool(design.settings_for(name)) == (name in design.lacks)] == []
    assert not {"n", "budget", "response", "cost"} & design.lacks.keys()
    for name, reason in design.lacks.items():
        with pytest.raises(sa.InputError) as refusal:
            design.replace(**{name: 2})
        assert (refusal.value.field, refusal.value.remedy) == (name, reason)


def test_the_shared_spelling_stands_for_the_released_one():
    design = sa.Clustered(size="homes", margin=0.1, cost=3)
    assert design == sa.Clustered(size="homes", margin=0.1, unit_cost=3)
    assert design.replace(cost="fare").unit_cost == "fare"
    assert sa.SmallArea(area="a", size="N", rho=0.1, cv=0.2).max_rrmse == 0.2
    with pytest.raises(sa.InputError, match="spells 'cost' as 'unit_cost'"):
        sa.Clustered(size="homes", cost=3, unit_cost=4)
    with pytest.raises(sa.InputError, match="'current_m' and 'take'"):
        design.replace(current=30)


def test_an_error_describes_its_setting_to_a_script_but_not_to_a_page():
    with pytest.raises(sa.InputError, match="The most that the sample may cost") as refusal:
        sa.Stratified(budgte=5)
    assert refusal.value.remedy == "Did you mean 'budget'?"


def test_a_design_shows_only_what_was_set():
    design = sa.Stratified(size="N", min_n=2, cv=0.05, classes={"by": "x"})
    assert repr(design) == "Stratified(cv=0.05, size='N', classes=Classes(by=('x',)))"


@pytest.mark.parametrize("method", ["small_area", "stratified", "equal_precision", "multiway"])
def test_the_remedy_for_crossed_bounds_solves_at_once(method):
    design, data = problem(method)
    design = design.replace(min_n=40, max_n=30)
    with pytest.raises(sa.SurveyError) as refusal:
        sa.solve(design, data)
    error = refusal.value
    remedies = [*error.changes.values(), *([{error.field: error.nearest}] if error.nearest else [])]
    assert remedies and all(sa.solve(design.replace(**remedy), data).whole for remedy in remedies)
