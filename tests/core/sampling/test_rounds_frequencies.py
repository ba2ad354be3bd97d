"""Five rounds with one seed, on many copies of a small synthetic population, each for one replicate."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import surveyalloc as sa

SEED, ROUNDS, COPIES = 11, 5, 1500
MOST_DEVIATIONS = 4.2
"""Of some 1,500 frequencies, one in twenty-five sets has one further out."""


def copied(one, copies=COPIES):
    frame = pd.concat([one] * copies, ignore_index=True)
    copy = np.repeat(np.arange(copies), len(one))
    return frame.assign(copy=copy, id=copy * 1000 + frame["who"])


def firms(number):
    """In each round two die, three are born, two change their stratum, and the sizes change."""
    who = np.arange(2 * number, 20 + 3 * number)
    has_moved = who % 10 < number
    kind = np.where(who % 7 == 0, 2, (who + has_moved) % 2)
    takes = np.array([[2, 3, 2, 4, 3], [5, 4, 6, 3, 5], [1, 2, 2, 3, 1]])[kind, number]
    return pd.DataFrame({"who": who, "kind": kind, "take": takes, "y": 1.0 + who})


def villages(number):
    """They die, are born, grow, shrink and change their stratum. One is certain in some rounds."""
    who = np.arange(number, 14 + 2 * number)
    homes = 20 + (who * 37 + number * 11 * (who % 3)) % 60 + 200 * (who == 5) * (number % 3 > 0)
    kind = (who + (who % 6 == number)) % 2
    return pd.DataFrame({"who": who, "kind": kind, "homes": homes, "m": 2 + (kind + number) % 2})


@pytest.fixture(scope="module")
def in_strata():
    design = sa.Stratified(
        stratum=("copy", "kind"), variables="y", rule="current", current="take", min_n=1, id="id"
    )
    return [sa.solve(design, copied(firms(number))) for number in range(ROUNDS)]


@pytest.fixture(scope="module")
def in_clusters():
    design = sa.Clustered(
        psu="id", stratum=("copy", "kind"), size="homes", take=2, current_m="m", proportion=0.5
    )
    return [sa.solve(design, copied(villages(number), 600)) for number in range(ROUNDS)]


def rounds(results, keep, handed=lambda sample: sample):
    samples = [sa.draw(results[0], seed=SEED)]
    for result in results[1:]:
        samples.append(sa.draw(result, seed=SEED, previous=handed(samples[-1]), keep=keep))
    return samples


def assert_at_their_pi(table):
    by_kind = table.groupby("who").agg(found=("selected", "mean"), pi=("pi", "mean"), count=("pi", "size"))
    error = np.sqrt(by_kind["pi"] * (1 - by_kind["pi"]) / by_kind["count"])
    assert (np.abs(by_kind["found"] - by_kind["pi"]) <= MOST_DEVIATIONS * error + 1e-12).all(), by_kind


def as_marks(sample):
    return sa.Previous(sample.tables["units"], stratum=("copy", "kind"))


@pytest.mark.parametrize(("keep", "handed"), [(0, None), (0.75, None), (1, None), (0.5, as_marks)])
def test_stayers_movers_and_births_come_up_at_their_pi(in_strata, keep, handed):
    for sample in rounds(in_strata, keep, handed or (lambda sample: sample))[1:]:
        assert_at_their_pi(sample.tables["units"])
        drawn = sample.units.groupby(["copy", "kind"]).size().to_numpy()
        assert (drawn == sample.result.allocation["n"].to_numpy()).all()


def test_every_pair_of_a_stratum_is_as_likely_as_any_other(in_strata):
    units = rounds(in_strata[:3], 0.75)[-1].units
    pairs = units[units["kind"] == 0].groupby("copy")["who"].agg(tuple).value_counts()
    size = (firms(2)["kind"] == 0).sum()
    assert len(pairs) == size * (size - 1) // 2
    assert stats.chisquare(pairs).pvalue > 0.001


def test_an_office_s_own_numbers_keep_the_probabilities(in_strata):
    numbers = np.random.default_rng(1).random(COPIES * 1000)
    frames = [own.table.frame.assign(prn=numbers[own.table.frame["id"]]) for own in in_strata[:3]]
    design = in_strata[0].design.replace(permanent_numbers="prn")
    for sample in rounds([sa.solve(design, frame) for frame in frames], 0.5):
        assert_at_their_pi(sample.tables["units"])


@pytest.mark.parametrize("keep", [0, 0.75, 1])
def test_clusters_come_up_at_their_pi_and_their_weights_give_the_stratum(in_clusters, keep):
    for sample in rounds(in_clusters, keep)[1:]:
        psus = sample.tables["psus"]
        assert_at_their_pi(psus)
        by_chance = psus[psus["pi"] < 1].groupby(["copy", "kind"]).agg({"homes": "sum", "selected": "sum"})
        units = sample.units[sample.units["pi_psu"] < 1]
        weighted = units.groupby(["copy", "kind"])["weight"].sum()
        assert np.allclose(weighted, by_chance["homes"][weighted.index])
        has_empty_stratum = (by_chance["selected"] == 0).any()
        assert has_empty_stratum == any("no cluster in" in notice for notice in sample.notices)


@pytest.mark.parametrize("as_list", [False, True])
def test_one_seed_on_an_unchanged_list_does_not_draw_alike_twice(in_clusters, as_list):
    """Only here would a stream that was used again meet the same clusters with the same numbers."""
    result = sa.solve(in_clusters[0].design.replace(sort_by="who"), in_clusters[0].table)
    samples = rounds([result] * 3, 0.5, lambda own: own.tables["psus"] if as_list else own)
    for sample in samples[1:]:
        assert_at_their_pi(sample.tables["psus"])


def test_two_stage_psus_come_up_at_their_pi():
    design = sa.TwoStage(
        domain="kind",
        stratum="copy",
        psu="id",
        size="homes",
        proportion=0.5,
        first_stage="pps",
        m=1200,
        n=3600,
    )
    frames = [copied(villages(number), 200) for number in range(3)]
    results = [sa.solve(design.replace(min_m=3), frame) for frame in frames]
    for sample in rounds(results, 0.75)[1:]:
        assert_at_their_pi(sample.tables["psus"])


def test_numbered_units_come_up_at_their_pi_as_the_sample_grows_and_shrinks():
    design = sa.Stratified(stratum="copy", size="N", proportion=0.5, rule="current", current="take")
    tables = [pd.DataFrame({"copy": range(COPIES), "N": 9, "take": take}) for take in (3, 5, 2, 7, 4)]
    for sample in rounds([sa.solve(design, table) for table in tables], 0.5)[1:]:
        pi, found = sample.units["pi"].iloc[0], sample.units["unit"].value_counts() / COPIES
        assert sorted(found.index) == list(range(1, 10))
        assert np.abs(found - pi).max() < MOST_DEVIATIONS * np.sqrt(pi * (1 - pi) / COPIES)
        assert not sample.units.duplicated(["copy", "unit"]).any()


def churned(rounds, rng):
    """A synthetic register in which a tenth is replaced each year, and a few change their size class."""
    frame = pd.DataFrame({"id": np.arange(20_000), "industry": rng.integers(8, size=20_000)})
    frame["staff"] = rng.lognormal(2, 1, len(frame))
    for number in range(rounds):
        banded = frame.assign(band=np.digitize(frame["staff"], [10, 40]))
        # A stratum that is sampled at over a half cannot rest all of its units.
        yield banded.assign(most=banded.groupby(["industry", "band"])["id"].transform("size") // 3)
        dies = rng.random(len(frame)) < 0.1
        frame = frame.assign(staff=frame["staff"] * rng.lognormal(0, 0.05, len(frame)))
        frame["id"] += dies * 10**6 * 2**number


@pytest.mark.parametrize("keep", [0, 0.5, 0.75])
def test_the_overlap_is_as_asked_through_churn(keep):
    design = sa.Stratified(
        stratum=("industry", "band"), variables="staff", n=1500, cv=0.01, id="id", max_n="most"
    )
    frames = list(churned(ROUNDS, np.random.default_rng(2)))
    samples = rounds([sa.solve(design, frame) for frame in frames], keep)
    for before, sample, frame in zip(samples, samples[1:], frames[1:], strict=False):
        staying = set(before.units["id"]) & set(frame["id"])
        kept = staying & set(sample.units["id"])
        assert len(kept) / len(staying) == pytest.approx(keep, abs=0.03)
        assert set(sample.units.loc[sample.units["rotation"] == "kept", "id"]) == kept
        total = sample.overlap.sum(numeric_only=True)
        assert (total["kept"], total["earlier"] - total["gone"]) == (len(kept), len(staying))
        explained = keep * len(staying) - total["lost_by_moving"] - total["lost_for_room"] + total["held"]
        # What is left is the chance in which of the dead were due to rest.
        assert abs(explained - len(kept)) <= MOST_DEVIATIONS * np.sqrt(total["gone"] * keep * (1 - keep)) + 1


def test_the_overlap_of_clusters_is_what_their_probabilities_allow(in_clusters):
    first, second = (own.tables["psus"].set_index("id") for own in rounds(in_clusters[:2], 0.75))
    both = first.merge(second, on="id", suffixes=("", "_now"))
    expected = np.maximum(0.75 * np.minimum(both["pi"], both["pi_now"]), both["pi"] + both["pi_now"] - 1)
    assert (both["selected"] * both["selected_now"]).sum() == pytest.approx(expected.sum(), rel=0.03)
