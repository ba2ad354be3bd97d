"""A result or a sample as a notebook shows it."""

from collections.abc import Sequence
from html import escape

import pandas as pd

MOST_ROWS = 30
_MOST_COLUMNS = 20


def as_html(heading: str, first_rows: pd.DataFrame, rows: int, remarks: Sequence[str]) -> str:
    """The classes keep a notebook from typesetting what stands between two dollar signs."""
    table = first_rows.to_html(index=False, na_rep="", max_cols=_MOST_COLUMNS, border=0)
    more = f"<p>The first {len(first_rows):,} of {rows:,} rows.</p>" if rows > len(first_rows) else ""
    listed = "".join(f"<li>{escape(remark)}</li>" for remark in remarks)
    body = f"<p><b>{escape(heading)}</b></p>{table}{more}<ul>{listed}</ul>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
