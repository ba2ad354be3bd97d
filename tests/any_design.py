"""Seeded designs and tables of all methods, valid or spoilt, and what must hold for every one of them."""

import warnings
from itertools import compress

import numpy as np
import pandas as pd

import clustered_problems
import equal_precision_problems
import multiway_frames
import surveyalloc as sa
import two_stage_problems
from input_tables import problem
from surveyalloc.errors import InfeasibleError

ODD_SETTINGS = {
    "n": [1, 2, 5, 40, 10**6, 0],
    "m": [1, 2, 7, 10**6],
    "budget": [1e-3, 3, 50, 1e9, -1],
    "cv": [1e-9, 0.001, 0.3, 5, None],
    "margin": [1e-6, 0.02, 0.6, 0.999, 3],
    "max_rrmse": [1e-6, 0.05, 10],
    "confidence": [0.5, 0.9999],
    "proportion": [0, 1e-4, 0.5, 1, 40],
    "min_n": [0, 1, 30, 1e9, 1.5],
    "max_n": [0, 1, 2, 3, 1e9],
    "min_m": [0, 1, 50],
    "response": [0, 0.02, 0.4, 1.5],
    "deff": [0.1, 30, "price"],
    "rho": [0, 1e-9, 0.95, 1],
    "icc": [0, 0.99],
    "take": [1, 1000],
    "eligible": [0, 1e-12, 150, 1e300, "units"],
    "cluster_size": [0.5, 1, 1e12],
    "G": [0, 1e6],
    "sd": [0, 1e6],
    "mean": [0, -3],
    "cost": [0, 1e-6, 1e6, "no such column", "price"],
    "psu_cost": [0, 1e6],
    "take_all": ["forced", "no such column"],
    "min_pi": [0, 0.3, 1],
    "proxy_error": [0, 0.3, 10],
    "rule": ["equal", "proportional", "current"],
    "bounds": [False],
    "systematic": [True],
    "missing": ["drop"],
    "min_take": [5, 500],
    "max_take": [1, 4],
    "current": [0, 1, 3],
    "q": [0, 2],
    "equalise": ["margin"],
    "pilot_weight": [1, "x", "z"],
    "solver": ["published"],
    "size_bounds": [[{"max_n": 1}], [{"domain": "0", "min_n": 9}], [{"domain": "1", "max_n": 0}]],
    "targets": [[{"domain": "0", "margin": 0.01}], [{"domain": "1", "cv": 1e-4}], [{"cv": None}]],
}
_GOALS = {"n", "budget", "cv", "margin"}
_PLAIN_TWO_STAGE = 40
"""Later seeds add response rates, costs by stratum and take-all strata."""
_MOST_REMEDIES = 6
_MOST_DRAWN = 200_000


def _pick(rng, choices):
    return choices[rng.integers(len(choices))]


def _strata(seed):
    """Awkward strata, with a percentage and a response rate."""
    rng, table = np.random.default_rng(seed), equal_precision_problems.awkward_problem(seed)[1]
    table = table.assign(share=rng.beta(1, 2, len(table)), rate=rng.uniform(0.05, 1, len(table)))
    other = np.random.default_rng([seed, 2])
    return rng, table.assign(price=other.lognormal(0, 1, len(table)), forced=other.random(len(table)) < 0.2)


def _goal(rng, table, of_percentage):
    total = int(np.ceil(table["N"].sum() ** rng.random()))
    target = {"margin": rng.uniform(0.01, 0.3)} if of_percentage else {"cv": 10 ** rng.uniform(-2.5, -0.5)}
    return _pick(rng, [{"n": total}, {"budget": float(total)}, target, target])


def _level(rng):
    return _pick(rng, [{"proportion": "share"}, {"mean": "mean", "sd": "S"}])


def _small_area(seed):
    rng, table = _strata(seed)
    level = _level(rng)
    goal = _goal(rng, table, "proportion" in level) | _goal(rng, table, "proportion" in level)
    goal = {"max_rrmse" if key == "cv" else key: value for key, value in goal.items()}
    if "n" in goal:
        goal.pop("budget", None)
    settings = {"rho": rng.uniform(0, 0.9), "G": _pick(rng, [0, 5]), "response": _pick(rng, [1, "rate"])}
    design = sa.SmallArea(area="kind", size="N", **level, **goal, **settings)
    return _with_indicators_and_groups(design, rng) if seed % 3 == 2 else design, table


