"""The Excel report on the answers. It lists no single unit."""

import io
from collections.abc import Sequence
from datetime import date

import pandas as pd

from surveyalloc import __version__
from surveyalloc.analysis.weighed import Weighed
from surveyalloc.analysis.weights import STEPS
from surveyalloc.answering.headings import ANSWER_HEADINGS
from surveyalloc.answering.promise import Achieved
from surveyalloc.design_words import weighting_in_words
from surveyalloc.errors import SurveyError
from surveyalloc.reports.answer_tables import response_table
from surveyalloc.reports.blocks import Fact, Facts, Listing, Section, Shown, Text
from surveyalloc.reports.plan_sheet import PlanSheet
from surveyalloc.reports.sheets import new_workbook
from surveyalloc.reports.workbook import fits, notices_sheet
from surveyalloc.result import flat
from surveyalloc.strata.variables import is_proportion
from surveyalloc.words import Heading

_TITLES = {"steps": "Weights", "response": "Response", "achieved": "Promise", "estimate": "Estimates"}
_OF_CVS = ("target", "cv_promised", "cv")
_OF_MARGINS = ("target_margin", "margin_promised", "margin")


def answers_workbook(
    weighed: Weighed,
    achieved: Achieved | None = None,
    estimates: pd.DataFrame | None = None,
    response: pd.DataFrame | None = None,
    notices: Sequence[str] = (),
) -> bytes:
    """A summary, and a sheet for each table. The `response` is by default that overall and by stratum."""
    tables = {
        "steps": weighed.steps.rename(index=STEPS),
        "response": response_table(weighed) if response is None else response,
        "achieved": None if achieved is None else _asked_form_first(achieved),
        "estimate": estimates,
    }
    notices = list(dict.fromkeys([*notices, *answers_notices(weighed, achieved, estimates)]))
    name, today = weighed.design and weighed.design.name, date.today()
    title, file = f"{name}: the answers" if name else "The answers", io.BytesIO()
    with new_workbook(file, title) as sheets:
        summary = PlanSheet(sheets, "Summary", _sections(weighed, achieved))
        summary.write(title, f"{today.day} {today:%B %Y} · surveyalloc {__version__}")
        for key, table in tables.items():
            if table is None:
                continue
            if fits(listing := _listing(key, table, weighed)):
                sheets.table(listing)
            else:
                notices.append(
                    f"The table '{listing.title}' has {len(table):,} rows, too many for this report."
                )
        notices_sheet(sheets, notices)
    return file.getvalue()


def answers_notices(weighed: Weighed, achieved: Achieved | None, estimates: pd.DataFrame | None) -> list[str]:
    of_estimates = () if estimates is None else estimates.attrs.get("notices", ())
    return list(dict.fromkeys([*weighed.notices, *(achieved.notices if achieved else ()), *of_estimates]))


def _sections(weighed: Weighed, achieved: Achieved | None) -> list[Section]:
    words, overall = ANSWER_HEADINGS["response"], weighed.response().iloc[0]
    outcome = [Fact(words[key].name, value, words[key].kind) for key, value in overall.items()]
    effective = Fact(
        "Effective sample after weighting", weighed.steps["effective_n"].iloc[-1].round(), "count"
    )
    settings = [Text(f"{title}: {value}") for title, value in weighting_in_words(weighed.weighting)]
    return [
        *([Section("", [Text(achieved.sentence, "lead")])] if achieved else []),
        Section("What came back", [Facts([*outcome, effective])]),
        Section(
            "How it was weighted", [*settings, Text("The sheet 'Notices' says what was assumed.", "aside")]
        ),
    ]


def _asked_form_first(achieved: Achieved) -> pd.DataFrame:
    table, other = achieved.precision, _OF_CVS if achieved.by_margin else _OF_MARGINS
    return table[sorted(table.columns, key=lambda name: name in other)].dropna(axis=1, how="all")


def _listing(key: str, table: pd.DataFrame, weighed: Weighed) -> Listing:
    """The levels of an index are the user's columns, unless they are ours for a domain or a variable."""
    frame, known, levels = flat(table), ANSWER_HEADINGS[key], table.index.nlevels
    found = [known.get(name, Heading(name, "text")) for name in frame.columns]
    names = [
        name if place < levels and own.kind != "text" else own.name
        for place, (name, own) in enumerate(zip(frame.columns, found, strict=True))
    ]
    kinds: list[Shown] = ["text" if place < levels else own.kind for place, own in enumerate(found)]
    shares = [False] * len(frame)
    if key in ("achieved", "estimate"):
        variables = table.index.get_level_values(-1)
        planned = weighed.result.proportions if key == "achieved" and weighed.result else ()
        shares = variables.isin(
            [*planned, *(v for v in variables.unique() if _is_share(weighed, v))]
        ).tolist()
    return Listing(key, "", _TITLES[key], frame, names, kinds, shares)


def _is_share(weighed: Weighed, variable: str) -> bool:
    try:
        return is_proportion(weighed.table, variable)
    except SurveyError:  # The plan has its own name for it.
        return False
