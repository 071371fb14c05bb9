"""Measured tables as Markdown, printed and optionally put in their places in a page of the manual."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ground.files import write_whole

Rows = Iterable[Sequence[str]]


def table(headings: Sequence[str], rows: Rows) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def figure(value: float) -> str:
    """To three significant digits or the nearest whole number, with no exponent."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def publish(name: str, text: str, page: Path | None) -> None:
    """Print the text. With a page, also replace what it has between the lines `<!-- name -->` and `<!-- end -->`."""
    print(f"{name}\n\n{text}\n", flush=True)
    if page is None:
        return
    place = re.compile(rf"<!-- {re.escape(name)} -->\n.*?<!-- end -->", re.DOTALL)
    updated, count = place.subn(lambda _: f"<!-- {name} -->\n\n{text}\n\n<!-- end -->", page.read_text("utf-8"))
    if count != 1:
        raise SystemExit(f"{page} must have one place marked <!-- {name} --> ... <!-- end -->")
    write_whole(page, updated)