def _with_indicators_and_groups(design, rng):
    rules = [
        {"partition": "region", "variable": "y", "cv": 10 ** rng.uniform(-2, -0.3)},
        {"partition": "All", "variable": "p", "margin": rng.uniform(0.02, 0.3)},
    ]
    return design.replace(
        proportion={"p": "share"},
        mean={"y": "mean"},
        sd="S",
        rho={"p": 0.1, "y": design.rho},
        margin=design.margin and {"p": design.margin},
        importance={"y": _pick(rng, [0, 1, 50])},
        domains=["region"],
        targets=rules[: rng.integers(1, 3)],
        **_pick(rng, [{}, {"take": 3, "psu_cost": 4}, {"deff": {"y": 2}}]),
    )


def _stratified(seed):
    if seed % 2:
        return _stratified_frame(seed)
    rng, table = _strata(seed)
    level = _level(rng)
    settings = {"domains": _pick(rng, [(), ("region",), ((), "kind")]), "response": _pick(rng, [1, "rate"])}
    goal = _goal(rng, table, "proportion" in level)
    return sa.Stratified(stratum="kind", size="N", **level, **goal, **settings), table


def _pilot(rng, frame):
    pilot = frame.sample(frac=0.5, random_state=rng).assign(w=lambda rows: rng.lognormal(0, 1, len(rows)))
    return _pick(rng, [{}, {}, {"pilot": pilot}, {"pilot": pilot, "pilot_weight": "w"}])


