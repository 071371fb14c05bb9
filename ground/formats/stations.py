"""Station lists: a name or number, then latitude, east longitude (degrees) and height (m), one station a line."""

import re
from dataclasses import replace
from pathlib import Path

from ground.errors import InputError
from ground.formats.options import ReadOptions
from ground.formats.table.hemispheres import hemisphere_in
from ground.formats.table.layout import WHITESPACE, split_line
from ground.formats.text import STANDARD_INPUT, read_text
from ground.frames import Site

__all__ = ["read_stations"]

_LIST_NAME = "sites.txt"
_NUMBER = re.compile(r"[-+]?\d+([.,]\d*)?")
_PLACE_NAME = re.compile(r"(?i)(?:(?:south|west)[ _])?(?:lat|lon)\w*(?: ?[(\[][^)\]]*[)\]]| (?:south|west|[sw])\b)?")


def read_stations(path: str | Path, notes: list[str] | None = None) -> dict[str, Site]:
    """Reads the satellite observers' `sites.txt`, which has initials after the number, and plain tables.

    What had to be assumed is added to `notes`.
    """
    file = read_text(path)
    stations: dict[str, Site] = {}
    heightless: list[str] = []
    longitude_first, height_unit_m = False, 1.0
    south = west = False
    for line, text in enumerate(file.lines(), 1):
        cells = _cells(text.replace("−", "-"))
        place = next((at for at in range(1, len(cells) - 1) if all(map(_NUMBER.fullmatch, cells[at : at + 2]))), None)
        header = text.lower()
        if place is None and "lat" in header and "lon" in header and not stations:
            longitude_first = header.rindex("lon") < header.rindex("lat")
            height_unit_m = 1000.0 if re.search(r"(?<![a-z])km\b", header) else 1.0
            south, west = (letter in map(hemisphere_in, _PLACE_NAME.findall(text[:1000])) for letter in "SW")
        if place is None or text.lstrip().startswith("#"):
            continue
        values = [float(cell.replace(",", ".")) for cell in cells[place : place + 3] if _NUMBER.fullmatch(cell)]
        if len(values) < 3:
            heightless.append(cells[0])
        latitude, longitude = values[1::-1] if longitude_first else values[:2]
        if (south and latitude < 0) or (west and longitude < 0):
            raise file.refuse("a minus under a name that says south or west is not clear. Keep one of them.", line)
        latitude, longitude = -latitude if south else latitude, -longitude if west else longitude
        try:
            site = Site(latitude, longitude, sum(values[2:]) * height_unit_m)
        except InputError as error:
            raise file.refuse(str(error), line) from None
        if stations.setdefault(cells[0], site) != site:
            raise file.refuse(f"station {cells[0]!r} is listed twice, at different places. Keep one.", line)
    if not stations:
        raise file.refuse("there is no station here. Write lines like: 4171 52.8344 6.3785 10")
    if heightless and notes is not None:
        others = f" and {len(heightless) - 1} more" if len(heightless) > 1 else ""
        notes.append(f"{path} gives no height for station {heightless[0]!r}{others}; 0 m was assumed")
    return stations


def with_stations_beside(file_name: str, options: ReadOptions, notes: list[str]) -> ReadOptions:
    """Observers keep their station list beside their IOD and strf files. The options' own stations win over it,
    and it is not read where they give one place or orbit for every observer."""
    path = Path(file_name).parent / _LIST_NAME
    if options.site or options.observer_files or file_name == STANDARD_INPUT or not path.is_file():
        return options
    if options.stations_file and Path(options.stations_file).resolve() == path.resolve():
        return options
    notes.append(f"stations that the options do not place were taken from {path}")
    return replace(options, stations=read_stations(path, notes) | dict(options.stations))


def _cells(text: str) -> list[str]:
    rows = [split_line(text[:1000], separator) for separator in (";", "\t", ",", WHITESPACE)]
    return max(rows, key=lambda cells: sum(len(cell) for cell in cells[1:] if _NUMBER.fullmatch(cell)))
