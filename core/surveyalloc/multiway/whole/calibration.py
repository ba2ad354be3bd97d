"""Calibration: whole sample sizes in every planned domain, after which every target still holds."""

from functools import partial

import numpy as np
from scipy import sparse

from surveyalloc.arrays import Floats
from surveyalloc.multiway.solver.descent import Descent
from surveyalloc.multiway.solver.optimum import OutOfReachError, cheapest, multipliers_for_closest
from surveyalloc.multiway.solver.program import MARGIN, Optimum, Program
from surveyalloc.multiway.solver.step import Aim
from surveyalloc.multiway.whole.raking import raked, to_cells, to_strata
from surveyalloc.multiway.whole.sizes import SPARE, WHOLE, Rounding, rounded, size_range
from surveyalloc.progress import Progress, portion

STEP = "Calibrating to whole sizes"
MET = 1 - MARGIN / 100
"""A variance up to this share of its target still meets it when another formula rounds differently."""
MOST_REFITTED = 200
"""With more overlapping planned domains, optimising π within their sizes is slow, and gains under 1%."""
_ROUNDING = MARGIN / 1e3
"""A size this share above a whole number is not rounded up: the margin inside the targets covers that."""
_MOST_REPAIRS = 40
"""Most designs need under 5. Later repairs add ever more units, so only maxima let it come to this."""
_MOST_PASSES = 20
"""Over the strata, each of which gives up at most one unit in a pass."""
_HEAD_START = 1.002
"""Rounding adds some variance, so the first total is this much above the continuous one."""
_INSIDE = 2e-3
"""A refit aims this far inside each squared target, as its charge leaves a slight excess."""
_FAR = 2.0
"""From this multiple of a squared target on, the charge for it would outweigh the hold on the sizes."""
_MOST_REFIT_STEPS = 25
_SLOW_REFIT = 0.2
"""A refit is given up when two steps close less than this share of what is still missing."""
_HURT = 0.25
"""A cell that loses this share of its sample has been squeezed by the margins. Later repairs allow less."""
_OWN_SHORTAGE = 0.5
"""After a refit, units go only to the targets whose ratio is at least the worst one to this power."""
_FIRST_GROWTH = 0.02
"""The most that the first repair adds to a domain beyond one unit. It grows by half with each repair."""


class NoSizesError(Exception):
    """No whole sizes were found that agree across the partitions and keep within the bounds."""


def standing(progress: Progress, share: float) -> Progress:
    """Progress for a search within the calibration: it can be cancelled, but reports only this share."""
    return lambda own_share, step: progress(share, STEP)


def least_cost(program: Program, real: Optimum, progress: Progress) -> Floats:
    """Each group's π, with the targets times `real.factor` met."""
    groups, (least, most) = program.groups, size_range(program)
    if not len(groups) or real.pi.min() == 1:
        return real.pi
    if (groups.sizes(real.pi) < least * (1 - WHOLE)).any():
        real = cheapest(program.with_sizes(least, most), real.factor, portion(progress, 0, 0.4), real)
        progress = portion(progress, 0.4, 1)
    return (_overlapping if program.variances.overlapping else _strata)(program, real, progress)


def _strata(program: Program, real: Optimum, progress: Progress) -> Floats:
    """Round up, which raises no variance, and then take away the units that the targets miss least."""
    groups, variances, (least, most) = program.groups, program.variances, size_range(program)
    sizes = np.clip(np.ceil(groups.sizes(real.pi) * (1 - _ROUNDING)), least, most)
    for done in range(_MOST_PASSES):
        progress(done / (done + 2), STEP)
        pi, fewer = (to_strata(program, real.pi, n) for n in (sizes, np.maximum(sizes - 1, least)))
        held = variances.by_stratum(pi)
        room = real.factor**2 * MET - program.census - program.scale * held.sum(axis=0)
        losses = sparse.csr_array((variances.by_stratum(fewer) - held) * program.scale)
        saved, before = groups.sizes(groups.cost * (pi - fewer)), sizes.sum()
        candidates = np.flatnonzero(sizes > least)
        regret = (losses @ real.multipliers)[candidates] / saved[candidates]
        for stratum in candidates[np.argsort(regret, kind="stable")]:
            entries = slice(losses.indptr[stratum], losses.indptr[stratum + 1])
            rows, loss = losses.indices[entries], losses.data[entries]
            if (loss <= room[rows]).all():
                room[rows] -= loss
                sizes[stratum] -= 1
        if sizes.sum() == before:
            break
    return to_strata(program, real.pi, sizes)


