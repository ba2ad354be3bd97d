"""What is to be estimated: each indicator's moments, correlations, design effect and weight."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import InputError, SettingError, listing
from surveyalloc.numerics.tolerances import without_cancelled
from surveyalloc.small_area.clusters import Clusters
from surveyalloc.small_area.design import SmallArea
from surveyalloc.small_area.moments import Moments
from surveyalloc.strata.groups import Groups
from surveyalloc.strata.indicators import USUAL_ICC, entry, icc_or_deff, refuse_strangers
from surveyalloc.strata.variables import for_variable

BY_INDICATOR = ("rho", "sd", "deff", "icc", "importance", "max_rrmse", "margin")


@dataclass(frozen=True, eq=False)
class Indicators:
    """Arrays are indicators × areas."""

    moments: tuple[Moments, ...]
    mean: Floats
    sd: Floats
    rho: Floats
    deff: Floats
    icc: Floats
    """0 where the design effect is given, or there is none."""
    is_clustered: Flags
    """By indicator, whether its design effect comes from `icc`."""
    weight: Floats
    """By indicator, the factor on its F in the criterion."""
    assumptions: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.moments)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(own.variable for own in self.moments)

    @property
    def proportions(self) -> frozenset[str]:
        return frozenset(own.variable for own in self.moments if own.is_proportion)

    @property
    def have_one_unit(self) -> bool:
        """Whether their margins of error can be compared."""
        return len(self) == 1 or all(own.is_proportion for own in self.moments)

    @property
    def is_observed(self) -> Flags:
        """By indicator, whether its deviations are those of a frame's values within each area."""
        return np.array([own.column is not None for own in self.moments])


def read_indicators(
    design: SmallArea,
    groups: Groups,
    moments: tuple[Moments, ...],
    size: Floats,
    response: Floats,
    clusters: Clusters | None,
) -> Indicators:
    names = [own.variable for own in moments]
    refuse_strangers(design, BY_INDICATOR, names)
    rho = [
        groups.average(for_variable(design.rho, name, "rho"), "rho", at_least=0, below=1) for name in names
    ]
    deff, icc = np.ones((len(names), len(size))), np.zeros((len(names), len(size)))
    is_clustered, unknown = np.zeros(len(names), dtype=bool), []
    for row, name in enumerate(names):
        own_icc, own_deff = icc_or_deff(design.icc, None if design.deff == 1 else design.deff, name)
        if own_deff is not None:
            deff[row] = groups.average(own_deff, "deff", above=0)
        elif clusters is not None:
            unknown += [name] * (own_icc is None)
            icc[row] = groups.average(USUAL_ICC if own_icc is None else own_icc, "icc", at_least=0, at_most=1)
            deff[row], is_clustered[row] = clusters.effect(icc[row], response), True
    which = f" for {listing(unknown, 3)}" * (len(unknown) < len(names)) if unknown else ""
    mean = np.array([own.mean for own in moments])
    return Indicators(
        moments=moments,
        mean=mean,
        sd=np.array([own.sd for own in moments]),
        rho=np.array(rho),
        deff=deff,
        icc=icc,
        is_clustered=is_clustered,
        weight=np.ones(1) if len(names) == 1 else _weights(design, moments, mean, size),
        assumptions=(f"an intra-cluster correlation of {USUAL_ICC:g}{which}",) * bool(unknown),
    )


def importance_of(design: SmallArea, name: str) -> float:
    return 1.0 if (own := entry(design.importance, name)) is None else float(own)


def _weights(design: SmallArea, moments: tuple[Moments, ...], mean: Floats, size: Floats) -> Floats:
    """Errors count relative to the national means, so that no indicator's unit matters."""
    importance = np.array([importance_of(design, own.variable) for own in moments])
    if not importance.any():
        raise SettingError("is 0 for every indicator.", "Give at least one of them more.", field="importance")
    national = without_cancelled(mean @ size, np.abs(mean) @ size) / size.sum()
    if (vanishes := (national == 0) & (importance > 0)).any():
        name = moments[vanishes.argmax()].variable
        lifted = {own.variable: value for own, value in zip(moments, importance * ~vanishes, strict=True)}
        raise InputError(
            f"The national mean of '{name}' is 0, so its errors cannot be weighed against the others'.",
            "Give it another mean, or an importance of 0 and a cap on its margin of error.",
            field=moments[vanishes.argmax()].source,
            changes={"Give it no importance": {"importance": lifted}} if any(lifted.values()) else {},
        )
    return importance / importance.max() / np.where(importance > 0, national, 1) ** 2
