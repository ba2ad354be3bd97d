"""The Python that reproduces a result."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from surveyalloc.design import Design
from surveyalloc.errors import InputError
from surveyalloc.projects.answers import Answers
from surveyalloc.projects.design_json import changed_settings, given_options
from surveyalloc.reading.reader import READ_OPTIONS
from surveyalloc.sampling.cluster_sheet import NUMBER
from surveyalloc.sampling.rounds.register import EARLIER
from surveyalloc.sampling.topped_up import CALL, CALLS, COUNTED, OUTCOME, OUTCOMES_USED, TopUp

_WIDTH = 100
_LEFT = {"budget": float, "n": int}


def python_script(
    design: Design,
    data_name: str,
    read_options: Mapping[str, Any] | None = None,
    *,
    example: str | None = None,
    seed: int | None = None,
    keep: float | None = None,
    top_up: TopUp | None = None,
    answers: Answers | None = None,
    answers_options: Mapping[str, Any] | None = None,
    variables: Sequence[str] = (),
    earlier_project: str | None = None,
    **asked: Any,
) -> str:
    """A script that reads `data_name`, solves the design and, given a seed, draws its sample.

    `example` is the dotted name of a function that gives (design, frame), whose frame stands in for the
    file. Users' text enters only as string literals.

    With a share to `keep`, the sample follows the round in "earlier_round.csv", which is one of its tables.

    With a sample that is a `top_up`, it adds the same waves, from the outcomes in "top_up_outcomes.csv",
    which is one of that sample's tables. It also knows the seed of its first wave.

    With `answers`, whose file is read with `answers_options`, it goes on to weigh them, to compare them with
    the promise, and to estimate any `variables` with the further arguments `asked`, such as `by`; and
    their change since the round in the file `earlier_project`.
    """
    lines = ["import surveyalloc as sa"]
    if example is not None:
        module, _, function = example.rpartition(".")
        if not module or not all(part.isidentifier() for part in example.split(".")):
            raise InputError(f"{example!r} is not the dotted name of a function.", field="example")
        lines += [f"from {module} import {function}", "", f"_, data = {function}()"]
    else:
        lines += ["", f"data = {_reading(data_name, read_options)}"]
    lines.append(f"design = sa.{type(design).__name__}(")
    lines += [f"    {name}={_laid_out(value, 4)}," for name, value in changed_settings(design).items()]
    lines += [")", "result = sa.solve(design, data)"]
    if top_up is not None:
        seed, keep = int(top_up.tables[CALLS]["seed_before"].iloc[0]), top_up.keep
    if seed is not None and keep is not None:
        lines.append(f"previous = {_reading(f'{EARLIER}.csv', None)}")
        lines.append(f"sample = sa.draw(result, seed={int(seed)}, previous=previous, keep={float(keep)})")
    elif seed is not None:
        lines.append(f"sample = sa.draw(result, seed={int(seed)})")
    lines += ["", "print(result.allocation)", "print(result.precision)", 'print(*result.notices, sep="\\n")']
    if top_up is not None:
        lines += _topping_up(top_up)
    if answers is not None:
        if seed is None:
            raise InputError("Answers belong to a sample.", "Give the seed that drew it.", field="seed")
        lines += ["", f"answers = {_reading(answers.name, answers_options)}", *_weighing(answers)]
        lines += _estimating(answers, variables, asked, earlier_project)
    return "\n".join(lines) + "\n"


def _reading(name: str, read_options: Mapping[str, Any] | None) -> str:
    options = given_options(read_options)
    keywords = "".join(f", {key}={literal(options[key])}" for key in READ_OPTIONS if key in options)
    return f"sa.read_table({literal(name)}{keywords})"


def _topping_up(sample: TopUp) -> list[str]:
    keys = [str(name) for name in sample.tables[OUTCOMES_USED].columns.drop([CALL, OUTCOME])]
    lines = ["", f"outcomes = {_reading(f'{OUTCOMES_USED}.csv', None)}"]
    if sample.tables[CALLS]["with_listing"].any():
        # The sheet has the takes of all waves, and only its counts are wanted.
        lines.append(f'sheet = {_reading("clusters.csv", None)}.drop(columns="take")')
    for call in sample.tables[CALLS].to_dict("records"):
        counted = [int(number) for number in call[COUNTED].split()]
        reserves = f"sheet[sheet[{literal(NUMBER)}].isin({counted})]"
        arguments = {"status": OUTCOME, "id": keys, "using": str(call["using"]), "seed": int(call["seed"])}
        arguments |= {key: kind(call[key]) for key, kind in _LEFT.items() if not math.isnan(call[key])}
        lines += [
            "sample = sa.top_up(",
            "    sample.result,",
            "    sample,",
            f"    outcomes[outcomes[{literal(CALL)}] == {int(call[CALL])}],",
            *(f"    {name}={literal(value)}," for name, value in arguments.items()),
            *[f"    listing={reserves},"] * bool(call["with_listing"]),
            ")",
            "print(sample.sentence)",
        ]
    return [*lines, "print(sample.strata)", "print(sample.precision)"]


def _weighing(answers: Answers) -> list[str]:
    settings = answers.weighting.model_dump(mode="json", include=set(answers.weighting.changed_settings()))
    if answers.weighting.calibration != "bounded":
        settings.pop("bounds", None)  # They have no effect, but given alone would ask for that kind.
    return [
        "weighed = sa.weigh(",
        "    sample,",
        "    answers,",
        *(f"    {name}={_laid_out(value, 4)}," for name, value in settings.items()),
        ")",
        "print(weighed.steps)",
        "print(weighed.response())",
        'print(*weighed.notices, sep="\\n")',
    ]


def _estimating(
    answers: Answers, variables: Sequence[str], asked: Mapping[str, Any], earlier_project: str | None
) -> list[str]:
    lines = []
    if answers.variables != {}:
        matching = "" if answers.variables is None else f", {_laid_out(dict(answers.variables), 0)}"
        lines += ["", f"achieved = sa.achieved(weighed{matching})"]
        lines += ["print(achieved.sentence)", "print(achieved.precision)"]
    if variables:
        given = {key: list(own) if isinstance(own, tuple) else own for key, own in asked.items() if own}
        keywords = "".join(f", {key}={literal(own)}" for key, own in given.items())
        keywords += f", previous=sa.load_project({literal(earlier_project)})" if earlier_project else ""
        lines += ["", f"estimates = sa.estimate(weighed, {literal(list(variables))}{keywords})"]
        lines.append("print(estimates)")
    return lines


def _laid_out(value: Any, indent: int) -> str:
    """On one line if it fits, or else an item a line."""
    text, pad = literal(value), " " * (indent + 4)
    if len(text) + indent <= _WIDTH - 20:
        return text
    if isinstance(value, dict):
        items = [f"{pad}{literal(key)}: {_laid_out(item, indent + 4)},\n" for key, item in value.items()]
        return "{\n" + "".join(items) + " " * indent + "}"
    if isinstance(value, list) and isinstance(value[0], dict | list):
        return "[\n" + "".join(f"{pad}{literal(item)},\n" for item in value) + " " * indent + "]"
    return text


def literal(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{literal(key)}: {literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(literal, value)) + "]"
    if isinstance(value, float) and not math.isfinite(value):
        return f'float("{value}")'
    if isinstance(value, str) and not {'"', "'"} & set(value):
        return f'"{repr(value)[1:-1]}"'
    return repr(value)