def _overlapping(program: Program, real: Optimum, progress: Progress) -> Floats:
    """Round, fit π to the sizes, and add units where the targets still break."""
    groups, level = program.groups, real.factor**2
    refitting = len(groups.taken) <= MOST_REFITTED
    spare = SPARE if refitting else 0
    total = groups.count @ real.pi * (_HEAD_START if real.multipliers.any() else 1)
    rounding = Rounding(program, rounded(program, real.pi, spare), int(np.ceil(total - WHOLE)), spare)
    aim, closest, tried = real.pi, None, set()
    plain = _cells_rounded_up(program, real.pi)
    for done in range(_MOST_REPAIRS):
        held = standing(progress, done / (done + 1))  # the first round is half the work
        if (fitted := rounding.fitted(aim, partial(held, 0, STEP))) is None:
            break
        if plain is not None and groups.total_cost(plain) <= groups.total_cost(fitted):
            if program.ratios_at(plain).max() <= level * MET:
                return plain
            plain = None
        pi, sizes, ratios = fitted, np.round(groups.sizes(fitted)), program.ratios_at(fitted)
        if ratios.max() > level * MET and refitting and sizes.tobytes() not in tried:
            pi = _refitted(program, fitted, level, real.multipliers, held)
            ratios = program.ratios_at(pi)
        if ratios.max() <= level * MET:
            return pi
        if closest is None or ratios.max() < closest.max():
            closest = ratios
        tried.add(sizes.tobytes())
        if program.capped and len(tried) < done:  # the maxima leave nothing new to try
            break
        shortage = ratios / (level * MET)
        if refitting:  # a refit passes some of a target's shortage on to its neighbours
            shortage[shortage < shortage.max() ** _OWN_SHORTAGE] = 1
        shortage = _after_protecting(rounding, aim, fitted, shortage, 1 - _HURT / (done + 1))
        aim = _add_where_short(rounding, aim, sizes, np.minimum(shortage, 1 + _FIRST_GROWTH * 1.5**done))
    raise NoSizesError if closest is None else OutOfReachError(closest)


def _cells_rounded_up(program: Program, pi: Floats) -> Floats | None:
    """Whole sizes that lower no π, if the maxima allow them. Repairs that cost more are in vain."""
    fitted = to_cells(program, pi, np.ceil(program.groups.cell_sizes(pi) * (1 - _ROUNDING)))
    return None if program.over_maximum(fitted) else fitted


def _after_protecting(rounding: Rounding, aim: Floats, pi: Floats, shortage: Floats, enough: float) -> Floats:
    """Protect the cells that keep less than `enough` of their sample, in the estimates that are short.

    Give the shortage of the estimates that have no such cell.
    """
    groups = rounding.program.groups
    real = groups.cell_sizes(aim)
    kept = groups.cell_sizes(pi) / real
    in_short = groups.entries.of_estimates(shortage > 1).any(axis=1)
    hurt = np.flatnonzero(in_short & (kept < enough) & rounding.unprotected(real))
    harm = real[hurt] * (1 / kept[hurt] - 1)
    rounding.protect(hurt[np.argsort(-harm, kind="stable")], real)
    others = shortage.copy()
    others[groups.entries.entered(hurt)] = 1
    return others


def _add_where_short(rounding: Rounding, aim: Floats, sizes: Floats, shortage: Floats) -> Floats:
    """Ask for more sample in the domains that are short, by the same share. Give the π to round next."""
    program, groups = rounding.program, rounding.program.groups
    population = program.problem.population
    layout, growth = population.layout, np.maximum(population.largest_by_domain(shortage), 1)
    domain = layout.estimation_domain
    tied = (domain >= 0) & (growth[domain] > 1)
    rounding.wanted = np.where(tied, np.ceil(sizes * growth[domain]), rounding.wanted)
    growth[domain[tied]] = 1
    if growth.max() > 1:  # domains that have no size of their own
        by_cell = growth[layout.cell_domains[groups.cells]].max(axis=1)
        aim = np.minimum(aim * groups.by_group(by_cell) ** 2, 1)
        rounding.wanted = np.maximum(rounding.wanted, rounded(program, aim, 0))
        rounding.total = max(rounding.total + 1, int(np.ceil(groups.count @ aim)))
    return aim


def _refitted(program: Program, pi: Floats, level: float, multipliers: Floats, progress: Progress) -> Floats:
    """π moved within its whole sizes until it meets the targets, or comes no nearer."""
    sizes = np.round(program.groups.sizes(pi))
    fixed, tangent = program.with_sizes(sizes, sizes).bounded, program.variances.tangent(pi)
    if (far := program.worst(tangent) ** 2) > _FAR * level:
        shares = multipliers_for_closest(program, multipliers, pi)
        search = Descent(program, fixed, Aim.CLOSEST, far, tangent, shares, progress)
    else:
        # Half their worth keeps the targets that have room from using it all up for a trifle of cost.
        worth, inside = multipliers / 2, level * (1 - _INSIDE)
        search = Descent(program, fixed, Aim.NEAREST, inside, tangent, multipliers, progress, worth)
    while search.advance() and len(search.merits) < _MOST_REFIT_STEPS:
        worst = [ratio for _, ratio in search.trace]
        if worst[-1] ** 2 <= level * (1 - _INSIDE / 4):
            fitted, reached = raked(program, search.pi, sizes, search.report)
            if reached and program.ratios_at(fitted).max() <= level * MET:
                return fitted
        elif len(worst) > 2 and worst[-3] - worst[-1] < _SLOW_REFIT * (worst[-1] - level**0.5):
            break
    fitted, reached = raked(program, search.pi, sizes, search.report)
    return fitted if reached else pi
