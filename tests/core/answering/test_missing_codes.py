"""Codes for no answer, and questions that only some were asked."""

from functools import cache

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import surveyalloc as sa
from answered_surveys import plan
from surveyalloc.analysis.filters import NOT_ASKED

RNG = np.random.default_rng(3)
SIZE = 600
IS_CODED = np.arange(SIZE) % 20 == 0
AMOUNTS = RNG.lognormal(7, 1, SIZE).round()


@cache
def sample():
    return sa.draw(plan("strata"), seed=5)


def returned(**columns):
    return pd.DataFrame({"id": sample().units["id"].to_numpy(), **columns})


def assert_same_estimates(weighed, clean):
    wanted = sa.estimate(sa.weigh(sample(), returned(y=clean, z=1)), "y")
    pd.testing.assert_frame_equal(sa.estimate(weighed, "y"), wanted)


@pytest.mark.parametrize(
    ("real", "code"),
    [
        (AMOUNTS, -9),
        (AMOUNTS, 999),
        (AMOUNTS, 9999999),
        (AMOUNTS - 1500, -999),
        (AMOUNTS % 60, 98),
        (AMOUNTS % 2, 9),
        (AMOUNTS % 5 + 1, 9),
    ],
)
def test_a_code_is_pointed_out_and_left_out_only_once_it_is_named(real, code):
    answers = returned(y=np.where(IS_CODED, code, real), z=1)
    as_given = sa.weigh(sample(), answers)
    assert as_given.units["y"].tolist() == answers["y"].tolist()
    for sampled in (as_given, sample().units.assign(y=answers["y"].to_numpy())):
        assert sa.estimate(sampled, "y").attrs["notices"][0].startswith(f"{code} in 'y' (3")
    assert "may stand for no answer" in as_given.notices[0]
    for named in (code, {"Y": [code]}):
        weighed = sa.weigh(as_given, no_answer=named)
        assert not weighed.suspects
        assert_same_estimates(weighed, answers["y"].mask(answers["y"] == code))


def test_ordinary_numbers_and_categories_raise_no_doubt():
    ordinary = {
        "age": RNG.integers(0, 100, SIZE),
        "rooms": RNG.poisson(3, SIZE),
        "score": RNG.integers(0, 11, SIZE),
        "change": RNG.integers(-12, 12, SIZE),
        "scale": RNG.integers(-2, 3, SIZE),
        "sales": AMOUNTS,
        "opinion": RNG.choice(["yes", "no", "don't know"], SIZE),
    }
    assert sa.weigh(sample(), returned(**ordinary)).suspects == ()


def test_a_code_holds_for_its_column_alone_and_a_unit_with_only_codes_did_not_respond():
    answers = returned(y=np.where(IS_CODED, -9, AMOUNTS), z=np.where(IS_CODED, -9, 1))
    one = sa.weigh(sample(), answers, no_answer=["y = -9", -99])
    assert [str(own) for own in one.suspects] == ["-9 in 'z' (30×)"]
    assert any(notice.startswith("'-99' should stand for no answer, but") for notice in one.notices)
    assert sa.weigh(sample(), answers, no_answer=-9).response()["nonrespondent"].item() == 30


def test_words_among_decimal_commas_and_value_labels_can_be_codes(tmp_path):
    real = AMOUNTS / 4
    written = np.where(IS_CODED, "Don't know", [str(value).replace(".", ",") for value in real])
    returned(y=written, z=1).to_csv(tmp_path / "a.csv", sep=";", index=False)
    labels = {"y": {-1: "Don't know"}}
    pyreadstat.write_sav(
        returned(y=np.where(IS_CODED, -1, real), z=1), tmp_path / "a.sav", variable_value_labels=labels
    )
    for name, code in (("a.csv", "Don't know"), ("a.sav", -1)):
        weighed = sa.weigh(sample(), sa.read_table(tmp_path / name))
        assert [own.entry for own in weighed.suspects] == [f"y = {code}"]
        assert_same_estimates(sa.weigh(weighed, no_answer=code), np.where(IS_CODED, np.nan, real))


def test_a_question_that_only_some_were_asked_is_pointed_out_and_chance_gaps_are_not():
    farms, kind = RNG.random(SIZE) < 0.4, RNG.integers(25, size=SIZE)
    answers = returned(
        farms=np.where(farms, "yes", "no"),
        kind=kind,
        harvest=np.where(farms & ~IS_CODED, AMOUNTS, np.nan),
        income=np.where(RNG.random(SIZE) < 0.4, np.nan, AMOUNTS),
    )
    weighed = sa.weigh(sample(), answers)

    def warnings(name, **options):
        return [own for own in sa.estimate(weighed, name, **options).attrs["notices"] if NOT_ASKED in own]

    assert warnings("harvest")[0].endswith("only among 'farms = yes'.")
    assert warnings("harvest", among="farms = yes") == warnings("income") == []


def test_thousands_beside_a_word_are_asked_about_and_follow_the_decimal_mark():
    real = 1001 + AMOUNTS
    written = np.where(IS_CODED, "refused", [f"{value:,.0f}".replace(",", ".") for value in real])
    file = returned(y=written, z=1).to_csv(sep=";", index=False).encode()
    with pytest.raises(sa.InputError, match="Choose the decimal mark"):
        sa.estimate(sa.weigh(sample(), sa.read_table(file), no_answer="refused"), "y")
    weighed = sa.weigh(sample(), sa.read_table(file, decimal=","), no_answer="refused")
    assert_same_estimates(weighed, np.where(IS_CODED, np.nan, real))
