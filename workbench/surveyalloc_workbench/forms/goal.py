"""Asks how precise the results must be, or how large the sample, and what is known of the field work."""

import ipywidgets as w

from surveyalloc.errors import InputError, SurveyError
from surveyalloc_workbench.controls.choices import Option
from surveyalloc_workbench.forms.aim import AIM, AimForm, wish_step
from surveyalloc_workbench.forms.fields import NumberField, Pick, Step, asked, checkbox
from surveyalloc_workbench.guide.plan import Goal, Kind, Plan
from surveyalloc_workbench.guide.routing import (
    USUAL_CONFIDENCE,
    USUAL_PROXY_ERROR,
    can_borrow,
    can_have_classes,
)
from surveyalloc_workbench.parts import box, make, on_value, set_visible
from surveyalloc_workbench.state.aims import compares
from surveyalloc_workbench.values.roles import Role
from surveyalloc_workbench.values.typed_numbers import Scale

_AFFORD = (Option("I can afford a certain sample", "n"), Option("I have a budget", "budget"))
_FORMS = {
    "percentage": [Option("A margin of error", "points"), *_AFFORD],
    "average": [
        Option("A relative error (CV)", "cv"),
        Option("A margin in percent", "relative"),
        Option("A margin in its own unit", "units"),
        *_AFFORD,
    ],
}
_DETECT = Option("Enough to detect it", "detect")
_OF_RATIOS = [Option("A margin in percent", "relative"), Option("A relative error (CV)", "cv"), *_AFFORD]


def _forms(kind: Kind, aim: str | None) -> list[Option]:
    if aim is not None and compares(aim):
        margin = Option("A margin of error", "points" if kind == "percentage" else "units")
        return [_DETECT, margin, *_AFFORD]
    return _OF_RATIOS if aim == "ratio" else _FORMS[kind]


