"""Tables of satellites' standard magnitudes, such as Stellarium's `satellites.fab`."""

import csv
import math
import re

from ground.formats.text import Source, read_text
from ground.formats.tle import catalogue_number

MAGNITUDE_LIMITS = (-10, 30)
BLANKS = ("", "-", "na", "n/a", "nan", "null", "none")


def read_magnitudes(path: Source) -> dict[int, float]:
    """By catalogue number. A row is a number, a magnitude that may be blank, and any other columns."""
    file, magnitudes = read_text(path), {}
    for line, text in enumerate(file.lines(), 1):
        if not re.match(r"[ \"']*[A-Z]?[0-9]+(?:\.0+)?[\"']?[ \t;,|]", text):  # a heading or a comment
            continue
        separator = next((each for each in "\t;|," if each in text), None)
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True)) if separator else text.split()
        number, magnitude, *_ = (cell.strip(" \"'") for cell in [*cells, ""])
        if magnitude.lower() in BLANKS:
            continue
        try:
            key, value = (
                catalogue_number(number.partition(".")[0]),
                float(magnitude.replace(",", ".").replace("−", "-")),
            )
        except ValueError:
            key, value = 0, math.nan
        if not MAGNITUDE_LIMITS[0] <= value <= MAGNITUDE_LIMITS[1]:
            raise file.refuse(
                "a row starts with a catalogue number and a standard magnitude from {} to {}, ".format(
                    *MAGNITUDE_LIMITS
                )
                + f"not {number!r} and {magnitude!r}. Put those two columns first.",
                line,
            )
        magnitudes[key] = value
    if not magnitudes:
        raise file.refuse("there are no magnitudes here. Give rows of a catalogue number and a standard magnitude.")
    return magnitudes
