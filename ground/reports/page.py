"""One self-contained HTML page of headline figures, tables and plots. It has no script and fetches nothing.

Every string given to it is shown as text, so names from users' files are safe anywhere.
"""

import base64
import io
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from ground.console import printable
from ground.files import write_whole

__all__ = ["BLUE", "GREEN", "GREY", "ORANGE", "RED", "Page"]

BLUE, ORANGE, GREEN, RED, GREY = "#0b6bb5", "#d97a00", "#12855f", "#c0392b", "#8a94a0"

_PLOT_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, "#8e5bb5", "#4aa8d8", "#7a5c3a", GREY]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.titlesize": 10,
    "grid.color": "#e6e9ed",
    "font.size": 9,
    "legend.frameon": False,
    "svg.hashsalt": "shortarc",
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
}
_CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2530; background: #f4f6f8; margin: 0; }
main { max-width: 1080px; margin: 0 auto; padding: 24px 20px 48px; overflow-wrap: anywhere; }
h1 { margin: 0; font-size: 26px; }
h2 { margin: 36px 0 8px; font-size: 19px; border-bottom: 1px solid #d5dae0; }
.quiet, figcaption, dt { color: #566270; }
.warning { background: #fff4e0; border-left: 4px solid #d97a00; padding: 8px 12px; }
dl { display: flex; flex-wrap: wrap; gap: 10px; margin: 12px 0; }
dl div, figure, .table { background: #fff; border: 1px solid #dfe3e8; border-radius: 6px; padding: 8px 14px; }
dt, figcaption { font-size: 13px; }
dd { margin: 0; font-size: 18px; font-weight: 600; }
figure, .table { margin: 12px 0; overflow-x: auto; }
img { width: 100%; min-width: 560px; }
table { border-collapse: collapse; width: 100%; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { text-align: right; padding: 4px 10px; overflow-wrap: normal; }
th:first-child, td:first-child { text-align: left; }
td { border-top: 1px solid #eceff2; }
td.short { white-space: nowrap; }
"""
_SHORT_CELL = 32  # characters: times and numbers with their units are not to be broken
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Page:
    """Call the methods in reading order, then `write`."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = title
        self._parts = [_element("h1", title), _element("p", subtitle, "quiet")]

    def heading(self, text: str) -> None:
        self._parts.append(_element("h2", text))

    def text(self, text: str, warning: bool = False) -> None:
        self._parts.append(_element("p", text, "warning" if warning else ""))

    def facts(self, values: Mapping[str, str]) -> None:
        """A row of cards, each a label over a value."""
        cards = (f"<div>{_element('dt', label)}{_element('dd', value)}</div>" for label, value in values.items())
        self._parts.append(f"<dl>{''.join(cards)}</dl>")

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        body = "\n".join(_row("td", row) for row in rows)
        self._parts.append(f'<div class="table"><table>{_row("th", headings)}{body}</table></div>')

    @contextmanager
    def plots(self, caption: str, columns: int = 1, height_in: float = 3.2) -> Iterator[list[Any]]:
        """Gives a row of matplotlib axes to draw on. Pass `rasterized=True` when drawing many thousands of points."""
        with matplotlib.rc_context(_PLOT_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure(figsize=(10.5, height_in), layout="constrained")
            yield list(figure.subplots(1, columns, squeeze=False)[0])
            for axes in figure.axes:
                _plain_log_labels(axes)
            image = io.BytesIO()
            figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
        source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
        picture = f'<img alt="{_text(caption)}" src="{source}">'
        self._parts.append(f"<figure>{picture}{_element('figcaption', caption)}</figure>")

    def html(self) -> str:
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            f"{_element('title', self._title)}<style>{_CSS}</style></head>\n"
            "<body><main>\n" + "\n".join(self._parts) + "\n</main></body></html>\n"
        )

    def write(self, path: str | Path) -> None:
        write_whole(path, self.html())


def _plain_log_labels(axes: Any) -> None:
    """Matplotlib writes powers of ten as TeX, which is off here so that a `$` in a name stays one."""
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() in ("log", "symlog"):
            low, high = sorted(axis.get_view_interval())
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("{x:g}" if low > 0 and high < 10 * low else "")


def _text(text: str) -> str:
    return escape(printable(text))


def _element(tag: str, text: str, style: str = "") -> str:
    opening = f'{tag} class="{style}"' if style else tag
    return f"<{opening}>{_text(text)}</{tag}>"


def _row(tag: str, cells: Sequence[str]) -> str:
    return f"<tr>{''.join(_element(tag, cell, 'short' * (len(cell) < _SHORT_CELL)) for cell in cells)}</tr>"
