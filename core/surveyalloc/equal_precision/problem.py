"""A design and a table become one checked problem."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.equal_precision.design import EqualPrecision
from surveyalloc.errors import InfeasibleError, InputError
from surveyalloc.strata.bounds import checked_bounds, other_way_to_save
from surveyalloc.strata.groups import Groups
from surveyalloc.strata.summaries import Summaries, check_covered, domains_of, summarise, summary_key
from surveyalloc.strata.uneven_response import uneven_rates
from surveyalloc.table import Partition, Table
from surveyalloc.targets.levels import Aim, Domains, check_measurable
from surveyalloc.targets.priorities import kappa_by_domain

_TOTALS = ("mean", "total", "domain_total")


@dataclass(frozen=True, eq=False)
class Problem:
    """`kappa` has an entry for each domain, the other arrays for each stratum."""

    design: EqualPrecision
    listed: Summaries
    """The strata as the table has them."""
    left_out: Flags
    """Those that a maximum of 0 leaves out of the survey."""
    strata: Summaries
    """Here those are empty."""
    domains: Domains
    kappa: Floats
    lower: Floats
    upper: Floats
    response: Floats
    unit_response: Floats | None
    """Each unit's own rate, where these differ within strata."""
    deff: Floats
    current: Floats | None

    @cached_property
    def aim(self) -> Aim:
        return Aim(self.design, self.domains, self.kappa)

    @cached_property
    def whole_lower(self) -> Floats:
        # A stratum without a sample would be missing from the estimate.
        return np.maximum(self.lower, self.strata.size > 0)


def build_problem(design: EqualPrecision, table: Table) -> Problem:
    key = ("equal precision", design.domain, design.stratum, *summary_key(design))
    listed, of_strata = table.remember(key, lambda: _read(design, table))

    reader, most = listed.reader, np.floor(listed.size)
    if design.max_n is not None:
        most = reader.common(design.max_n, "max_n", blank=np.inf, at_least=0, whole=True)
    left_out = (most == 0) & (listed.size > 0)
    check_covered(listed.size, left_out)
    strata = listed.without(left_out)
    domains = table.remember((*key, design.max_n), lambda: _domains(strata, of_strata, left_out))
    least = reader.common(design.min_n, "min_n", at_least=0, whole=True)
    lower, upper = checked_bounds(least, most, np.floor(strata.size), strata.groups.index)
    problem = Problem(
        design=design,
        listed=listed,
        left_out=left_out,
        strata=strata,
        domains=domains,
        kappa=kappa_by_domain(design.kappa, of_strata),
        lower=lower,
        upper=upper,
        response=reader.average(design.response, "response", above=0, at_most=1),
        unit_response=uneven_rates(table, design.response, [listed.groups]),
        deff=reader.average(design.deff, "deff", above=0),
        current=None
        if design.current is None
        else reader.common(design.current, "current", at_least=0) * ~left_out,
    )
    check_measurable(problem.aim)
    return problem


def _read(design: EqualPrecision, table: Table) -> tuple[Summaries, Partition]:
    """The strata, and the domain of each."""
    by_row = table.partition(design.domain, "domain")
    strata = summarise(design, table, (*design.domain, *design.stratum), "stratum", _TOTALS)
    domains = Partition(by_row.columns, by_row.codes[strata.member], by_row.index)
    if design.domain_total is not None:
        total = Groups.of(table, by_row, "domain").common(design.domain_total, "domain_total")
        # Only the domain's total counts, so any split among its strata serves.
        mean = total / np.maximum(domains.sums(strata.size), 1)
        strata = replace(strata, total=strata.size * mean[domains.codes])
    return strata, domains


def _domains(strata: Summaries, of_strata: Partition, left_out: Flags) -> Domains:
    domains = domains_of(strata, of_strata, of_strata)
    in_part = (of_strata.sums(left_out.astype(float)) > 0) & (domains.size > 0)
    if strata.source == "domain_total" and in_part.any():
        raise InputError(
            f"A maximum of 0 leaves out a part of {domains.named(in_part)}, and the total of the rest is "
            "not known.",
            "Give the mean or total of each stratum, in place of the domain's total.",
            field="domain_total",
        )
    return domains


def check_total(problem: Problem, whole: bool) -> None:
    """Raise where the bounds do not allow the total. The nearest value named works in whole numbers too."""
    n, least, most = problem.design.n, int(problem.whole_lower.sum()), int(problem.upper.sum())
    if n is not None and n > most:
        census = (problem.upper == np.floor(problem.strata.size)).all()
        raise InfeasibleError(
            f"A sample of {n:,} is more than "
            + ("the population" if census else "the strata's maximum samples allow")
            + f", {most:,}.",
            f"Lower it to {most:,} or less.",
            field="n",
            found=n,
            nearest=most,
        )
    starved = ((problem.lower == 0) & (problem.strata.sd > 0)).any()
    if n is not None and n < (least if whole else problem.lower.sum() + starved):
        by_minimum = (problem.lower == problem.whole_lower).all()
        need = "the minimum sample" if by_minimum else "the minimum sample, and at least one unit,"
        otherwise = other_way_to_save(problem.lower.max() > 1, "stratum")
        raise InfeasibleError(
            f"A sample of {n:,} is too small: {need} in every stratum takes {least:,}.",
            f"Raise it to {least:,}{otherwise}",
            field="n",
            found=n,
            nearest=least,
        )
