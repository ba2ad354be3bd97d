"""Differences, subgroups and ratios in multi-way designs: their variance, the optimum, and bad input."""

import numpy as np
import pytest
from scipy.optimize import minimize

import surveyalloc as sa
from multiway_aims import aim_rows, linearised
from multiway_frames import defined_variances, design, dummies, frame
from surveyalloc.multiway import preview, studies
from surveyalloc.multiway.appraising import MultiwayAppraiser
from surveyalloc.multiway.precision import variances
from surveyalloc.multiway.solver import variance
from surveyalloc.multiway.solver.program import Program
from surveyalloc.table import Table

DATA = frame(90).assign(share=lambda f: np.minimum(f.x / 12, 0.9), member=lambda f: (f.x > 4).astype(int))
TABLE = Table(DATA)
AIMS = [
    sa.Difference(variable="y", detect=9),
    sa.Difference(variable="z", between=("2", "0"), margin=5),
    sa.Subgroup(variable="y", partition="b", share="share", cv=0.2),
    sa.Subgroup(variable="z", partition="a", domain="0", share=0.6, of="total", cv=0.25),
    sa.Ratio(numerator="y", denominator="z", correlation=0.4, cv=0.2),
]
AIMED = design(aims=AIMS, cv=0.4)
FORMS = [
    {},
    {"variance": "full"},
    {"estimator": "greg"},
    {"estimator": "greg", "variance": "full"},
    {"estimator": "calibration", "response": "rate"},
]
Z = 1.959963984540054


def defined_errors(result, pi):
    return np.sqrt(defined_variances(result, pi, columns=linearised(result)))


def allowed_errors(result):
    rows = aim_rows(result)
    return rows["target_margin"].to_numpy() / Z


def assert_met(result):
    for ending, pi in {"_real": result.pi_real, "": result.pi}.items():
        errors = defined_errors(result, pi)
        assert aim_rows(result)[f"margin{ending}"].to_numpy() == pytest.approx(Z * errors, rel=1e-5, abs=1e-6)
        factor = result.summary.get(f"target_factor{ending}", 1)
        assert not (errors > factor * allowed_errors(result) * (1 + 1e-6)).any()
    assert result.pi @ dummies(result.planned) == pytest.approx(result.allocation["n"].to_numpy())


@pytest.mark.parametrize("planned", ["cross", "margins", [["b"], ["c"]], [["c"]]], ids=str)
@pytest.mark.parametrize("form", FORMS, ids=str)
def test_the_closed_forms_and_the_solvers_bound_equal_the_definition(planned, form):
    result = sa.solve(AIMED.replace(planned=planned, **form), TABLE, whole=False)
    program, first = Program(result.problem), result.problem.limits.estimates.levels
    here, there = np.random.default_rng(1).uniform(0.02, 0.98, (2, len(program.groups)))
    defined = defined_errors(result, program.groups.by_unit(here)) ** 2
    assert variances(result.problem.population, program.groups.by_unit(here))[first:] == pytest.approx(
        defined
    )
    assert program.variances_at(here)[first:] == pytest.approx(defined)
    bound = program.census + program.scale * program.variances.bound(program.variances.tangent(there), here)
    assert (bound[first:] >= defined / allowed_errors(result) ** 2 * (1 - 1e-9)).all()


@pytest.mark.parametrize(
    "settings",
    [
        *FORMS,
        {"planned": "cross"},
        {"planned": [["c"]], "cv": None},
        {"solver": "published"},
        {"model": "cell_means", "take_all": "forced"},
        {"budget": 90, "cost": "price"},
        {"n": 40},
    ],
    ids=str,
)
def test_whole_sizes_meet_every_aim(settings):
    result = sa.solve(AIMED.replace(**settings), TABLE)
    assert_met(result)
    assert aim_rows(result)["price"].max() > 0
    assert result.summary["total"] == settings.get("n", result.summary["total"])
    assert result.summary["cost"] <= settings.get("budget", np.inf)


