import numpy as np
import pytest

import surveyalloc as sa
from multiway_frames import assert_sound, defined_variances, design, frame
from surveyalloc.multiway.precision import variances
from surveyalloc.multiway.solver import constraints, equations, variance
from surveyalloc.multiway.solver.program import Program
from surveyalloc.multiway.whole import calibration as whole

DATA = frame(90).assign(half=lambda f: f["a"] // 2)
PLANNED = ["cross", "margins", "pairs", [["c"]], [["a"], ["half"], ["b", "c"]]]
FORMS = [("ht", "upward"), ("ht", "full"), ("greg", "upward"), ("greg", "full"), ("calibration", "upward")]


def solved(planned, estimator, form, **settings):
    settings |= {"planned": planned, "estimator": estimator, "variance": form, "response": "rate"}
    return sa.solve(design(domains=[["a"], ["b"], ["c"], []], cv=0.5, **settings), DATA, whole=False)


@pytest.mark.parametrize("planned", PLANNED)
@pytest.mark.parametrize(("estimator", "form"), FORMS)
def test_closed_forms_equal_the_definition_over_the_units(planned, estimator, form):
    result = solved(planned, estimator, form)
    pi = np.random.default_rng(1).uniform(0.02, 0.98, len(DATA))
    for chosen in (pi, np.where(DATA["a"] == 2, 1, pi)):
        defined = defined_variances(result, chosen)
        assert variances(result.problem.population, chosen) == pytest.approx(defined, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("planned", ["cross", "margins"])
@pytest.mark.parametrize("model", ["cell_means", design().model])
@pytest.mark.parametrize(("estimator", "form"), FORMS)
def test_the_solvers_bound_touches_the_variance_and_lies_above_it(planned, model, estimator, form):
    result, random = solved(planned, estimator, form, model=model, min_n=0), np.random.default_rng(2)
    program = Program(result.problem)
    allowed = (0.5 * result.problem.population.totals) ** 2
    here, *elsewhere = random.uniform(0.02, 0.98, (5, len(program.groups)))
    tangent = program.variances.tangent(here)

    def defined(pi):
        return defined_variances(result, program.groups.by_unit(pi)) / allowed

    assert program.ratios(tangent) == pytest.approx(defined(here), rel=1e-8)
    for pi in elsewhere:
        bound = program.census + program.scale * program.variances.bound(tangent, pi)
        assert (bound >= defined(pi) * (1 - 1e-9)).all()


@pytest.mark.parametrize("budget", [None, 60])
@pytest.mark.parametrize("form", ["upward", "full"])
def test_sparse_and_dense_algebra_give_the_same_optimum(monkeypatch, form, budget):
    settings = design(planned="cross", variance=form, min_n=4, budget=budget)
    dense = sa.solve(settings, DATA)
    monkeypatch.setattr(variance, "_LARGEST_DENSE", 0)
    sparse = sa.solve(settings, DATA)
    assert sparse.pi_real == pytest.approx(dense.pi_real, abs=1e-5)
    assert_sound(sparse)


@pytest.mark.parametrize("estimator", ["ht", "calibration"])
def test_the_algebra_for_many_overlapping_domains_gives_the_same_optimum(monkeypatch, estimator):
    data, settings = frame(400), design(min_n=12, cv=0.12, estimator=estimator)
    few = sa.solve(settings, data, whole=False)
    monkeypatch.setattr(variance, "_MOST_DENSE_WORK", 0)
    monkeypatch.setattr(equations, "_MOST_DENSE", 0)
    monkeypatch.setattr(equations, "_LARGEST_DENSE_DELTA", 0)
    monkeypatch.setattr(constraints, "_MOST_EXACT", 0)
    monkeypatch.setattr(whole, "MOST_REFITTED", 0)
    many = sa.solve(settings, data)
    assert many.summary["converged"]
    assert many.summary["cost_real"] == pytest.approx(few.summary["cost_real"], rel=1e-5)
    assert_sound(many)
