"""Numbers and users' text as they appear on a page. All HTML escaping happens here."""

import math
from html import escape

from surveyalloc.figures import figure


class Html(str):
    """Markup that is safe to show. Any other string is text, and is escaped."""


def html(content: object) -> Html:
    return content if isinstance(content, Html) else Html(escape(str(content)))


def tag(name: str, *content: object, css: str = "", **attributes: object) -> Html:
    """An element around its content. Underscores in attribute names become hyphens."""
    named = {"class": css, **attributes} if css else attributes
    opening = "".join(f' {key.replace("_", "-")}="{escape(str(value))}"' for key, value in named.items())
    return Html(f"<{name}{opening}>{joined(*content)}</{name}>")


def joined(*content: object) -> Html:
    return Html("".join(map(html, content)))


def number(value: float) -> str:
    """About three significant digits, and every digit of a whole number."""
    if not math.isfinite(value):
        return "–"
    return figure(value) if abs(value) >= 1e-4 else "0"


def percent(share: float, decimals: int = 2) -> str:
    return f"{share:,.{decimals}%}" if math.isfinite(share) else "–"


def typed(value: float) -> str:
    """A number as one would type it: no thousands marks, and no binary noise."""
    return f"{value:.10g}"


def shortened(label: str, most: int) -> str:
    """Cut from the middle, since long labels often differ only at the end."""
    if len(label) <= most:
        return label
    tail = (most - 1) // 3
    return f"{label[: most - 1 - tail]}…{label[-tail:]}"


def counted(count: float, noun: str, plural: str = "") -> str:
    return f"{number(count)} {noun if count == 1 else plural or noun + 's'}"
