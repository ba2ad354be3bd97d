"""Today's solvers beside those of an earlier release, in CPU time, each in a process of its own."""

import io
import multiprocessing
import subprocess
import sys
import time
import zipfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from measuring import Figure, in_turns, seconds

RELEASE = "01b0bd3"
_CHECKOUT = Path(__file__).resolve().parents[1]
_TURNS, _RUNS_A_TURN = 21, 5


@dataclass(frozen=True, eq=False)
class Case:
    """Plain values, which either release can read."""

    design: str
    """The name of its class."""
    settings: Mapping[str, Any]
    frame: pd.DataFrame
    whole: bool = True
    again: bool = False
    """Whether the table is already parsed, as it is under a slider."""


def beside_release(cases: Mapping[str, Case]) -> Iterator[Figure]:
    with TemporaryDirectory() as folder:
        if not _unpack(folder):
            print(f"  Release {RELEASE} is not compared with: there is no git history that holds it.")
            return
        with _process(_CHECKOUT) as now, _process(Path(folder)) as then:
            for work, case in cases.items():
                ours, theirs = in_turns([partial(_ask, each, case) for each in (now, then)], _TURNS)
                apart = np.abs(now.submit(_sample, case).result() - then.submit(_sample, case).result())
                note = f"samples differ by up to {apart.max():.1g}"
                yield Figure(work, 1000 * ours, "ms", f"release {RELEASE}", 1000 * theirs, note)


def _unpack(folder: str) -> bool:
    command = ["git", "archive", "--format=zip", RELEASE, "core"]
    try:
        archive = subprocess.run(command, cwd=_CHECKOUT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return True


def _process(checkout: Path) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _import_from, (checkout / "core",))


def _import_from(core: Path) -> None:
    sys.path.insert(0, str(core))
    import surveyalloc

    if not Path(surveyalloc.__file__).is_relative_to(core):
        raise ImportError(f"surveyalloc came from {surveyalloc.__file__}, and not from {core}.")


def _ask(process: ProcessPoolExecutor, case: Case) -> float:
    return process.submit(_timed, case).result()


def _solver(case: Case) -> "partial[Any]":
    import surveyalloc as sa
    from surveyalloc.table import Table

    data = Table(case.frame) if case.again else case.frame
    return partial(sa.solve, getattr(sa, case.design)(**case.settings), data, whole=case.whole)


def _timed(case: Case) -> float:
    solve = _solver(case)
    solve()
    return seconds(solve, _RUNS_A_TURN, time.process_time)


def _sample(case: Case) -> np.ndarray:
    return _solver(case)().allocation["n_real"].to_numpy()
