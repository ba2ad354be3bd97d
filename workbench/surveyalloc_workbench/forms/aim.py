"""Asks what the survey must show, and then only what that needs."""

from collections.abc import Callable
from typing import Any

import ipywidgets as w

from surveyalloc.errors import InputError, listing
from surveyalloc.targets.aims import SurveyAim
from surveyalloc_workbench.controls.choices import Option
from surveyalloc_workbench.forms.fields import NumberField, Pick, Step, asked
from surveyalloc_workbench.glossary import TERMS
from surveyalloc_workbench.glossary.aims import WORDINGS
from surveyalloc_workbench.guide.aims import subgroup_columns
from surveyalloc_workbench.guide.columns import Columns
from surveyalloc_workbench.guide.plan import Kind, Plan
from surveyalloc_workbench.parts import box, markup, set_visible
from surveyalloc_workbench.state.aims import compares, has_two_domains, has_two_rounds
from surveyalloc_workbench.state.jobs import Report
from surveyalloc_workbench.values.text import html
from surveyalloc_workbench.values.typed_numbers import Scale

AIM, GOAL = "aim", "goal"
"""The steps under which errors stand."""
_PAIR = 2
_WISHES = [
    Option("A level", None, "How many, or how much."),
    *(Option(wording.wish, kind, wording.example) for kind, wording in WORDINGS.items()),
]


def wish_step(changed: Callable[[str | None], object], report: Report) -> Step:
    pick = Pick(changed, report)
    pick.show(_WISHES, None)
    return Step("What must the survey show?", pick.widget)


def _offer(pick: Pick, options: list[Option]) -> None:
    """The user's choice stays while it is among the options."""
    values = [option.value for option in options]
    is_kept = pick.widget.value is not None and pick.value in values
    pick.show(options, pick.value if is_kept else next(iter(values), None))