@pytest.mark.parametrize("settings", [{}, FORMS[1], FORMS[4], {"planned": [["b"]], "cost": "price"}], ids=str)
def test_a_general_solver_finds_nothing_cheaper(settings):
    data = frame(24, 3, (3, 2, 2)).assign(share=lambda f: np.minimum(f.x / 8, 0.9))
    aims = [
        AIMS[0].replace(detect=40 if "response" in settings else 14),
        AIMS[2].replace(cv=0.3),
        AIMS[4].replace(partition="b"),
    ]
    result = sa.solve(design(aims=aims, cv=None, min_n=0, min_pi=0.01, **settings), data, whole=False)
    columns, allowed = linearised(result), allowed_errors(result) ** 2
    cost = data["price"].to_numpy() if "cost" in settings else np.ones(len(data))
    found = minimize(
        lambda pi: cost @ pi / cost.sum(),
        np.full(len(data), 0.9),
        method="SLSQP",
        bounds=[(0.01, 1 - 1e-7)] * len(data),
        constraints={
            "type": "ineq",
            "fun": lambda pi: 1 - defined_variances(result, pi, columns=columns) / allowed,
        },
        options={"ftol": 1e-9, "maxiter": 200},
    )
    assert found.success
    # The problem is not convex, so the general solver may stop at a slightly worse stationary point.
    assert 0.99 < result.summary["cost_real"] / (cost @ found.x) < 1 + 2e-4


@pytest.mark.parametrize("settings", [{"planned": "cross"}, {}, {"planned": "cross", **FORMS[4]}], ids=str)
def test_sparse_and_dense_algebra_give_the_same_optimum(monkeypatch, settings):
    dense = sa.solve(AIMED.replace(**settings), DATA, whole=False)
    monkeypatch.setattr(variance, "_LARGEST_DENSE", 0)
    monkeypatch.setattr(variance, "_MOST_DENSE_WORK", 0)
    sparse = sa.solve(AIMED.replace(**settings), DATA)
    assert sparse.summary["cost_real"] == pytest.approx(dense.summary["cost_real"], rel=1e-4)
    assert_met(sparse)


def test_strata_need_what_a_stratified_design_does():
    data = frame(3000).assign(member=lambda f: (f.y > 12).astype(int))
    aims = [
        sa.Difference(variable="y", partition="a", detect=4),
        sa.Subgroup(variable="z", partition="b", share="member", cv=0.04),
        sa.Ratio(numerator="y", denominator="z", partition="a", cv=0.08),
    ]
    for aim in aims:
        shared = {"variables": ["y", "z"], "domains": [["a"], ["b"]], "aims": aim}
        ours = sa.solve(sa.Multiway(planned="cross", **shared), data, whole=False)
        theirs = sa.solve(sa.Stratified(stratum=["a", "b"], **shared), data, whole=False)
        assert ours.summary["total_real"] == pytest.approx(theirs.summary["total_real"], rel=0.01)
        assert ours.precision["N"].to_numpy() == pytest.approx(theirs.precision["N"].to_numpy())


def test_a_subgroup_has_its_own_population_and_interviews():
    result = sa.solve(AIMED.replace(**FORMS[4]), TABLE)
    row, own = result.precision.loc["b", "1", "y in subgroup share"], (DATA.b == 1) * DATA.share
    assert row["N"] == pytest.approx(own.sum())
    assert row["interviews"] == pytest.approx((own * DATA.rate) @ result.pi)


def test_a_yes_no_column_singles_out_no_unit():
    aim = sa.Subgroup(variable="y", share="member", cv=0.15)
    result = sa.solve(design(aims=aim, cv=None, model="cell_means"), TABLE)
    assert DATA.assign(pi=result.pi_real).groupby(["a", "b"]).pi.nunique().max() == 1
    assert "that the members of subgroup member are found only by asking" in result.assumptions


def test_a_preview_meets_the_aims_at_nearly_the_least_cost():
    full = sa.solve(AIMED, TABLE, whole=False)
    for settings, near in ((AIMED, None), (AIMED.replace(cv=0.38), full)):
        rough = preview(settings, TABLE, near=near)
        assert (defined_errors(rough, rough.pi_real) <= allowed_errors(rough) * (1 + 1e-6)).all()
        assert rough.summary["cost_real"] < 1.03 * full.summary["cost_real"]


def test_a_slider_on_an_aim_reads_the_units_once_and_starts_from_the_last_result():
    before, after = (design(aims=AIMS[1].replace(margin=margin), cv=None, min_n=0) for margin in (3, 3.1))
    near = sa.solve(before, TABLE, whole=False)
    rough = preview(after, TABLE, near=near)
    assert rough.problem.population is near.problem.population
    assert rough.optimum.rescaled_from is not None
    assert Z * defined_errors(rough, rough.pi_real) == pytest.approx(3.1, rel=0.02)
    assert preview(after.replace(aims=AIMS), TABLE, near=near).optimum.rescaled_from is None


def test_two_targets_for_one_estimate_are_refused():
    with pytest.raises(sa.InputError, match="two different aims"):
        sa.solve(design(aims=[AIMS[1], AIMS[1].replace(margin=4)]), TABLE)


