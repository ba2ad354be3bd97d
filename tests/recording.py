"""For a change that should alter no result: `python tests/recording.py FOLDER [WORD…]`, before and after it.

The first run records the tables, notices, refusals and seeded samples of every example, of the shared cases
and of random designs. A later one prints what differs. Words choose the cases whose names hold one.
"""

import difflib
import json
import pickle
import sys
from pathlib import Path

import any_design
import surveyalloc as sa
from input_tables import ALL_METHODS, problem
from surveyalloc.examples import business, cantons, labour_force, shops, strata, villages

SHARED = Path(__file__).parents[2] / "shared"
EXAMPLES = [
    *(module.example for module in (business, cantons, shops, strata, villages)),
    labour_force.one_stage_example,
    labour_force.two_stage_example,
]
RANDOM = {"two_stage": 40, "multiway": 25}
MOST_ROWS = 400


def cases():
    """By name: a design, changes to it, and a table."""
    found = {}
    for example in EXAMPLES:
        design, table = example()
        found[f"{design.method} example {len(found)}"] = design, {}, table
    for path in [*SHARED.glob("cases/**/*.json"), *SHARED.glob("inputs/*/*.json")]:
        try:
            project = sa.load_project(path)
        except sa.SurveyError:
            continue
        found[f"{project.design.method} {path.parent.name} {path.stem}"] = project.design, {}, project.data
    for method in ALL_METHODS:
        design, table = problem(method)
        found[f"{method} small"] = design, {}, table
        found |= {f"{method} {seed}": any_design.case(method, seed) for seed in range(RANDOM.get(method, 80))}
    return {name: (type(design), dict(design) | more, table) for name, (design, more, table) in found.items()}


def lines_of(name, table):
    rows = table.iloc[:: 1 + len(table) // MOST_ROWS].to_csv(index=False, float_format="%.9g").splitlines()
    kinds = "".join(dtype.kind for dtype in table.dtypes)
    return [f"{name}: {len(table)} rows of {kinds}", *rows]


def outcome(kind, settings, table):
    lines = []
    try:
        result = sa.solve(kind(**settings), table)
        figures = {key: f"{v:.9g}" if isinstance(v, float) else str(v) for key, v in result.summary.items()}
        lines += [*json.dumps(figures, sort_keys=True, indent=0).splitlines(), *result.notices]
        lines += [*result.assumptions, *sorted(result.proportions)]
        lines += [line for name, own in result.tables.items() for line in lines_of(name, own)]
        if result.whole and result.summary["total"] < 200_000:
            sample = sa.draw(result, seed=7)
            lines += [
                *sample.notices,
                *(x for name, own in sample.tables.items() for x in lines_of(name, own)),
            ]
    except sa.SurveyError as error:
        remedies = {"nearest": error.nearest, "choices": error.choices, "changes": error.changes}
        lines += [f"{type(error).__name__} at {error.field}: {error}", str(remedies)[:600]]
    return lines


def main(folder, *words):
    """The cases are kept with the record, as new settings would change the random ones."""
    kept = Path(folder) / "record.pickle"
    if not kept.exists():
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_bytes(pickle.dumps({name: (case, outcome(*case)) for name, case in cases().items()}))
        return 0
    record, differing = pickle.loads(kept.read_bytes()), 0
    chosen = [name for name in record if not words or any(word in name for word in words)]
    for name in chosen:
        case, before = record[name]
        if changes := list(difflib.unified_diff(before, outcome(*case), n=0, lineterm=""))[2:]:
            differing += 1
            print(f"== {name}", *[line[:300] for line in changes if line[0] != "@"][:8], sep="\n")
    print(f"{differing} of {len(chosen)} cases differ.")
    return int(differing > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
