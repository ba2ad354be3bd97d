"""Units that stand twice are named, and rows that are alike by chance are not."""

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from input_tables import problem
from surveyalloc.reading.repeats import about_repeats
from surveyalloc.table import Table


def firms(count=500, seed=0):
    rng = np.random.default_rng(seed)
    staff = np.ceil(rng.lognormal(1.5, 1.2, count)).astype(int)
    return pd.DataFrame(
        {
            "region": rng.choice(["North", "South", "West"], count),
            "staff": staff,
            "turnover": (staff * rng.lognormal(11, 0.6, count)).round(),
        }
    )


def notices(frame):
    return [guess.notice for guess in about_repeats(Table(frame))]


def twice(frame, count=20):
    return pd.concat([frame, frame.iloc[:count]], ignore_index=True)


IDENTIFIERS = [
    {"firm_id": np.arange(500) + 1},
    {"firm": np.arange(500) * 7 + 1000},
    {"Betrieb": [f"B{i:04}" for i in range(500)]},
]


@pytest.mark.parametrize("label", [*IDENTIFIERS, {"name": [f"Shop of {i}" for i in range(500)]}, {}])
@pytest.mark.parametrize("count", [2, 20, 500])
def test_repeated_rows_are_counted_and_placed(label, count):
    (notice,) = notices(twice(firms().assign(**label), count))
    assert notice.startswith(f"{count} rows repeat an earlier row in every column")
    assert "data rows 1 and 501" in notice


@pytest.mark.parametrize("label", IDENTIFIERS)
def test_a_repeated_identifier_is_named_though_its_figures_differ(label):
    frame = twice(firms().assign(**label))
    frame.loc[500:, "turnover"] += 1
    (notice,) = notices(frame)
    assert notice.startswith(f"20 rows repeat the '{next(iter(label))}' of an earlier row")


def test_a_number_for_each_row_does_not_hide_a_repeated_firm():
    frame = twice(firms().assign(**IDENTIFIERS[0])).assign(no=np.arange(520))
    assert notices(frame)[0].startswith("20 rows repeat the 'firm_id'")


def by_chance(count, seed):
    rng, frame = np.random.default_rng(seed), firms(count, seed)
    size = rng.lognormal(np.log(3 * count), 1, count).round()
    regions = frame.sort_values("region").assign(region=np.where(np.arange(count) < 0.8 * count, "A", "B"))
    yield frame
    yield frame[["region", "staff"]]
    yield frame[["turnover"]]
    yield frame.assign(turnover=frame["turnover"].round(-3))
    yield frame.assign(
        turnover=np.where(rng.random(count) < 0.2, frame["turnover"].round(-5), frame["turnover"])
    )
    yield pd.DataFrame({"size": size, "class": np.digitize(size, np.quantile(size, [0.5, 0.9]))})
    yield pd.DataFrame(
        {"region": frame["region"], "size": size, "fitted": size * (frame["region"].str.len() + 0.1)}
    )
    yield frame.assign(name=[f"Person {n} Smith" for n in rng.integers(0, 3 * count, count)])
    yield frame.assign(postcode=[f"{n:05}" for n in rng.integers(0, 3 * count, count)])
    yield frame.assign(household_id=np.sort(rng.integers(0, 3 * count, count)))
    donors = np.where(rng.random(count) < 0.2, rng.integers(0, max(count // 40, 1), count), np.arange(count))
    yield frame.iloc[donors]
    yield regions.assign(id=regions.groupby("region").cumcount() + 1)


@pytest.mark.parametrize("count", [30, 300, 20_000])
def test_rows_that_are_alike_by_chance_raise_no_alarm(count):
    assert [n for seed in range(3) for frame in by_chance(count, seed) for n in notices(frame)] == []


@pytest.mark.parametrize("method", ["stratified", "multiway", "clustered", "equal_precision", "two_stage"])
def test_each_method_that_takes_a_list_of_units_tells_of_them(method):
    frame = twice(firms().assign(firm_id=np.arange(500), town=np.arange(500) % 25))
    frame["region"] = frame["town"] % 2
    design = {
        "stratified": sa.Stratified(stratum="region", variables="staff", cv=0.1),
        "multiway": sa.Multiway(domains=("region",), variables="staff", cv=0.2),
        "clustered": sa.Clustered(psu="town", variables="staff", cv=0.2, take=10),
        "equal_precision": sa.EqualPrecision(domain="region", variable="staff", n=100),
        "two_stage": sa.TwoStage(domain="region", psu="town", variable="staff", m=10, n=100),
    }[method]
    assert sum(notice.startswith("20 rows repeat") for notice in sa.solve(design, frame).notices) == 1


def test_an_area_that_stands_twice_is_refused():
    design, table = problem("small_area")
    with pytest.raises(sa.InputError, match="data rows 1 and 10"):
        sa.solve(design, twice(table, 1))


def test_columns_of_any_type_are_passed_over():
    frame = twice(firms().assign(**IDENTIFIERS[0]))
    frame["tags"], frame["empty"], frame["seen"] = [[1]] * 520, np.nan, pd.Timestamp("2024-01-01")
    frame["band"], frame["few"] = pd.cut(frame["staff"], 3), pd.arrays.SparseArray(np.zeros(520))
    frame["note"] = pd.Series(["a\udcff"] * 520, dtype=object)
    assert notices(frame)[0].startswith("20 rows repeat")
    assert notices(frame[["tags"]]) == []


def test_a_firm_that_stands_many_times_is_named_and_a_placeholder_is_not():
    frame = firms().assign(**IDENTIFIERS[0])
    frame.loc[100:130, "firm_id"] = 0
    assert notices(frame) == []
    assert notices(pd.concat([frame, *[frame.iloc[:1]] * 5]))[0].startswith("5 rows repeat")


def test_real_frames_raise_no_alarm(shared):
    assert [n for path in (shared / "data").iterdir() for n in notices(sa.read_table(path))] == []


def test_identifiers_that_arrow_holds_are_compared_like_any():
    frame = twice(firms().assign(**IDENTIFIERS[0]))
    assert notices(frame.convert_dtypes(dtype_backend="pyarrow")) == notices(frame) != []


def test_the_clusters_of_a_long_list_are_not_taken_for_repeated_units():
    """Rows at equal steps all lie in different clusters."""
    cluster = np.arange(250_000) // 40
    assert notices(pd.DataFrame({"ea_id": cluster, "owns_home": np.arange(len(cluster)) % 3 == 0})) == []
