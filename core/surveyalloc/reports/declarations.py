"""The lines that declare a weighted file in R's survey, in svy and in Stata.

A variance is Σ (θᵣ − θ)² / (R (1 − fay)²). All three have that as Fay's balanced repeated replication, but
centre on the mean of the replicates unless told otherwise, and take the degrees of freedom from their number.
"""

import re
from dataclasses import dataclass

from surveyalloc.reports.script import literal
from surveyalloc.reports.variable_names import STATA

_MEANS_MORE_IN_STATA = re.compile(r'["`$\\]')
_STATA_CSV = (
    'delimiters(",") varnames(1) case(preserve) encoding("utf-8") bindquotes(strict) '
    "maxquotedrows(unlimited) asdouble"
)


@dataclass(frozen=True, kw_only=True)
class Declared:
    file: str
    format: str
    names: tuple[str, ...]
    """Of its columns, as a program finds them."""
    texts: tuple[int, ...]
    """The places, from 0, of the columns that hold text."""
    rows: int
    prefix: str
    replicates: int
    fay: float
    df: int
    example: int | None
    """The place of a variable to estimate."""
    is_category: bool = False
    """Whether that has proportions, and no mean."""
    has_negative: bool = False

    @property
    def has_empty_text(self) -> bool:
        """Whether a missing text is "" in its format, which R and svy would count as a category."""
        return self.format in ("sav", "dta")


def declarations(file: Declared) -> dict[str, str]:
    """Users' text enters only as a quoted literal, and in Stata only where it can mean nothing else."""
    writers = {"R": _in_r, "svy": _in_svy, "Stata": _in_stata}
    return {program: "\n".join(lines(file)) + "\n" for program, lines in writers.items()}


def _in_r(file: Declared) -> list[str]:
    name, places = _r_text(file.file), ", ".join(str(place + 1) for place in file.texts)
    reading = {
        "csv": [
            f'classes <- replace(rep("numeric", {len(file.names)}), c({places}), "character")',
            f'units <- read.csv({name}, colClasses = classes, na.strings = "",',
            '                  check.names = FALSE, encoding = "UTF-8")',
        ],
        "xlsx": [f"units <- as.data.frame(readxl::read_excel({name}, guess_max = {file.rows}))"],
        "sav": [f"units <- as.data.frame(haven::read_sav({name}))"],
        "dta": [f"units <- as.data.frame(haven::read_dta({name}))"],
    }
    empty_as_missing = [
        "text <- sapply(units, is.character)",
        "units[text] <- lapply(units[text], haven::zap_empty)",
    ]
    lines = [
        "library(survey)",
        *reading[file.format],
        *empty_as_missing * file.has_empty_text,
        "design <- svrepdesign(",
        f'  data = units, weights = ~weight, repweights = "^{file.prefix}[0-9]+$", combined.weights = TRUE,',
        f'  type = "Fay", rho = {file.fay:g}, mse = TRUE',
        ")",
        f"design$degf <- {file.df}",
    ]
    if file.example is None:
        return lines
    term = _r_name(file.names[file.example])
    if file.is_category:
        term = f"factor({term})" if file.format in ("csv", "xlsx") else f"haven::as_factor({term})"
    return [
        *lines,
        f"estimate <- svymean(~{term}, design, na.rm = TRUE)",
        "print(estimate)",
        "print(confint(estimate, df = degf(design)))",
    ]


def _r_text(text: str) -> str:
    """In ASCII, which R reads the same in any locale."""
    signs = (
        f"\\{sign}" if sign in '"\\' else sign if " " <= sign <= "~" else f"\\U{{{ord(sign):x}}}"
        for sign in text
    )
    return f'"{"".join(signs)}"'


def _r_name(name: str) -> str:
    """In backticks even if it is a plain word, of which R reserves some."""
    return "`{}`".format(name.replace("\\", "\\\\").replace("`", "\\`"))


def _in_svy(file: Declared) -> list[str]:
    name = literal(file.file)
    reading = {
        "csv": f"pl.read_csv({name}, infer_schema_length=None)",
        "xlsx": f'pl.read_excel({name}, engine="openpyxl", infer_schema_length=None)',
        "sav": f"svy.io.read_spss({name})",
        "dta": f"svy.io.read_stata({name})",
    }
    settings = f'prefix="{file.prefix}", n_reps={file.replicates}, fay_coef={file.fay:g}, df={file.df}'
    lines = [
        "import polars as pl",
        "import svy",
        "",
        f"units = {reading[file.format]}",
        *['units = units.with_columns(pl.col(pl.String).replace("", None))'] * file.has_empty_text,
        f'replicates = svy.RepWeights(method="BRR", {settings})',
        'sample = svy.Sample(data=units, design=svy.Design(wgt="weight", rep_wgts=replicates))',
    ]
    if file.example is None:
        return lines
    variable = literal(file.names[file.example])
    if file.format == "csv" and '"' in file.names[file.example]:
        variable = f"units.columns[{file.example}]"  # polars leaves a header's quotation marks doubled.
    return [
        *lines,
        f"estimate = sample.estimation.{'prop' if file.is_category else 'mean'}(",
        f'    {variable}, method="replication", variance_center="estimate", drop_nulls=True',
        ")",
        "print(estimate)",
    ]


def _in_stata(file: Declared) -> list[str]:
    lines, name = [], file.file
    if _MEANS_MORE_IN_STATA.search(name) or not name.isprintable():
        name = f"weighted.{file.format}"
        lines.append(f"* Stata would read the file's name as code. Copy the file to {name} first.")
    texts = f"stringcols({' '.join(str(place + 1) for place in file.texts)}) " if file.texts else ""
    reading = {
        "csv": f'import delimited using "{name}", {_STATA_CSV} {texts}clear',
        "xlsx": f'import excel using "{name}", firstrow clear',
        "sav": f'import spss using "{name}", clear',
        "dta": f'use "{name}", clear',
    }
    lines.append(reading[file.format])
    weight = _stata_variable(file, file.names.index("weight"), "weight", lines)
    lines.append(
        f"svyset [{'iweight' if file.has_negative else 'pweight'} = {weight}], "
        f"brrweight({file.prefix}1-{file.prefix}{file.replicates}) fay({file.fay:g}) vce(brr) mse "
        f"dof({file.df})"
    )
    if file.example is not None:
        variable = _stata_variable(file, file.example, "variable", lines)
        lines.append(f"svy: tabulate {variable}, se ci" if file.is_category else f"svy: mean {variable}")
    return lines


def _stata_variable(file: Declared, place: int, macro: str, lines: list[str]) -> str:
    """By its place, if importing may rename it: its name is not legal, or an earlier column could get it."""
    name = file.names[place]
    if STATA.allows(name) and name not in (re.sub(r"\W", "", earlier) for earlier in file.names[:place]):
        return name
    lines += ["unab columns : _all", f"local {macro} : word {place + 1} of `columns'"]
    return f"`{macro}'"
