"""Sample allocation for surveys with many domains: a design plus a table gives a result."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from surveyalloc.equal_precision import EqualPrecision
    from surveyalloc.errors import InfeasibleError, InputError, SurveyError
    from surveyalloc.files.project import load_project, save_project
    from surveyalloc.files.reading import read_table
    from surveyalloc.multiway import Multiway
    from surveyalloc.sampling import draw, simulate
    from surveyalloc.small_area import SmallArea
    from surveyalloc.solving import solve
    from surveyalloc.stratified import Stratified
    from surveyalloc.two_stage import TwoStage

__version__ = "0.1.0"

__all__ = [
    "EqualPrecision",
    "InfeasibleError",
    "InputError",
    "Multiway",
    "SmallArea",
    "Stratified",
    "SurveyError",
    "TwoStage",
    "draw",
    "load_project",
    "read_table",
    "save_project",
    "simulate",
    "solve",
]

# Names load on first use, so that the launcher and a single page import only what they need.
_HOMES = {
    "EqualPrecision": "equal_precision",
    "InfeasibleError": "errors",
    "InputError": "errors",
    "Multiway": "multiway",
    "SmallArea": "small_area",
    "Stratified": "stratified",
    "SurveyError": "errors",
    "TwoStage": "two_stage",
    "draw": "sampling",
    "load_project": "files.project",
    "read_table": "files.reading",
    "save_project": "files.project",
    "simulate": "sampling",
    "solve": "solving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'surveyalloc' has no attribute {name!r}")
    return getattr(import_module(f"surveyalloc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
