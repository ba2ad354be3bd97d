"""A design and a table become one checked problem."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surveyalloc import limits
from surveyalloc.arrays import Flags, Floats
from surveyalloc.equal_precision.design import EqualPrecision
from surveyalloc.errors import InfeasibleError, InputError
from surveyalloc.numerics.whole_levelling import with_slack
from surveyalloc.strata.allowance import check_sample_fits, too_small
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
    unit_cost: Floats
    take_all: Flags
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
    def spending(self) -> Floats:
        """What a unit takes from the total, or adds to what is minimised."""
        return self.unit_cost if self.design.n is None else np.ones(len(self.unit_cost))

    def affords(self, n: Floats) -> bool:
        return bool(self.spending @ n <= with_slack(self.design.allowance or np.inf))

    @cached_property
    def whole_lower(self) -> Floats:
        # A stratum without a sample would be missing from the estimate.
        return np.maximum(self.lower, self.strata.size > 0)


def build_problem(design: EqualPrecision, table: Table) -> Problem:
    key = ("equal precision", design.domain, design.stratum, design.take_all, *summary_key(design))
    listed, of_strata = table.remember(key, lambda: _read(design, table))

    reader, most = listed.reader, np.floor(listed.size)
    if design.max_n is not None:
        most = reader.common(design.max_n, "max_n", blank=np.inf, at_least=0, whole=True)
    take_all = reader.flags(design.take_all, "take_all")
    most = np.where(take_all, np.floor(listed.size), most)
    left_out = (most == 0) & (listed.size > 0)
    check_covered(listed.size, left_out)
    strata = listed.without(left_out)
    domains = table.remember((*key, design.max_n), lambda: _domains(strata, of_strata, left_out))
    least = reader.common(design.min_n, "min_n", at_least=0, whole=True)
    least = np.where(take_all, most, least)
    lower, upper = checked_bounds(least, most, np.floor(strata.size), strata.groups.index)
    problem = Problem(
        design=design,
        listed=listed,
        left_out=left_out,
        strata=strata,
        domains=domains,
        kappa=kappa_by_domain(design.kappa, of_strata),
        unit_cost=reader.average(design.cost, "cost", above=0),
        take_all=take_all,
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
    columns = (*design.domain, *design.stratum)
    if design.size is None and _divides(design.take_all, table, columns):
        # On a frame, the units that are all taken form strata of their own.
        columns += (str(design.take_all),)
    strata = summarise(design, table, columns, "stratum", _TOTALS)
    domains = Partition(by_row.columns, by_row.codes[strata.member], by_row.index)
    if design.domain_total is not None:
        total = Groups.of(table, by_row, "domain").common(design.domain_total, "domain_total")
        # Only the domain's total counts, so any split among its strata serves.
        mean = total / np.maximum(domains.sums(strata.size), 1)
        strata = replace(strata, total=strata.size * mean[domains.codes])
    return strata, domains


def _divides(take_all: str | None, table: Table, columns: tuple[str, ...]) -> bool:
    if take_all is None:
        return False
    cells = Groups.of(table, table.partition(columns, "stratum", most=limits.STRATA))
    return bool(cells.varies(table.flags(take_all, "take_all")).any())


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
    design, least = problem.design, float(problem.spending @ problem.whole_lower)
    census = bool((problem.upper == np.floor(problem.strata.size)).all())
    check_sample_fits(design, int(problem.upper.sum()), census, "the strata's maximum samples")
    # A stratum that varies needs some sample, however little, beyond a minimum of 0.
    starved = ((problem.lower == 0) & (problem.strata.sd > 0)).any()
    has_room = problem.spending @ problem.lower < (design.allowance or np.inf)
    if problem.affords(problem.whole_lower if whole else problem.lower) and (has_room or not starved):
        return
    chosen = ~problem.take_all & (problem.upper > 0)
    otherwise = ", or take fewer strata whole."
    if chosen.any():
        otherwise = other_way_to_save(problem.lower[chosen].max() > 1, "stratum")
    if design.n is None or problem.take_all.any():
        what = "minimum samples and take-all strata" if problem.take_all.any() else "minimum samples"
        raise too_small(design, least, what, otherwise)
    by_minimum = (problem.lower == problem.whole_lower).all()
    need = "the minimum sample" if by_minimum else "the minimum sample, and at least one unit,"
    raise InfeasibleError(
        f"A sample of {design.n:,} is too small: {need} in every stratum takes {least:,.0f}.",
        f"Raise it to {least:,.0f}{otherwise}",
        field="n",
        found=design.n,
        nearest=round(least),
    )
