"""Tables of satellites' standard magnitudes, such as Stellarium's `satellites.fab`."""

import math
import re

from ground.formats.text import BLANKS, MAX_LINE_BYTES, Source, read_text, split_cells
from ground.formats.tle import catalogue_number

MAGNITUDE_LIMITS = (-10, 30)
_HEADINGS = (
    re.compile(r"(?i)norad.*|(?:cat\w*|sat\w*)?[ _]?(?:number|num|no)|id"),
    re.compile(r"(?i)(?:std|standard)?[ _]?mag(?:nitude)?"),
)


def read_magnitudes(path: Source) -> dict[int, float]:
    """By catalogue number. That and the magnitude, which may be blank, come first in a row unless headings say."""
    file, magnitudes, columns = read_text(path), dict[int, float](), (0, 1)
    rows = [(line, text) for line, text in enumerate(file.lines(), 1) if text.strip() and text.lstrip()[0] != "#"]
    separator = next((each for each in "\t;|," if 2 * sum(each in text for _, text in rows) > len(rows)), None)
    for line, text in rows:
        if len(text) > MAX_LINE_BYTES:
            raise file.line_too_long(line)
        cells = [cell.strip(" \"'") for cell in (split_cells(text, separator) if separator else text.split())]
        if not magnitudes and (headed := _headed_columns(cells)):
            columns = headed
        number, magnitude = (cells[column] if column < len(cells) else "" for column in columns)
        if not re.match(r"[A-Z]?[0-9][^a-zA-Z]*$", number) or magnitude.lower() in BLANKS:  # such as a title
            continue
        try:
            key = catalogue_number(re.sub(r"[., '](?=[0-9]{3}\b)|\.0$", "", number))
            value = float(magnitude.replace(",", ".").replace("−", "-"))
        except ValueError:
            key, value = 0, math.nan
        low, high = MAGNITUDE_LIMITS
        if not low <= value <= high:
            wanted = f"a catalogue number and a standard magnitude from {low} to {high}"
            raise file.refuse(f"{number!r} and {magnitude!r} are not {wanted}. Put those two columns first.", line)
        magnitudes[key] = value
    if not magnitudes:
        raise file.refuse("there are no magnitudes here. Give rows of a catalogue number and a standard magnitude.")
    return magnitudes


def _headed_columns(cells: list[str]) -> tuple[int, int] | None:
    numbers, magnitudes = ([i for i, cell in enumerate(cells) if form.fullmatch(cell)] for form in _HEADINGS)
    return (numbers[0], magnitudes[0]) if numbers and magnitudes else None
