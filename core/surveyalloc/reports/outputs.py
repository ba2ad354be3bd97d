"""The files that `surveyalloc run` writes."""

import json
import math
import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from surveyalloc import __version__
from surveyalloc.errors import InputError
from surveyalloc.mapping.atlas import Atlas
from surveyalloc.progress import Progress, silent
from surveyalloc.reading.storage import unwritable
from surveyalloc.reports.csv_files import write_csv
from surveyalloc.reports.entered_counts import counts_digest, refuse_erasing_counts
from surveyalloc.reports.field_list import FIELD_LIST, field_list, why_no_field_list
from surveyalloc.reports.html_report import html_of
from surveyalloc.reports.report import Report
from surveyalloc.reports.swapping import Writer, swap_files
from surveyalloc.reports.workbook import workbook_of
from surveyalloc.result import Result

if TYPE_CHECKING:
    from surveyalloc.sampling.sample import Sample
    from surveyalloc.sampling.simulation import Simulation

SUMMARY, WORKBOOK = "summary.json", "report.xlsx"
_COUNTS = "listing_digest"


def write_outputs(
    folder: str | os.PathLike[str],
    result: Result,
    *,
    sample: "Sample | None" = None,
    simulation: "Simulation | None" = None,
    seed: int | None = None,
    inputs: Iterable[Path] = (),
    source: str | None = None,
    scenarios: Sequence[tuple[str, Result]] = (),
    atlas: Atlas | None = None,
    progress: Progress = silent,
) -> list[str]:
    """Write all the files or none, remove what else an earlier run wrote there, and give the names.

    `seed` goes into the summary where nothing was drawn. The files in `inputs` are never touched,
    and a run that would erase counts typed into a cluster sheet is refused.
    The reports name the table's file `source`, and set the `scenarios` beside the result.
    """
    folder = Path(folder)
    counts = counts_digest(sample.tables["clusters"]) if sample and "clusters" in sample.tables else None
    report = Report(result, sample, simulation, source, scenarios, atlas=atlas or Atlas(), progress=progress)
    writers = _writers(report, seed, counts)
    stale = stale_outputs(folder, writers, inputs)
    try:
        if "clusters.csv" in (*earlier_outputs(folder), *writers):
            refuse_erasing_counts(folder, (*writers, *stale), (counts, earlier_summary(folder).get(_COUNTS)))
    except OSError as error:
        raise unwritable(folder, error) from None
    swap_files(folder, writers, stale)
    return list(writers)


def stale_outputs(
    folder: Path, names: Collection[str], inputs: Iterable[Path], summary: str = SUMMARY
) -> list[str]:
    """What else an earlier run wrote. `names` that would overwrite an input or a folder are refused."""
    inputs = list(inputs)

    def is_input(name: str) -> bool:
        return (folder / name).exists() and any((folder / name).samefile(path) for path in inputs)

    try:
        if clash := next(filter(is_input, names), None):
            raise InputError(f"The results would overwrite the input '{clash}'.", "Choose another folder.")
        if blocked := next((name for name in names if (folder / name).is_dir()), None):
            raise InputError(f"'{folder / blocked}' is a folder.", "Move it, or choose another folder.")
        return [name for name in earlier_outputs(folder, summary) if name not in names and not is_input(name)]
    except OSError as error:
        raise unwritable(folder, error) from None


def earlier_outputs(folder: Path, summary: str = SUMMARY) -> list[str]:
    """The files that the summary in a folder says were written with it."""
    try:
        names = earlier_summary(folder, summary)["files"]
        return [name for name in names if re.fullmatch(r"[a-z_]+\.(csv|xlsx|html|json|sav|dta)", name)]
    except (LookupError, TypeError):
        return []


def earlier_summary(folder: Path, summary: str = SUMMARY) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / summary).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _writers(report: Report, seed: int | None, counts: str | None) -> dict[str, Writer]:
    notices = report.notices
    writers: dict[str, Writer] = {
        f"{name}.csv": partial(write_csv, frame=frame) for name, frame in report.tables.items()
    }
    if not (cause := why_no_field_list(report)):
        writers[FIELD_LIST] = lambda file: file.write(field_list(report))
    elif report.sample is not None:
        notices.append(cause)
    writers[WORKBOOK] = lambda file: file.write(workbook_of(report))
    writers["report.html"] = lambda file: file.write(html_of(report).encode())
    summary = {
        "method": report.result.design.method,
        **report.summary,
        "seed": report.summary.get("seed", seed),
        "notices": notices,
        "version": __version__,
        "files": [*writers, SUMMARY],
        **({_COUNTS: counts} if counts else {}),
    }
    writers[SUMMARY] = lambda file: file.write(json_bytes(summary))
    return writers


def json_bytes(summary: Mapping[str, Any]) -> bytes:
    plain = {key: _json_value(value) for key, value in summary.items()}
    return (json.dumps(plain, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()


def _json_value(value: Any) -> Any:
    """JSON has no infinity, and none of numpy's types."""
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
