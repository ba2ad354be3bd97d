"""Small areas: from a DataFrame to whole numbers, beside cvxpy, and at ten times the size."""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np
import pandas as pd

import surveyalloc as sa
from measuring import Figure, peak_megabytes, seconds
from releases import Case, beside_release
from surveyalloc.examples.cantons import example
from surveyalloc.table import Table


def synthetic(count: int) -> tuple[sa.SmallArea, pd.DataFrame]:
    rng = np.random.default_rng(0)
    areas = pd.DataFrame(
        {
            "area": [f"Area {number}" for number in range(count)],
            "N": rng.lognormal(9, 1.2, count).astype(int) + 200,
            "rho": rng.uniform(0.01, 0.1, count),
            "cost": rng.uniform(1, 5, count).round(2),
        }
    )
    return sa.SmallArea(area="area", size="N", rho="rho", n=60 * count, G=10, max_rrmse=0.2), areas


def by_cvxpy(design: sa.SmallArea, areas: pd.DataFrame) -> np.ndarray:
    """The continuous optimum, with n counted in average samples to keep the problem well scaled."""
    size, rho = areas["N"].to_numpy(float), areas["rho"].to_numpy()
    average, share = design.n / len(size), size / size.sum()
    x = cp.Variable(len(size))
    by_area = (share * (1 - rho)) @ cp.inv_pos(x + (1 - rho) / rho / average)
    national = (design.G * share**2 * (1 - rho)) @ cp.inv_pos(x)
    floor = np.maximum((1 - rho) * (design.max_rrmse**-2 - 1 / rho), 1)
    bounds = [cp.sum(x) == len(size), x >= floor / average, x <= size / average]
    cp.Problem(cp.Minimize(len(size) * (by_area + national)), bounds).solve(solver="CLARABEL")
    return average * x.value


def milliseconds(design: sa.SmallArea, data: pd.DataFrame | Table) -> float:
    return 1000 * seconds(lambda: sa.solve(design, data), 9)


def figures() -> Iterator[Figure]:
    design, cantons = example()
    settings = design.replace(G=10).model_dump(exclude_defaults=True)
    yield from beside_release(
        {
            "26 cantons, DataFrame to whole numbers": Case("SmallArea", settings, cantons),
            "26 cantons, solved again": Case("SmallArea", settings, cantons, again=True),
        }
    )

    design, areas = synthetic(3000)
    apart = np.abs(by_cvxpy(design, areas) - sa.solve(design, areas).allocation["n_real"]).max()
    usual, peer = milliseconds(design, areas), 1000 * seconds(lambda: by_cvxpy(design, areas), 3)
    note = f"the peer stops at the continuous optimum; samples differ by up to {apart:.2g}"
    yield Figure("3,000 areas, DataFrame to whole numbers", usual, "ms", "cvxpy with Clarabel", peer, note)
    table = Table(areas)
    for work, changes in {
        "solved again": {},
        "best exponent": {"rule": "optimal_power"},
        "a budget with unequal costs": {"n": None, "budget": 540_000, "cost": "cost"},
    }.items():
        yield Figure(f"3,000 areas, {work}", milliseconds(design.replace(**changes), table), "ms")

    for count in (26, 3000):
        design, areas = synthetic(count)
        table = Table(areas.assign(region=np.arange(count) % max(3, count // 30)))
        several = design.replace(
            proportion={"a": 0.5, "b": 0.3, "c": 0.2}, max_rrmse=None, domains=["region"]
        )
        worst = sa.solve(several, table).precision["cv"]["region"].xs("c", level="variable").max()
        held = several.replace(targets=[sa.Target(partition="region", variable="c", cv=0.92 * worst)])
        one = milliseconds(design, table)
        for work, changed in {
            "three indicators": several,
            "with targets for regions that bind": held,
        }.items():
            yield Figure(f"{count:,} areas, {work}", milliseconds(changed, table), "ms", "one indicator", one)

    design, areas = synthetic(3000)
    large = synthetic(30_000)
    yield Figure("30,000 areas, time", milliseconds(*large), "ms", "3,000 areas", usual)
    memory = peak_megabytes(lambda: sa.solve(*large)), peak_megabytes(lambda: sa.solve(design, areas))
    yield Figure("30,000 areas, memory", memory[0], "MB", "3,000 areas", memory[1])
