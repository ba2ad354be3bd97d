"""Reading tells how far it has come, and can be cancelled at any of those points."""

import io

import pandas as pd
import pytest

import surveyalloc as sa
from surveyalloc.reading import delimited

FRAME = pd.DataFrame({"area": [f"Area {i}" for i in range(400)], "people": range(1000, 1400)})


def saved(kind):
    file = io.BytesIO()
    getattr(FRAME, f"to_{kind}")(file, index=False)
    return file.getvalue()


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 1000)


@pytest.mark.parametrize("kind", ["csv", "excel", "parquet"])
def test_progress_only_rises_and_each_report_can_cancel(kind):
    content, shares = saved(kind), []
    table = sa.read_table(content, progress=lambda share, step: shares.append(share))
    assert table.to_dict("list") == FRAME.to_dict("list")
    assert shares == sorted(shares) and shares[0] == 0 and 0.75 < shares[-1] <= 1

    class CancelledError(Exception):
        pass

    for last in set(shares):

        def cancel(share, step, last=last):
            if share >= last:
                raise CancelledError

        with pytest.raises(CancelledError):
            sa.read_table(content, progress=cancel)


def test_the_rows_of_a_text_are_reported_block_by_block():
    content, steps = saved("csv"), []
    sa.read_table(content, progress=lambda share, step: steps.append(step))
    assert steps.count("Reading the rows") >= len(content) // 1000 > 4


def test_a_short_line_in_a_later_block_keeps_its_place():
    lines = saved("csv").splitlines()
    lines[301] = b"Area 300"
    table = sa.read_table(b"\n".join([b"A title", *lines]))
    assert table["area"].tolist() == FRAME["area"].tolist()
    assert table.index[table["people"].isna()].tolist() == [300]