def test_a_ratio_takes_its_correlation_from_the_frame_or_the_pilot():
    data = frame(3000).assign(z=lambda f: 2 * f.y + f.z / 2)
    aim = sa.Ratio(numerator="y", denominator="z", partition="b", cv=0.01)
    settings = design(aims=aim, cv=None, model="cell_means")
    known = sa.solve(settings, data, whole=False)
    assert aim_rows(known).eval("cv_frame / cv_real").to_numpy() == pytest.approx(1, abs=0.02)
    piloted = sa.solve(settings.replace(pilot=data.iloc[::3]), data.drop(columns=["y", "z"]), whole=False)
    unrelated = sa.solve(settings.replace(aims=aim.replace(correlation=0)), data, whole=False)
    assert 0.7 < piloted.summary["total_real"] / known.summary["total_real"] < 2
    assert unrelated.summary["total_real"] > 3 * known.summary["total_real"]
    hopeful = sa.solve(settings.replace(aims=aim.replace(correlation=0.9999)), data, whole=False)
    assert any("promises too much" in notice and "'y / z'" in notice for notice in hopeful.notices)


def test_the_studies_count_the_aims():
    result = sa.solve(design(aims=AIMS[1], cv=None, min_n=0), TABLE, whole=False)
    drivers = studies.cost_drivers(result)
    assert list(drivers.index) == [("a", "2 − 0", "difference in z")]
    looser = sa.solve(result.design.replace(aims=AIMS[1].replace(margin=5.5)), TABLE, whole=False)
    saved = result.summary["cost_real"] - looser.summary["cost_real"]
    assert drivers["saving"].iloc[0] == pytest.approx(saved, rel=0.05)
    (row,) = studies.sensitivity(result, changes=[(2, 1)]).itertuples()
    doubled = sa.solve(result.design, DATA.assign(z_var=2 * DATA.z_var), whole=False)
    assert row.total == pytest.approx(doubled.summary["total_real"], rel=1e-3)
    assert (row.targets_met, row.targets) == (0, 1)
    assert studies.compare_options(result)["total"].notna().all()


def test_a_plan_without_aims_is_judged_on_those_of_another():
    aimed, plain = sa.solve(AIMED, TABLE), sa.solve(design(), TABLE)
    judged = MultiwayAppraiser(plain).on_aims(AIMS)
    assert judged["margin"].to_numpy() == pytest.approx(Z * defined_errors(aimed, plain.pi))


def test_an_aim_out_of_reach_is_named_and_its_remedy_solves():
    settings = design(aims=AIMS[0].replace(detect=1), cv=None, estimator="calibration", response=0.5)
    with pytest.raises(sa.InfeasibleError, match=r"'difference in y' .* is out of reach") as raised:
        sa.solve(settings, TABLE)
    assert raised.value.field == "aims"
    assert_met(sa.solve(settings.replace(aims=raised.value.nearest), TABLE))


def test_a_domain_that_is_left_out_has_no_aim():
    bound = {"partition": "a", "domain": "2", "max_n": 0}
    result = sa.solve(design(aims=AIMS[0].replace(partition="a"), cv=None, size_bounds=[bound]), TABLE)
    assert aim_rows(result)["target_margin"].notna().tolist() == [True, False, False]
    assert any("nobody to measure" in notice for notice in result.notices)
    assert sa.simulate(result, replicates=20, seed=1).precision["cv_simulated"].iloc[-3] > 0


@pytest.mark.parametrize("kind", [sa.Change, sa.DifferenceInDifferences])
def test_two_rounds_are_refused(kind):
    with pytest.raises(sa.InputError, match="cannot keep part of an earlier one") as raised:
        design(aims=[AIMS[0], kind(detect=1)])
    assert raised.value.field == "aims" and "stratified" in raised.value.remedy


@pytest.mark.parametrize(
    ("aim", "message"),
    [
        (sa.Ratio(numerator="y", denominator="z", cv=0.1), "depends on a correlation"),
        (sa.Subgroup(share="absent", cv=0.1), "absent"),
        (sa.Subgroup(share="none", cv=0.1), "nobody to measure"),
        (sa.Difference(between=("0", "7"), detect=1), "'7'"),
        (sa.Difference(partition="unit", detect=1), "too many"),
    ],
)
def test_a_wrong_aim_is_explained(aim, message):
    data = DATA.drop(columns=["y", "z"]).assign(none=0, unit=DATA.index)
    with pytest.raises(sa.InputError, match=message) as raised:
        sa.solve(design(aims=aim, domains=[["a"], ["unit" if aim.partition else "b"]]), data)
    assert raised.value.field == "aims"
