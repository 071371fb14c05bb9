"""Records as CSV that a spreadsheet can open safely."""

import csv
import io
from collections.abc import Iterable, Iterator
from typing import Any

from ground.console import printable
from ground.products.json_lines import json_records
from ground.products.odm import COVARIANCE_KEYWORDS
from ground.solving import Orbits

_STATE = "x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"
_FORMULA_MARKS = "=", "+", "-", "@"


def csv_lines(rows: Iterable[dict[str, Any]]) -> Iterator[str]:
    """The first row's keys are the header."""
    for index, row in enumerate(rows):
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows([row] * (index == 0) + [[_as_text(c) if isinstance(c, str) else c for c in row.values()]])
        yield text.getvalue()


def orbit_rows(orbits: Orbits) -> Iterator[dict[str, Any]]:
    """`json_records` made flat: the covariance's lower triangle under its CCSDS names, and no mixture."""
    no_elements = dict.fromkeys(orbits.select([]).elements)
    for record in json_records(orbits):
        state, covariance = record.pop("state") or [None] * 6, record.pop("covariance") or [[None] * 6] * 6
        row = {name: record.pop(name) for name in ("track", "epoch", "status")} | dict(zip(_STATE, state, strict=True))
        row |= record.pop("elements") or no_elements
        row |= {name: value for name, value in record.items() if name not in ("element_sigmas", "mixture", "advice")}
        row |= {keyword.lower(): covariance[i][j] for keyword, (i, j) in COVARIANCE_KEYWORDS.items()}
        yield row | {"advice": record["advice"]}  # last, so that the released columns keep their places


def _as_text(cell: str) -> str:
    """A spreadsheet would run a name like =A1 as a formula, unless an apostrophe comes first."""
    cell = printable(cell)
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_MARKS) else cell