def _stratified_frame(seed):
    rng = np.random.default_rng(seed)
    frame = multiway_frames.frame(_pick(rng, [5, 30, 90]), seed)
    frame["band"] = np.array(["0", "1-4", "5+"])[np.searchsorted([2, 5], frame["x"])]
    classes = [None, {"by": "x", "count": 3}, {"by": "band"}, {"by": "x", "boundaries": [3, 9]}]
    classes.append({"by": ["x", "z"], "count": 2, "min_size": 3, "take_all_from": 15, "cut_off_below": 2})
    goals = [{"cv": 0.1}, {"n": len(frame) // 2}, {"targets": [{"domain": "0", "cv": 0.05}]}]
    design = sa.Stratified(
        stratum="a",
        domains=("a",),
        variables=_pick(rng, ["y", ["y", "z"], "forced"]),
        classes=_pick(rng, classes),
        response=_pick(rng, [1, "rate"]),
        **_pick(rng, goals),
        **_pilot(rng, frame),
    )
    return design, frame


def _equal_precision(seed):
    design, (rng, table) = equal_precision_problems.awkward_problem(seed)[0], _strata(seed)
    if seed % 2:
        percentage = {"mean": None, "sd": None, "proportion": "share", "response": "rate"}
        design = design.replace(**percentage, n=None, cv=None, margin=rng.uniform(0.01, 0.3))
    if seed % 3 == 0:
        design = design.replace(cost="price", take_all=_pick(rng, [None, "forced"]), n=None, budget=design.n)
    return design, table


def _two_stage(seed):
    design, table = two_stage_problems.awkward_problem(seed)
    if seed % 2 and design.cv:
        design = design.replace(total=None, sd=None, proportion="share", cv=None, margin=design.cv)
    table = table.assign(share=np.random.default_rng(seed).beta(2, 2, len(table)))
    if seed < _PLAIN_TWO_STAGE:
        return design, table
    columns = {"response": "rate", "psu_cost": "travel", "unit_cost": "fee", "take_all": "census"}
    chosen = np.random.default_rng([seed, 3]).random(len(columns)) < 0.7
    design = design.replace(**dict(compress(columns.items(), chosen)))
    return design, two_stage_problems.with_fieldwork(table, seed)


def _multiway(seed):
    rng, (frame, design) = np.random.default_rng(seed), multiway_frames.awkward_case(seed)
    frame = frame.head(60)
    if seed % 3 == 0:
        design = design.replace(variables="forced", model="cell_means", cv=None, margin=0.1, take_all=None)
    if seed % 4 == 1:
        design = design.replace(budget=None, n=len(frame) // 2)
    return design.replace(**_pilot(rng, frame)), frame


def _clustered(seed):
    if seed % 4:
        return clustered_problems.awkward_problem(seed)
    design, table = clustered_problems.random_problem(seed, strata=3, most_clusters=8)
    if seed % 8:
        percentage = {"mean": None, "sd": None, "proportion": 0.5, "icc": 0.1, "eligible": 1}
        design = design.replace(**percentage, cv=None, margin=0.15)
    if seed % 3 == 0:
        design = design.replace(n=int(table["units"].sum() ** 0.7))
    return design, table


GENERATORS = {
    "small_area": _small_area,
    "stratified": _stratified,
    "equal_precision": _equal_precision,
    "two_stage": _two_stage,
    "multiway": _multiway,
    "clustered": _clustered,
}


def _spoilt_table(rng, table):
    column = _pick(rng, list(table))
    values, cells = table[column].astype(object), rng.random(len(table)) < _pick(rng, [0.1, 0.5, 1])
    wrong = values.mask(cells, _pick(rng, [0, 0, 1, -1, np.nan, np.inf, 0.5, 1e-9, 1e9, "text", ""]))
    rows = [
        table.head(1),
        table.head(3),
        table.head(0),
        pd.concat([table, table]),
        table.drop(columns=column),
    ]
    return _pick(rng, rows) if rng.random() < 0.25 else table.assign(**{column: wrong.infer_objects()})


def case(method, seed):
    """A design, changes to it that may be invalid, and a table that may be."""
    design, table = problem(method, seed) if seed % 10 == 9 else GENERATORS[method](seed)
    rng, changes = np.random.default_rng([seed, 1]), {}
    known = [name for name in ODD_SETTINGS if name in type(design).model_fields]
    for name in rng.choice([*known, "max_n", "max_n"], rng.integers(4)).tolist():
        if name in _GOALS and rng.random() < 0.8:
            changes |= dict.fromkeys(sorted(_GOALS.intersection(known)))
        changes[name] = _pick(rng, ODD_SETTINGS[name])
    if getattr(design, "pilot", None) is not None and rng.random() < 0.4:
        changes["pilot"] = _spoilt_table(rng, design.pilot.frame)
    return design, changes, _spoilt_table(rng, table) if rng.random() < 0.3 else table


def _refusal(design, changes, table):
    """The error, or None if the design solves and its sample is drawn."""
    try:
        result = sa.solve(design.replace(**changes), table)
    except sa.SurveyError as error:
        return error
    has_no_list = isinstance(result.design, sa.Clustered) and result.problem.population.rows == "strata"
    if result.whole and result.summary["total"] <= _MOST_DRAWN and not has_no_list:
        assert (sa.draw(result, seed=1).units["weight"] >= 1 - 1e-9).all()
    return None


def remedies_of(error):
    """A nearest column name is a guess at a slip, and promises nothing."""
    chosen = [{error.field: value} for value in error.choices.values() if value != error.nearest]
    guessed = error.nearest is None or (isinstance(error.nearest, str) and isinstance(error.found, str))
    return [*([] if guessed else [{error.field: error.nearest}]), *error.changes.values(), *chosen]


def _check_remedies(design, changes, table, error, met):
    assert error.cause
    assert error.cause not in met, f"{changes} leads back to: {error}"
    assert len(met) < _MOST_REMEDIES, f"the refusals do not end: {met}"
    for remedy in remedies_of(error):
        if (then := _refusal(design, changes | remedy, table)) is None:
            continue
        # Mending the input may bring another fault to light. What mends an infeasible design must solve it.
        is_own_doing = isinstance(then, InfeasibleError) or then.field in remedy
        assert not (isinstance(error, InfeasibleError) and is_own_doing), f"{error} | {remedy} | {then}"
        _check_remedies(design, changes | remedy, table, then, [*met, error.cause])


def check(method, seed):
    """Gives "solved", "mended" or "refused". Any other exception, or a warning, passes through."""
    design, changes, table = case(method, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        if (error := _refusal(design, changes, table)) is None:
            return "solved"
        _check_remedies(design, changes, table, error, [])
    return "mended" if remedies_of(error) else "refused"