class GoalForm:
    """`wish` asks what the survey must show, and stands before all other steps."""

    def __init__(self) -> None:
        self._plan: Plan | None = None
        self._kind: Kind | None = None
        self._aim: str | None = None
        self._aim_form: AimForm | None = None
        self.wish = wish_step(self._take_wish, self.fail)
        self._form = Pick(lambda _: self._show(), self.fail, w.ToggleButtons)
        self._values = {
            "points": NumberField(
                "Margin of error",
                "In points: with ±5, a result of 40% means 35% to 45%.",
                scale=Scale.PERCENT,
                limits=(0, 0.5),
            ),
            "cv": NumberField(
                "CV",
                "The standard error in percent of the result. The margin of error is about twice this.",
                scale=Scale.PERCENT,
                limits=(0, 1),
            ),
            "relative": NumberField(
                "Relative margin",
                "With ±10%, an average of 500 means 450 to 550.",
                scale=Scale.PERCENT,
                limits=(0, 1),
            ),
            "units": NumberField("Margin of the average", "With ±20, an average of 500 means 480 to 520."),
            "n": NumberField(
                "Units to select",
                "In all groups together, whether they answer or not.",
                scale=Scale.COUNT,
            ),
            "budget": NumberField("Budget", "For the field work, without fixed costs.", scale=Scale.MONEY),
        }
        self._cost = NumberField(
            "Cost of each unit", "For each one that is selected, whether it answers or not."
        )
        self._psu_cost = NumberField(
            "Cost of each cluster",
            "Travel and listing: all that does not grow with the take.",
            open_below=False,
        )
        self._currency = make(w.Text, "sa-number", placeholder="none")
        self._asks_currency = asked("Currency", self._currency, "Such as CHF or €.")
        self._borrows = checkbox("Small groups may borrow strength from the others (small-area estimation)")
        on_value(self._borrows, lambda _: self._show(), self.fail)
        self._values["points"].box.value = self._values["cv"].box.value = "5"
        self._values["relative"].box.value = "10"
        self._confidence = NumberField(
            "Confidence",
            "How often the truth lies within the margin.",
            blank=f"{100 * USUAL_CONFIDENCE:g}",
            scale=Scale.PERCENT,
            limits=(0.5, 0.9999),
            open_below=False,
        )
        self._response = NumberField(
            "Response rate",
            "The share of those selected who will answer.",
            blank="100",
            scale=Scale.PERCENT,
            limits=(0, 1),
        )
        self._deff = NumberField(
            "Design effect",
            "1 if you select directly from a list; often 1.5 to 2 if you first select villages or schools.",
            blank="1",
            scale=Scale.FACTOR,
        )
        self._take = NumberField(
            "Units from each cluster",
            "Such as the households that a team visits in a day.",
            scale=Scale.COUNT,
        )
        self._icc = NumberField(
            "Correlation within clusters",
            "How alike neighbours are: about 0.02 for habits, 0.1 or more for services and poverty.",
            scale=Scale.FACTOR,
            limits=(0, 1),
            open_below=False,
        )
        self._classes = checkbox("Sort my list into size classes, which often saves much of the sample", True)
        on_value(self._classes, lambda _: self._show(), self.fail)
        self._proxy_error = NumberField(
            "Real values may differ from my list by",
            "0 if the list is exact, about 20 for last year's values, 50 for a related measure.",
            blank=f"{100 * USUAL_PROXY_ERROR:g}",
            scale=Scale.PERCENT,
            limits=(0, 10),
            open_below=False,
        )
        fields = (*self._values.values(), self._confidence, self._cost, self._psu_cost)
        precision = (*(field.widget for field in fields), self._asks_currency, self._borrows)
        fieldwork = (field.widget for field in (self._response, self._deff, self._take, self._icc))
        self._asks_form = box("sa-stack", self._form.widget)
        self.steps = {
            "goal": Step("How precise, or what can you afford?", self._asks_form, *precision),
            "fieldwork": Step("If you know", *fieldwork, self._classes, self._proxy_error.widget),
        }
        self.widget = box("sa-steps", *(step.widget for step in self.steps.values()))

    def follow(self, kind: Kind | None, plan: Plan | None) -> None:
        """Ask what suits the answers so far."""
        self._plan, self._kind, options = plan, kind, _forms(kind or "average", self._aim)
        chosen = self._form.value if self._form.value in [o.value for o in options] else options[0].value
        self._form.show(options, chosen)
        set_visible(self.widget, kind is not None and not (plan and plan.roles.row_in_doubt))
        self._show()

    def goal(self, plan: Plan) -> Goal:
        form = self._form.value
        aim = self._aim_form.aim(plan) if self._aim and self._aim_form else None
        value = aim["detect"] if aim and form == "detect" else self._values[form].read("goal")
        confidence = self._confidence.read("goal")
        if value is None:
            raise InputError("This answer needs a number.", "Type one.", field="goal")
        if form == "units" and len(plan.columns) > 1:
            raise InputError(
                "One margin cannot suit several columns, as each has its own unit.",
                "Give it in percent, or tick one column.",
                field="goal",
            )
        cost, psu_cost = self._cost.read("goal"), self._psu_cost.read("goal")
        if (self._cost.is_asked and cost is None) or (self._psu_cost.is_asked and psu_cost is None):
            raise InputError("A budget needs the costs that it pays for.", "Type them.", field="goal")
        take = self._take.read("fieldwork")
        return Goal(
            "margin" if form in ("points", "units") else form,
            value,
            confidence,
            response=self._response.read("fieldwork"),
            deff=self._deff.read("fieldwork"),
            icc=self._icc.read("fieldwork"),
            take=None if take is None else int(take),
            classes=self._classes.value,
            proxy_error=self._proxy_error.read("fieldwork"),
            cost=cost,
            psu_cost=psu_cost,
            currency=(form == "budget" and self._currency.value.strip()) or None,
            borrows=self._borrows.value and can_borrow(plan) and aim is None,
            aim=aim,
        )

    def fail(self, error: SurveyError | None) -> None:
        about = error and (error.field if error.field in self.steps else "goal")
        for name, step in self.steps.items():
            step.message.show(error if name == about else None)

    def _take_wish(self, aim: str | None) -> None:
        if self._aim_form is None:
            self._aim_form = form = AimForm(self.fail)
            self.steps[AIM] = form.details
            self._asks_form.children = (self._form.widget, form.effect)
            self.widget.children = (form.details.widget, *self.widget.children)
        if aim and compares(aim) and self._form.value not in ("n", "budget"):
            # A margin that was never chosen must not stand in for the effect.
            self._form.show([_DETECT], _DETECT.value)
        self._aim = aim
        self.follow(self._kind, self._plan)

    def _show(self) -> None:
        plan, form = self._plan, self._form.value
        if self._aim_form:
            self._aim_form.follow(self._aim, form, self._kind, plan)
        clustered, classes = bool(plan and plan.has_clusters), bool(plan and can_have_classes(plan))
        borrowing = bool(plan and can_borrow(plan)) and self._aim is None
        classes = classes and not (borrowing and self._borrows.value)
        if clustered:
            # Imported late, to spare the landing page the loading of a method.
            from surveyalloc.clustered.design import USUAL_TAKE
            from surveyalloc.strata.indicators import USUAL_ICC

            self._take.box.placeholder, self._icc.box.placeholder = f"{USUAL_TAKE}", f"{USUAL_ICC}"
        in_table = plan.roles.having if plan else lambda role: ()
        visible = {
            **{field.widget: name == form for name, field in self._values.items()},
            self._confidence.widget: form in ("points", "relative", "units", "detect"),
            self._cost.widget: form == "budget" and not in_table(Role.COST),
            self._psu_cost.widget: form == "budget" and clustered,
            self._asks_currency: form == "budget",
            self._borrows: borrowing,
            self._response.widget: not in_table(Role.RESPONSE),
            self._deff.widget: not clustered and not in_table(Role.DEFF),
            self._take.widget: clustered,
            self._icc.widget: clustered
            and not in_table(Role.ICC)
            and not (plan and plan.has_units and plan.columns),
            self._classes: classes,
            self._proxy_error.widget: classes and self._classes.value,
        }
        for widget, shown in visible.items():
            set_visible(widget, shown)
        self.fail(None)
