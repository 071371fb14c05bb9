"""Reading observation files, whose format is known by their content."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ground.errors import InputError
from ground.formats import ndm
from ground.formats.iod import is_iod, parse_iod
from ground.formats.kinds import other_kind
from ground.formats.options import Angles, ReadOptions
from ground.formats.sightings import Labels, Sightings
from ground.formats.stations import with_stations_beside
from ground.formats.table.angles import parse_angle_table
from ground.formats.tdm import parse_tdm
from ground.formats.tdm_angles import tdm_sightings
from ground.formats.text import STANDARD_INPUT, Source, TextFile, read_text
from ground.frames import Site
from ground.measurements.assembly import Observations, assemble
from ground.measurements.observers import Observers, Orbiter
from ground.timetext import format_time

_SIGMA_LIMITS_ARCSEC = (1e-6, 1e5)
_NAMES_SHOWN = 20


def read_observations(paths: Source | Sequence[Source], options: ReadOptions | None = None) -> Observations:
    """Tables, TDMs and IOD files as arcs. Tracks of one name are joined across files; `-` is standard input."""
    sources = [paths] if isinstance(paths, Source) else list(paths)
    names = [source.name if isinstance(source, TextFile) else str(source) for source in sources]
    options = _checked(options or ReadOptions())
    if not sources:
        raise InputError("no file was given. Name one, or - for standard input.")
    observers, stems = Observers(options), Counter(Path(name).stem for name in set(names))
    files = []
    places: dict[str, Site | Orbiter] = {}
    for source in sources:
        rows = _parse(read_text(source), options)
        if not rows.objections and not len(rows.time_s):
            held = ", ".join(rows.passed_over) or "no records"
            raise InputError(
                f"there are no pairs of angles here, only {held}. For Doppler, give --tle FILE or a radio --model.",
                rows.file_name,
            )
        if not rows.objections:
            own = with_stations_beside(rows.file_name, options, rows.notes) if rows.format == "IOD" else options
            places |= (observers if own is options else Observers(own)).place(rows)
        if rows.objections:
            raise rows.objections[0]
        stem = "stdin" if rows.file_name == STANDARD_INPUT else Path(rows.file_name).stem
        own_name = rows.file_name if stems[stem] > 1 else stem
        rows.tracks = Labels(rows.tracks.codes, [name or own_name for name in rows.tracks.names])
        files.append(rows)
    return assemble(files, options, places)


def describe_file(file: TextFile, options: ReadOptions | None = None) -> dict[str, Any]:
    """Checks a file's form, and says what it holds. `unsolvable` lists what would stop `read_observations`."""
    rows = _parse(file, _checked(options or ReadOptions()))
    times_s = rows.time_s[np.isfinite(rows.time_s)]
    return {
        "file": file.name,
        "format": rows.format,
        "samples": len(rows.time_s),
        "tracks": len(rows.tracks.names),
        "track_names": [name for name in rows.tracks.names[:_NAMES_SHOWN] if name],
        "observer_names": [name for name in rows.observers.names[:_NAMES_SHOWN] if name],
        "has_observer_positions": rows.observer_km is not None,
        "first_time": format_time(times_s.min()) if len(times_s) else None,
        "last_time": format_time(times_s.max()) if len(times_s) else None,
        "passed_over": rows.passed_over,
        "notes": rows.notes,
        "unsolvable": [str(objection) for objection in rows.objections[:_NAMES_SHOWN]],
    }


def _checked(options: ReadOptions) -> ReadOptions:
    low, high = _SIGMA_LIMITS_ARCSEC
    if options.sigma_arcsec is not None and not low <= options.sigma_arcsec <= high:
        raise InputError(f"--sigma cannot be {options.sigma_arcsec:g}. Give {low:g} to {high:g} arcseconds.")
    if options.angles is not None and options.angles not in list(Angles):
        raise InputError(f"--angles cannot be {options.angles!r}. Use one of {', '.join(Angles)}.")
    weather = {
        "--pressure": (options.pressure_hpa, 200, 1200, "hPa, as read at the site and not reduced to sea level"),
        "--temperature": (options.temperature_c, -90, 60, "degrees Celsius"),
    }
    for option, (value, low, high, unit) in weather.items():
        if value is not None and not low <= value <= high:
            raise InputError(f"{option} cannot be {value:g}. Give {low} to {high} {unit}.")
        if value is not None and not options.refracted:
            raise InputError(f"{option} serves only to take refraction out. Add --refracted, or leave it out.")
    return replace(options, time_scale=options.time_scale and options.time_scale.upper())


def _parse(file: TextFile, options: ReadOptions) -> Sightings:
    if ndm.message_kind(file) == "TDM":
        options.refuse_frame_and_scale("TDM", file.name)
        rows = tdm_sightings(parse_tdm(file), file.name, options.stations)
    elif is_iod(file):
        options.refuse_frame_and_scale("IOD", file.name)
        rows = parse_iod(file)
    elif kind := other_kind(file):
        raise file.refuse(f"this is {kind}. It holds no angles: give a table, a TDM or IOD lines.")
    else:
        rows = parse_angle_table(file, options)
    rows.notes += file.assumed
    if rows.angles and not options.angles:
        rows.notes.append(f"the angles were taken as {rows.angles}; give --angles if they are not")
    if rows.passed_over:
        rows.notes.append("passed over: " + ", ".join(f"{count:,} {kind}" for kind, count in rows.passed_over.items()))
    return rows
