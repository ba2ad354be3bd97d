"""The files that a result can be taken away as. Each writer is imported when it is first wanted."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from io import BytesIO
from typing import TYPE_CHECKING, Any, NamedTuple

from surveyalloc.design import Design
from surveyalloc.errors import InputError
from surveyalloc.mapping.atlas import Atlas
from surveyalloc.reports.csv_files import csv_bytes
from surveyalloc.reports.report import Report
from surveyalloc.sampling.rounds.register import EARLIER
from surveyalloc.sampling.sample import Sample
from surveyalloc.sampling.topped_up import CALLS, OUTCOMES_USED, TopUp
from surveyalloc_workbench.state.fieldwork import Fieldwork
from surveyalloc_workbench.state.marked_list import EARLIER_FILE
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.values.state import Dataset

if TYPE_CHECKING:
    from surveyalloc_workbench.state.returned import Returned

_TABLES = {"psus": "PSUs with their π", "units": "Frame with its π", "imbalance": "Planned and drawn sizes"}
DATA_FILE, ANSWERS_FILE = "data.csv", "answers.csv"
"""The copies that a page offers of tables which are no file of the user's."""
EARLIER_PROJECT = f"{EARLIER}.surveyalloc"
CSV_IN_EXCEL = "Excel garbles the accents and the codes in a CSV file. For Excel, take a workbook."


class Download(NamedTuple):
    label: str
    name: str
    make: Callable[[Report], bytes | str]


def report_of(model: PageModel, atlas: Atlas | None = None) -> Report:
    """Of a page's current result, with what was drawn from it and the scenarios pinned beside it."""
    result, sample = model.with_fieldwork(model.current())
    scenarios = [(pinned.name, pinned.result) for pinned in model.scenarios]
    source, assumed = model.state.dataset.name, model.state.assumed()
    simulation = None if isinstance(sample, TopUp) else model.simulation
    return Report(result, sample, simulation, source, scenarios, assumed, atlas or Atlas())


def report_of_fieldwork(model: PageModel) -> Report:
    """Of a page's sample and the plan that it was drawn for, whatever the settings are by now."""
    work = model.fieldwork
    if work is None or work.sample is None:
        raise InputError("There is no sample.", "Draw one first.")
    if model.settled and model.current_fieldwork:
        return report_of(model)
    state = work.plan.state
    return Report(
        work.plan_of_sample(work.plan.result), work.sample, None, state.dataset.name, (), state.assumed()
    )


def file_of(dataset: Dataset) -> tuple[str, Mapping[str, Any] | None]:
    """The name under which a script or a design file finds a table, and how it is read."""
    return (dataset.name, dataset.read_options) if dataset.is_file else (DATA_FILE, None)


def script_of(
    dataset: Dataset, design: Design, sample: Sample | None, answers: "Returned | None", **asked: Any
) -> str:
    """`asked` are the arguments of `estimate`."""
    from surveyalloc.reports.script import python_script

    if answers is not None and answers.is_as_file:
        asked |= {"answers": answers.stored(), "answers_options": answers.dataset.read_options}
    elif answers is not None:
        asked |= {"answers": replace(answers.stored(), name=ANSWERS_FILE)}
    asked |= {"seed": sample.seed, "keep": sample.keep} if sample else {}
    asked |= {"top_up": sample} if isinstance(sample, TopUp) else {}
    return python_script(design, *file_of(dataset), example=dataset.example, **asked)


def project_of(work: Fieldwork) -> bytes:
    """One round alone, with its answers."""
    from surveyalloc.projects.project import save_project

    result, dataset, file = work.plan_of_sample(work.plan.result), work.plan.state.dataset, BytesIO()
    held: dict[str, Any] = {"sample": work.sample, "answers": work.answers and work.answers.stored()}
    save_project(file, result.design, dataset.frame, data_name=dataset.name, result=result, **held)
    return file.getvalue()


def _workbook(report: Report) -> bytes:
    from surveyalloc.reports.workbook import workbook_of

    return workbook_of(report)


def _html(report: Report) -> str:
    from surveyalloc.reports.html_report import html_of

    return html_of(report)


def _field_list(report: Report) -> bytes:
    from surveyalloc.reports.field_list import field_list

    return field_list(report)


def _new_field_list(report: Report) -> bytes:
    topped = report.sample
    assert isinstance(topped, TopUp)
    return _field_list(
        replace(report, sample=Sample(seed=topped.seed, units=topped.further, notices=topped.notices))
    )


def _csv(name: str, report: Report) -> bytes:
    return csv_bytes(report.tables[name])


EXCEL_REPORT = Download("Excel report", "report.xlsx", _workbook)
HTML_REPORT = Download("HTML report", "report.html", _html)
EARLIER_ROUND = Download("Earlier round, for the script", EARLIER_FILE, partial(_csv, EARLIER))
TOP_UP_OUTCOMES = Download(
    "Outcomes of the top-up, for the script", f"{OUTCOMES_USED}.csv", partial(_csv, OUTCOMES_USED)
)
NEW_FIELD_LIST = Download("The new units for Excel", "top_up.xlsx", _new_field_list)
SAMPLE_WORKBOOK = Download("Sample for Excel", "sample.xlsx", _field_list)


def read_by_script(sample: Sample | None) -> list[Download]:
    """The tables of a sample from which the script makes it again."""
    if sample is None:
        return []
    files = [EARLIER_ROUND] * (sample.keep is not None)
    if isinstance(sample, TopUp):
        files += [
            TOP_UP_OUTCOMES,
            *[csv_download("clusters")] * bool(sample.tables[CALLS]["with_listing"].any()),
        ]
    return files


def csv_download(table: str) -> Download:
    label = _TABLES.get(table, table.replace("_", " ").capitalize())
    return Download(label, f"{table}.csv", partial(_csv, table))


def table_downloads(report: Report) -> list[Download]:
    if report.sample is None:
        return list(map(csv_download, report.result.tables))
    return [SAMPLE_WORKBOOK, *map(csv_download, report.result.tables | report.sample.tables)]