class AimForm:
    """`effect` stands in the step on precision, and `details` in a step of its own."""

    def __init__(self, report: Report) -> None:
        self._kind, self._form = "", ""
        self._estimates: Kind | None = None
        self._plan: Plan | None = None
        self._points = NumberField("", scale=Scale.PERCENT, limits=(0, 0.9999))
        self._amount = NumberField("")
        self._power = NumberField(
            "Chance of detecting it",
            "If it is really there. No sample makes that certain; 80% is usual.",
            blank=f"{100 * SurveyAim.model_fields['power'].default:g}",
            scale=Scale.PERCENT,
            limits=(0.5, 0.9999),
            open_below=False,
        )
        self._overlap = NumberField("", scale=Scale.PERCENT, limits=(0, 1))
        self._correlation = NumberField("", scale=Scale.FACTOR, limits=(0, 1), open_below=False)
        pair = TERMS["aim pair correlation"]
        self._pair_correlation = NumberField(
            pair.name, pair.help, scale=Scale.FACTOR, limits=(-1, 1), open_below=False
        )
        self._share = NumberField(
            "Share in the group",
            "Such as the unemployed, among all that you could select.",
            scale=Scale.PERCENT,
            limits=(0, 1),
        )
        self._way, self._returns = (Pick(lambda _: self._show(), report, w.ToggleButtons) for _ in range(2))
        self._partition, self._first, self._second, self._members, self._above, self._below = (
            Pick(lambda _: self._show(), report, w.Dropdown) for _ in range(6)
        )
        named = {
            self._partition: ("Compare by", ""),
            self._first: ("Between", ""),
            self._second: ("And", ""),
            self._members: ("Who is in the group", "A column lets the sample go where they are."),
            self._above: ("The total of", ""),
            self._below: ("Over that of", ""),
        }
        self._lines = {pick: asked(name, pick.widget, line) for pick, (name, line) in named.items()}
        self._note = markup("sa-help")
        self.effect = box(
            "sa-stack", self._points.widget, self._amount.widget, self._way.widget, self._power.widget
        )
        typed = (self._overlap, self._correlation, self._share, self._pair_correlation)
        self.details = Step(
            "", *self._lines.values(), self._returns.widget, *(field.widget for field in typed), self._note
        )

    def follow(self, kind: str | None, form: str, estimates: Kind | None, plan: Plan | None) -> None:
        """`form` is that in which the precision is asked for."""
        self._kind, self._form, self._estimates, self._plan = kind or "", form, estimates, plan
        set_visible(self.details.widget, kind is not None)
        set_visible(self.effect, kind is not None and compares(kind) and form in ("detect", "n", "budget"))
        if kind:
            self._show()

    def aim(self, plan: Plan) -> dict[str, Any]:
        """Its settings, but for a margin or a CV; or an error about the first answer that it lacks."""
        kind = self._kind
        aim: dict[str, Any] = {"kind": kind}
        if has_two_domains(kind):
            aim |= self._pair(plan)
        if has_two_rounds(kind) and self._returns.value:
            aim["overlap"] = self._needed(self._overlap, "How many will you return to?", "Type a percentage.")
            aim["correlation"] = self._needed(
                self._correlation,
                "What returning saves depends on how alike the two rounds are.",
                "Type a number from 0 to 1. With 0, the plan counts on no saving.",
            )
        if kind == "subgroup":
            is_typed = self._share.is_asked
            question = "How many are in the group?", "Type a rough percentage, and rather too low."
            aim["share"] = self._needed(self._share, *question) if is_typed else self._members.value
        if kind == "ratio":
            aim |= self._ratio(plan)
        return aim | (
            self._effect(plan) if compares(kind) and self._form in ("detect", "n", "budget") else {}
        )

    def _needed(self, field: NumberField, cause: str, remedy: str, step: str = AIM) -> float:
        if (value := field.read(step)) is None:
            raise InputError(cause, remedy, field=step)
        return value

    def _effect(self, plan: Plan) -> dict[str, Any]:
        field = self._points if plan.kind == "percentage" else self._amount
        if self._form == "detect":
            question = f"How large a {WORDINGS[self._kind].title.lower()} matters?"
            self._needed(field, question, "Type the smallest that you would not want to miss.", GOAL)
        size, power = field.read(GOAL), self._power.read(GOAL)
        if size is not None and field is self._amount and len(plan.columns) > 1:
            raise InputError(
                "One effect cannot suit several columns, as each has its own unit.",
                "Tick one column. You can add aims for the others on the next page.",
                field=GOAL,
            )
        falls = self._way.value and self._has_way()
        effect = {"detect": size and (-size if falls else size), "power": power}
        return {name: value for name, value in effect.items() if value is not None}

    def _pair(self, plan: Plan) -> dict[str, Any]:
        divided = _divided(plan)
        if not divided:
            remedy = "Tick the column that names them." if plan.groupings() else _HOW_TO_GROUP
            field = "table" if plan.dataset.is_typed else "groups"
            raise InputError("To compare groups, the survey needs two of them.", remedy, field=field)
        partition, first, second = self._partition.value, self._first.value, self._second.value
        if self._plan is None:
            typed = plan.dataset.frame[partition := divided[0]].tolist()
            first, second = typed if len(typed) == _PAIR else (None, None)
        where = {"between": (first, second)} if first and second else {"domain": first}
        return {"partition": partition, **where}

    def _has_way(self) -> bool:
        """Whether a percentage moves, so that it matters which way."""
        plan = self._plan
        is_typed_gap = self._kind == "difference" and (not plan or (self._first.value and not plan.columns))
        return self._estimates == "percentage" and bool(has_two_rounds(self._kind) or is_typed_gap)

    def _ratio(self, plan: Plan) -> dict[str, Any]:
        if len(Columns.of(plan).variables) < 2:
            remedy = "Tick both columns." if len(plan.estimable(plan.kind)) > 1 else _HOW_TO_DIVIDE
            raise InputError("A ratio needs two columns of your table.", remedy, field="kind")
        ratio = {"numerator": self._above.value, "denominator": self._below.value}
        if not plan.has_units:
            cause = f"The table does not tell how closely {listing(ratio.values())} go together."
            ratio["correlation"] = self._needed(self._pair_correlation, cause, "If unsure, guess low.")
        return ratio

    def _show(self) -> None:
        kind, plan = self._kind, self._plan
        in_pairs, has_rounds = has_two_domains(kind), has_two_rounds(kind)
        self._offer_choices()
        self._word()
        returns = has_rounds and self._returns.value
        is_known = {pick: len(pick.widget.options) > 1 for pick in self._lines}
        visible = {
            self._points.widget: self._estimates == "percentage",
            self._amount.widget: self._estimates != "percentage",
            self._way.widget: self._has_way(),
            self._returns.widget: has_rounds,
            self._overlap.widget: returns,
            self._correlation.widget: returns,
            self._share.widget: kind == "subgroup" and self._members.value is None,
            self._pair_correlation.widget: kind == "ratio" and not (plan and plan.has_units),
            self._lines[self._partition]: in_pairs and is_known[self._partition],
            self._lines[self._first]: in_pairs and is_known[self._first],
            self._lines[self._second]: in_pairs and self._first.value is not None,
            self._lines[self._members]: kind == "subgroup" and is_known[self._members],
            self._lines[self._above]: kind == "ratio" and is_known[self._above],
            self._lines[self._below]: kind == "ratio" and is_known[self._above],
        }
        for widget, shown in visible.items():
            set_visible(widget, bool(shown))
        self.details.message.show(None)

    def _word(self) -> None:
        kind, plan = self._kind, self._plan
        name, clustered = f"{WORDINGS[kind].effect} to detect", bool(plan and plan.has_clusters)
        empty = " Leave it empty to see what can be detected." * (self._form != "detect")
        self._points.rename(name, f"The smallest that matters, in points: from 40% to 50% is 10.{empty}")
        self._amount.rename(name, f"The smallest that matters, in the unit of the average.{empty}")
        family, units = f"aim {'cluster ' * clustered}", "clusters" if clustered else "units"
        self._overlap.rename(
            f"{units.capitalize()} kept", "The share that you return to: 100% for all of them."
        )
        self._correlation.rename(TERMS[f"{family}correlation"].name, _ALIKE[clustered])
        options = [Option("A new sample in round two", False), Option(f"Return to the same {units}", True)]
        _offer(self._returns, options)
        first = self._first.value or "The first group"
        ways = ("A rise", "A fall") if kind == "change" else (f"{first} rises more", f"{first} falls more")
        ways = (f"{first} is higher", f"{first} is lower") if kind == "difference" else ways
        _offer(self._way, [Option(ways[0], False), Option(ways[1], True)])
        self.details.ask(_QUESTIONS[kind])
        self._note.value = html(self._hint())

    def _hint(self) -> str:
        kind, plan = self._kind, self._plan
        if kind == "ratio":
            return "Tick both columns under 'What will you estimate?'." * (not plan or len(plan.columns) < 2)
        if kind == "subgroup":
            return "What you expect under 'What will you estimate?' should be that of this group."
        if not has_two_domains(kind):
            return ""
        second = " The expected percentage is that of the second." * (
            kind == "difference" and self._has_way()
        )
        if plan is None:
            return f"{_HOW_TO_GROUP} Of more than two, every pair is compared.{second}"
        if not _divided(plan):
            return "Tick the column of the groups under 'For which groups?'."
        return second

    def _offer_choices(self) -> None:
        kind, plan = self._kind, self._plan
        divided = _divided(plan) if plan and has_two_domains(kind) else []
        _offer(self._partition, [Option(name, name) for name in divided])
        labels = _labels(plan, self._partition.value) if plan and divided else []
        has_more = len(labels) != _PAIR
        _offer(
            self._first, [*[Option("Every pair", None)] * has_more, *(Option(name, name) for name in labels)]
        )
        others = (Option(name, name) for name in labels if name != self._first.value)
        _offer(self._second, [*[Option("Each other", None)] * has_more, *others])
        shares = subgroup_columns(plan.table, has_units=plan.has_units) if plan and kind == "subgroup" else []
        _offer(self._members, [Option("I type its share", None), *(Option(name, name) for name in shares)])
        variables = Columns.of(plan).variables if plan and plan.columns and kind == "ratio" else ()
        _offer(self._above, [Option(name, name) for name in variables])
        _offer(self._below, [Option(name, name) for name in variables if name != self._above.value])


_HOW_TO_GROUP = "With no table of them, press 'Type a few groups'."
_HOW_TO_DIVIDE = "Load one that has both amounts, and choose 'An average or a total'."
_QUESTIONS = {
    "change": "Will you return to the same ones?",
    "difference": "Which groups do you compare?",
    "difference_in_differences": "Which groups, and will you return?",
    "subgroup": "How large is that group?",
    "ratio": "Which total over which?",
}
_ALIKE = {
    False: "Their correlation: 0 if unrelated, near 1 if they hardly change. Think of units within one "
    "stratum or size class, where it is lower than overall. If unsure, guess low.",
    True: "Their correlation: 0 if unrelated, near 1 if the clusters of a stratum keep their order. The "
    "units in them are selected anew. If unsure, guess low.",
}


def _divided(plan: Plan) -> list[str]:
    return [name for name in plan.groups if plan.profile(name).distinct > 1]


def _labels(plan: Plan, column: str) -> list[str]:
    """None while the column has a flaw, which solving names."""
    try:
        return list(plan.table.partition([column], "groups").labels)
    except InputError:
        return []
