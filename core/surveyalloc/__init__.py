"""Sample allocation for surveys with many domains: a design plus a table gives a result."""

from typing import TYPE_CHECKING, Any

from surveyalloc.exporting import on_first_use

if TYPE_CHECKING:
    from surveyalloc.answering.estimating import estimate
    from surveyalloc.answering.next_round import next_round
    from surveyalloc.answering.promise import achieved
    from surveyalloc.answering.top_up import top_up
    from surveyalloc.answering.weighing import weigh
    from surveyalloc.clustered import Clustered
    from surveyalloc.comparing.comparison import Comparison, compare
    from surveyalloc.equal_precision import EqualPrecision
    from surveyalloc.errors import InfeasibleError, InputError, SurveyError
    from surveyalloc.mapping.reader import read_boundaries
    from surveyalloc.multiway import Multiway
    from surveyalloc.projects.project import load_project, save_project
    from surveyalloc.reading.reader import read_table
    from surveyalloc.reports.weighted_file import save_weighted
    from surveyalloc.result import Result
    from surveyalloc.sampling.rounds.marked_lists import Previous
    from surveyalloc.sampling.sample import Sample
    from surveyalloc.small_area import SmallArea
    from surveyalloc.solving import draw, simulate, solve
    from surveyalloc.strata.classes import Classes
    from surveyalloc.stratified import Stratified
    from surveyalloc.targets.aims import Change, Difference, DifferenceInDifferences, Ratio, Subgroup
    from surveyalloc.targets.rules import Target
    from surveyalloc.two_stage import TwoStage

__version__ = "0.1.0"

__all__ = [
    "Change",
    "Classes",
    "Clustered",
    "Comparison",
    "Difference",
    "DifferenceInDifferences",
    "EqualPrecision",
    "InfeasibleError",
    "InputError",
    "Multiway",
    "Previous",
    "Ratio",
    "Result",
    "Sample",
    "SmallArea",
    "Stratified",
    "Subgroup",
    "SurveyError",
    "Target",
    "TwoStage",
    "achieved",
    "compare",
    "draw",
    "estimate",
    "load_project",
    "next_round",
    "read_boundaries",
    "read_table",
    "save_project",
    "save_weighted",
    "simulate",
    "solve",
    "top_up",
    "weigh",
]

_HOMES = {
    "Change": "targets.aims",
    "Classes": "strata.classes",
    "Clustered": "clustered",
    "Comparison": "comparing.comparison",
    "Difference": "targets.aims",
    "DifferenceInDifferences": "targets.aims",
    "EqualPrecision": "equal_precision",
    "InfeasibleError": "errors",
    "InputError": "errors",
    "Multiway": "multiway",
    "Previous": "sampling.rounds.marked_lists",
    "Ratio": "targets.aims",
    "Result": "result",
    "Sample": "sampling.sample",
    "SmallArea": "small_area",
    "Stratified": "stratified",
    "Subgroup": "targets.aims",
    "SurveyError": "errors",
    "Target": "targets.rules",
    "TwoStage": "two_stage",
    "achieved": "answering.promise",
    "compare": "comparing.comparison",
    "draw": "solving",
    "estimate": "answering.estimating",
    "load_project": "projects.project",
    "next_round": "answering.next_round",
    "read_boundaries": "mapping.reader",
    "read_table": "reading.reader",
    "save_project": "projects.project",
    "save_weighted": "reports.weighted_file",
    "simulate": "solving",
    "solve": "solving",
    "top_up": "answering.top_up",
    "weigh": "answering.weighing",
}


def __getattr__(name: str) -> Any:
    return on_first_use(__name__, _HOMES, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
