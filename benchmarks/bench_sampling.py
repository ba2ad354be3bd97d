"""Drawing and simulating: the cube method up to a million units, and replicates of every method."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

import surveyalloc as sa
from measuring import Figure, peak_megabytes, seconds
from surveyalloc.examples import business, cantons, labour_force, strata
from surveyalloc.multiway import MultiwayResult
from surveyalloc.sampling.cube import Cube

IMPORT = "import sys, surveyalloc_workbench.panels.sample; print('numba' in sys.modules)"


def cube(result: MultiwayResult, copies: int = 1) -> Figure:
    """One selection from so many copies of a design's frame, and the largest miss of a planned size."""
    pi, partitions = np.tile(result.pi, copies), [np.tile(p.codes, copies) for p in result.planned]
    draw = partial(Cube(pi, partitions).draw, np.random.default_rng(0))
    selected = draw()
    miss = max(np.abs(np.bincount(codes, selected - pi)).max() for codes in partitions)
    return Figure(
        f"cube, {len(pi):,} units, {len(result.allocation)} margins in {len(partitions)} partitions",
        1000 * seconds(draw, max(3, 51 // copies)),
        "ms",
        note=f"misses a planned size by up to {miss:.0f}",
    )


def figures() -> Iterator[Figure]:
    design, firms = business.example()
    result = sa.solve(design, firms)
    loaded = subprocess.run([sys.executable, "-c", IMPORT], capture_output=True, text=True, check=True)
    note = f"numba is {'not ' if loaded.stdout.strip() == 'False' else ''}imported before it"
    yield Figure("first cube draw of a process", seconds(partial(sa.draw, result), 1), "s", note=note)
    yield Figure(
        "10,392 units, result to table of the sample", 1000 * seconds(partial(sa.draw, result), 21), "ms"
    )

    for solved in (result, sa.solve(design.replace(domains=["Region", "Activity", "Size class"]), firms)):
        usual = cube(solved)
        yield usual
        for copies in (10, 100):
            large = cube(solved, copies)
            yield Figure(large.work, large.value, "ms", "linear growth", copies * usual.value, large.note)

    for name, solved in {
        "multi-way, 10,392 units": result,
        "small areas, 26 cantons": sa.solve(*cantons.example()),
        "CV targets, 120 strata": sa.solve(*strata.example()),
        "equal precision, 61 strata": sa.solve(*labour_force.one_stage_example()),
        "two stages, 12,000 PSUs": sa.solve(*labour_force.two_stage_example()),
    }.items():
        simulate = partial(sa.simulate, solved, seed=1, values="model")
        note = f"median of anticipated over simulated CV {simulate().precision['ratio'].median():.3f}"
        yield Figure(f"1,000 replicates, {name}", seconds(simulate, 3), "s", note=note)

    many, few = (peak_megabytes(partial(sa.simulate, result, replicates=count)) for count in (2000, 200))
    yield Figure("memory of 2,000 multi-way replicates", many, "MB", "200 replicates", few)
