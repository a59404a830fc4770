"""HTML and SVG from parts. A plain string is always escaped, so a user's text cannot become markup."""

import math
from collections.abc import Iterable, Sequence
from html import escape

#: A table shows this many rows and folds the rest away, up to MOST_ROWS.
OPEN_ROWS, MOST_ROWS = 8, 200


class Html(str):
    """Finished markup."""


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def tag(name: str, /, *children: str, **attributes: object) -> Html:
    """`tag("p.note", "text", data_at=3)` is `<p class="note" data-at="3">text</p>`. None leaves one out."""
    name, *classes = name.split(".")
    pairs = {"class": " ".join(classes) or None} | attributes
    written = "".join(
        f' {key.replace("_", "-")}="{escape(f"{value:.6g}" if isinstance(value, float) else str(value))}"'
        for key, value in pairs.items()
        if value is not None
    )
    return Html(f"<{name}{written}>{join(children)}</{name}>")


def row(*cells: str, at: object = None) -> Html:
    """A row of a table. `at` is the place in the drawing that a click on it shows."""
    return tag("tr", *(tag("td", cell) for cell in cells), data_at=at, tabindex=None if at is None else 0)


def table(header: Sequence[str], rows: Sequence[Html], total: int | None = None, fold: bool = True) -> Html:
    """`total` is how many rows there are, if `rows` is only the first MOST_ROWS of them."""
    head = tag("thead", tag("tr", *(tag("th", name) for name in header)))
    total, folded = total or len(rows), rows[OPEN_ROWS:] if fold else []
    whole = tag(
        "table",
        head,
        tag("tbody", *rows[: len(rows) - len(folded)]),
        tag("tbody.folded", *folded) if folded else "",
    )
    if not folded:
        return tag("div.table", whole)
    label = f"All {total:,}" if total == len(rows) else f"The first {len(rows)} of {total:,}"
    return tag("div.table", whole, tag("details", tag("summary", label)))


def number(value: float, digits: int = 4) -> str:
    """About `digits` significant digits, with every digit before the point. A dash for NaN."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "none"
    decimals = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    if decimals > digits + 3:
        return f"{value:.1e}".replace("-", "−")
    return f"{value:z,.{max(decimals, 0)}f}".replace("-", "−")


def count(how_many: int, one: str, many: str | None = None) -> str:
    return f"{how_many:,} {one if how_many == 1 else many or one + 's'}"
