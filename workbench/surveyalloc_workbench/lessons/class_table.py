"""The teacher's table, which `lessons.toml` names, as a clean list of units."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.errors import InputError, listing
from surveyalloc.table import Table
from surveyalloc_workbench.values.text import counted

SETTINGS_FILE = "lessons.toml"
_ROLES = ("region", "sector", "cluster", "variable")
_KEYS = ("table", "units", *_ROLES)
_OUR_FOLDERS = ("pages", "lessons")
"""From the inside out, those in which a kernel of ours may start, under the teacher's folder."""
_REGIONS, _LEAST_IN_REGION = range(3, 61), 30


def require(condition: object, cause: str) -> None:
    """What a lesson's text takes for granted."""
    if not condition:
        raise InputError(cause)


@dataclass(frozen=True)
class ClassTable:
    file: str
    units: str
    """What its rows are, in the plural."""
    frame: pd.DataFrame
    """Only the columns that are named: labels as text, and the variable as numbers."""
    columns: Mapping[str, str]
    """By their roles."""
    notices: tuple[str, ...]

    def __getitem__(self, role: str) -> pd.Series:
        require(role in self.columns, f"It needs a column for '{role}', and {SETTINGS_FILE} names none.")
        return self.frame[self.columns[role]]

    def only(self, *roles: str) -> pd.DataFrame:
        return pd.concat([self[role] for role in roles], axis=1)

    def amounts(self) -> pd.Series:
        """The variable, if a CV makes sense for it."""
        values = self["variable"]
        require(values.min() >= 0, f"'{values.name}' has negative values, for which a CV says little.")
        require(values.nunique() > 1, f"'{values.name}' has one value throughout.")
        return values

    def regions(self) -> dict[str, int]:
        """Their sizes, from the largest down."""
        sizes = self["region"].value_counts(sort=False).sort_values(ascending=False, kind="stable")
        require(
            len(sizes) in _REGIONS,
            f"It needs {_REGIONS[0]} to {_REGIONS[-1]} regions, and '{sizes.index.name}' has {len(sizes):,}.",
        )
        require(
            sizes.iloc[-1] >= _LEAST_IN_REGION,
            f"It needs {_LEAST_IN_REGION} {self.units} in each region, and '{sizes.index[-1]}' has "
            f"{sizes.iloc[-1]}.",
        )
        return {str(name): int(size) for name, size in sizes.items()}

    def unequal_regions(self) -> dict[str, int]:
        sizes = self.regions()
        is_unequal = max(sizes.values()) >= 2 * min(sizes.values())
        require(is_unequal, "It needs one region to be at least twice as large as another.")
        return sizes

    def require_rows(self, least: int, most: int) -> None:
        rows = len(self.frame)
        require(least <= rows <= most, f"It needs {least:,} to {most:,} rows, and the table has {rows:,}.")


def find_settings() -> Path | None:
    """In the folder of the notebook, or in the one that holds `lessons`."""
    folder = Path.cwd()
    for name in _OUR_FOLDERS:
        if folder.name == name and not (folder / SETTINGS_FILE).is_file():
            folder = folder.parent
    return folder / SETTINGS_FILE if (folder / SETTINGS_FILE).is_file() else None


def read_class_table(settings_file: Path) -> ClassTable:
    from surveyalloc.reading.reader import read_table

    settings = _read_settings(settings_file)
    path = settings_file.parent / settings["table"]
    # Students read these messages, so they name no folder of the server.
    require(path.is_file(), f"There is no file '{settings['table']}' beside {SETTINGS_FILE}.")
    read = read_table(path, name=path.name)
    table, notices = Table(read), list(read.attrs.get("notices", ()))
    columns = {role: table.find(settings[role], role) for role in _ROLES if role in settings}
    require(columns, f"{SETTINGS_FILE} names no column. It can name {listing(_ROLES)}.")
    require(len(set(columns.values())) == len(columns), f"{SETTINGS_FILE} names one column twice.")
    is_whole = table.frame[list(columns.values())].notna().all(axis=1).to_numpy(copy=True)
    if "variable" in columns:
        table.refuse_categories(columns["variable"], "variable")
        is_whole &= ~np.isnan(table.numbers(columns["variable"], "variable", allow_missing=True))
    require(is_whole.any(), f"No row of {path.name} has a value in each of {listing(columns.values())}.")
    if not is_whole.all():
        notices.append(f"It leaves out {counted(np.sum(~is_whole), 'row')} with an empty cell.")
        table = table.subset(is_whole)
    frame = pd.DataFrame({column: _clean(table, column, role) for role, column in columns.items()})
    return ClassTable(path.name, settings.get("units", "units"), frame, columns, tuple(notices))


def _clean(table: Table, column: str, role: str) -> np.ndarray:
    if role == "variable":
        return table.numbers(column, role)
    partition = table.partition([column], role, most=limits.ROWS)
    return np.array(partition.labels, dtype=object)[partition.codes]


def _read_settings(path: Path) -> dict[str, str]:
    try:
        content = path.read_bytes()
        is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))  # As Notepad's "Unicode" saves it.
        settings = tomllib.loads(content.decode("utf-16" if is_wide else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{SETTINGS_FILE} cannot be read: {error.strerror}.") from error
    except ValueError as error:
        remedy = 'Save it as UTF-8, with lines such as table = "farms.csv".'
        raise InputError(f"{SETTINGS_FILE} cannot be read: {error}.", remedy) from error
    for key, value in settings.items():
        require(key in _KEYS, f"{SETTINGS_FILE} has no setting '{key}'. It takes {listing(_KEYS)}.")
        require(
            isinstance(value, str) and value.strip(), f"'{key}' in {SETTINGS_FILE} needs a name in quotes."
        )
    require("table" in settings, f'{SETTINGS_FILE} needs a line such as table = "farms.csv".')
    is_noun = re.fullmatch(r"[^{}<>]{1,40}", settings.get("units", "units"))
    require(is_noun, f"'units' in {SETTINGS_FILE} needs a short plural, such as farms.")
    return settings
