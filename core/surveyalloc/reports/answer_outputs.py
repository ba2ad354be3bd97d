"""The files that `surveyalloc answers` writes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from surveyalloc import __version__
from surveyalloc.analysis.weighed import Weighed
from surveyalloc.answering.promise import Achieved
from surveyalloc.reports.answers_workbook import answers_notices, answers_workbook
from surveyalloc.reports.csv_files import csv_bytes
from surveyalloc.reports.outputs import json_bytes, stale_outputs
from surveyalloc.reports.swapping import Writer, swap_files
from surveyalloc.reports.weighted_file import WeightedFile
from surveyalloc.result import flat

ANSWERS_SUMMARY, ANSWERS_WORKBOOK = "answers_summary.json", "answers_report.xlsx"
"""No name is one of those of `run`, so the two commands can share a folder."""
SCRIPTS = {"R": "weighted.R", "svy": "weighted.py", "Stata": "weighted.do"}


@dataclass(frozen=True, eq=False)
class Findings:
    weighed: Weighed
    response: pd.DataFrame
    estimates: pd.DataFrame | None
    achieved: Achieved | None
    weighted: WeightedFile
    remarks: Sequence[str]
    """The notices that none of the others has, such as those of reading."""

    @property
    def notices(self) -> list[str]:
        own = answers_notices(self.weighed, self.achieved, self.estimates)
        return list(dict.fromkeys([*self.remarks, *own, *self.weighted.notices]))


def write_answer_outputs(
    folder: Path, found: Findings, kept: Mapping[str, Writer], inputs: Iterable[Path]
) -> list[str]:
    """Write all the files or none, remove what else an earlier run wrote there, and give the names.

    `kept` are further files, which the user may work on, so that no later run removes them.
    """
    weighed, achieved = found.weighed, found.achieved
    tables = {
        "steps": weighed.steps,
        "response": found.response,
        "estimates": found.estimates,
        "achieved": achieved and achieved.precision,
    }
    files = {f"{name}.csv": csv_bytes(flat(table)) for name, table in tables.items() if table is not None}
    files[found.weighted.name] = found.weighted.contents
    files |= {SCRIPTS[program]: lines.encode() for program, lines in found.weighted.declarations.items()}
    files[ANSWERS_WORKBOOK] = answers_workbook(
        weighed, achieved, found.estimates, found.response, found.notices
    )
    summary = {
        **weighed.response().to_dict("records")[0],
        "effective_n": weighed.steps["effective_n"].iloc[-1],
        "promise": achieved and achieved.sentence,
        "weighting": weighed.weighting.model_dump(mode="json"),
        "notices": found.notices,
        "version": __version__,
        "files": [*files, ANSWERS_SUMMARY],
    }
    files[ANSWERS_SUMMARY] = json_bytes(summary)
    writers: dict[str, Writer] = {name: partial(_put, contents) for name, contents in files.items()}
    writers |= kept
    swap_files(folder, writers, stale_outputs(folder, writers, inputs, ANSWERS_SUMMARY))
    return list(writers)


def _put(contents: bytes, file: BinaryIO) -> None:
    file.write(contents)
