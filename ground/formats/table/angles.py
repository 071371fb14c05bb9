"""Sightings from a table of angles, unit vectors or star-sensor records."""

import math
from collections.abc import Sequence

import erfa
import numpy as np

from ground import frames
from ground.formats import sightings
from ground.formats.camera import read_camera, to_directions
from ground.formats.options import ReadOptions
from ground.formats.sightings import Labels, Sightings
from ground.formats.table.axes import direction_frame
from ground.formats.table.cells import Table, parse_table
from ground.formats.table.columns import Column, Columns, is_known_name
from ground.formats.table.hemispheres import without_hemispheres
from ground.formats.table.times import read_times
from ground.formats.table.values import is_missing, parse_marked_angles, parse_numbers
from ground.formats.text import TextFile
from ground.textshapes import Texts
from ground.timescales import Floats

_DEGREES_IN = {
    **{"deg": 1.0, "dms": 1.0, "hours": 15.0, "hms": 15.0, "arcmin": 1 / 60, "arcsec": 1 / 3600},
    **{"rad": math.degrees(1.0), "mrad": math.degrees(1e-3), "urad": math.degrees(1e-6)},
}
POSITION = ("obs_x", "obs_y", "obs_z")
VELOCITY = ("obs_vx", "obs_vy", "obs_vz")
_RAY = ("ux", "uy", "uz")
_UNIT_LENGTH_TOLERANCE = 0.01


def parse_angle_table(file: TextFile, options: ReadOptions) -> Sightings:
    table = parse_table(file, is_known_name)
    if not table.names and not options.columns:
        raise file.refuse(
            "the table has no header that names its columns. Add one, or give --columns time,ra_deg,dec_deg. "
            "For Doppler, give --tle FILE or a radio --model.",
            table.layout.first_line,
        )
    columns = Columns(table, options.columns)
    nameless = Labels.repeating([""], [len(table)])
    rows = Sightings(file.name, "table", table.line_numbers, nameless, nameless, np.zeros(0), np.zeros(0))
    rows.notes += table.notes
    frame = _read_directions(rows, columns, options)
    rows.time_s = read_times(columns, options, rows.notes)
    if frame:
        rows.directions = frames.to_gcrf(frame, rows.time_s, rows.directions)
    _read_observer(rows, columns)
    _read_labels(rows, columns)
    if columns.has("sigma"):
        column = columns.take("sigma")
        rows.state_noise(read_degrees(columns, column, rows.notes, "arcsec"), table.texts(column.index) == b"")
    if unused := [name for index, name in enumerate(table.names) if name and index not in columns.taken]:
        rows.notes.append(f"columns not used: {', '.join(unused[:20])}{', ...' if len(unused) > 20 else ''}")
    return rows


def read_vectors(columns: Columns, roles: Sequence[str]) -> tuple[Floats, str]:
    """Lengths in km, or speeds in km/s, and the frame that their names give."""
    taken = [columns.take(role) for role in roles]
    parts = [columns.table.numbers(c.index, c.unit or "km") / (1000.0 if c.unit == "m" else 1.0) for c in taken]
    return np.stack(parts, axis=-1), next((column.reference for column in taken if column.reference), "")


def _read_directions(rows: Sightings, columns: Columns, options: ReadOptions) -> str | None:
    """Gives the frame that they are still to be turned from."""
    for pair in (("ra", "dec"), ("az", "el")):
        if columns.has(*pair):
            taken = [columns.take(role) for role in pair]
            first, second = (read_degrees(columns, column, rows.notes) for column in taken)
            advice = " Check their order and units; --columns can set both."
            rows.object_to(sightings.are_impossible(first, second), sightings.IMPOSSIBLE_ANGLES + advice)
            if pair[0] == "ra":
                rows.directions = sightings.unit_vectors(first, second)
                return direction_frame(columns, taken, options, rows.notes)
            rows.directions, rows.horizontal = sightings.east_north_up(first, second), np.ones(len(first), bool)
            return None
    if any(columns.has(role) for role in ("qw", "qx", "q1")):
        _read_star_sensor(rows, columns, options)
        return direction_frame(columns, [], options, rows.notes)
    if columns.has(*_RAY):
        taken = [columns.candidates(role)[0] for role in _RAY]
        rows.directions = read_vectors(columns, _RAY)[0]
        rows.directions /= _checked_lengths(rows, rows.directions, "direction")[:, None]
        return direction_frame(columns, taken, options, rows.notes)
    missing = " or ".join(
        name for role, name in (("ra", "right ascension"), ("dec", "declination")) if not columns.has(role)
    )
    among = f" among {', '.join(map(repr, columns.table.names[:20]))}" if columns.table.names else ""
    if any(map(columns.has, ("frequency", "shift", "range_rate"))):
        raise columns.refuse("there are no angles here. For Doppler, give --tle FILE or a radio --model.")
    raise columns.refuse(f"no column is named as {missing}{among}. Say which with --columns ra_deg=NAME,dec_deg=NAME.")


def read_degrees(columns: Columns, column: Column, notes: list[str], usual_unit: str = "deg") -> Floats:
    texts = _with_parts(columns, column)
    if column.role not in ("lat", "lon"):
        return _degrees(columns, column, texts, notes, usual_unit)
    texts, signs = without_hemispheres(columns.table, column.index, column.role, column.reference, texts)
    return signs * _degrees(columns, column, texts, notes, usual_unit)


def _degrees(columns: Columns, column: Column, texts: Texts, notes: list[str], usual_unit: str) -> Floats:
    table, unit = columns.table, column.unit
    values, unreadable = parse_numbers(texts, table.layout.decimal_comma)
    marks: set[str] = set()
    if unreadable.any():
        values[unreadable], marks = parse_marked_angles(texts[unreadable])
        table.refuse_any(unreadable & np.isnan(values), column.index, "an angle. Correct it or empty it")
    if unit in ("hms", "dms") or (marks and unit is None and column.role == "ra"):
        plain = ~unreadable & np.isfinite(values)
        table.refuse_any(plain, column.index, "sexagesimal, as its column is. Write it like 20:20:09.55")
    if {"hours", "degrees"} <= marks:
        raise columns.refuse(f"column {table.title(column.index)} mixes hours and degrees. Keep to one.")
    if marks & {"hours", "degrees"}:
        return values * (15.0 if "hours" in marks else 1.0)
    if unit is None:
        in_hours = column.role == "ra" and "sexagesimal" in marks and not (values > 24).any()
        unit = "hours" if in_hours else usual_unit
        word = {"deg": "degrees", "arcsec": "arcseconds"}.get(unit, unit)
        notes.append(f"column {table.title(column.index)} names no unit, so it was read as {word}")
    return values * _DEGREES_IN[unit]


def _with_parts(columns: Columns, column: Column) -> Texts:
    """An angle's cells, with its sign, minutes and seconds where those have columns of their own."""
    texts = columns.table.texts(column.index)
    if column.unit in ("arcmin", "arcsec") or not columns.has(f"{column.role}_minutes"):
        return texts
    empty = is_missing(texts)
    for role in filter(columns.has, (f"{column.role}_{part}" for part in ("minutes", "seconds", "sign"))):
        part = columns.table.texts(columns.take(role).index)
        texts = np.char.add(part, texts) if role.endswith("sign") else np.char.add(np.char.add(texts, b":"), part)
    return np.where(empty, b"", texts)


def _read_star_sensor(rows: Sightings, columns: Columns, options: ReadOptions) -> None:
    orders = [("qw", "qx", "qy", "qz"), ("qw", "q1", "q2", "q3")]
    order = next((roles for roles in orders if columns.has(*roles)), None)
    if order is None:
        raise columns.refuse(
            "the quaternion's names do not say which part is the scalar. Name them qw, qx, qy and qz, in the header "
            "or like --columns qw=q0,qx=q1,qy=q2,qz=q3."
        )
    attitudes = read_vectors(columns, order)[0]
    _checked_lengths(rows, attitudes, "quaternion")
    rows.format = "star-sensor table"
    if columns.has(*_RAY):
        centroids = read_vectors(columns, _RAY)[0]
        _checked_lengths(rows, centroids, "direction")
    elif columns.has("pixel_x", "pixel_y"):
        centroids = read_vectors(columns, ("pixel_x", "pixel_y"))[0]
    else:
        raise columns.refuse("there is an attitude but no centroid. Name its columns pixel_x, pixel_y or ux, uy, uz.")
    camera = read_camera(options.camera_file) if options.camera_file else None
    rows.directions = to_directions(camera, attitudes, centroids)
    if centroids.shape[1] == 2 and (camera is None or not camera["focal_length_px"].all()):
        rows.objections.append(columns.refuse("pixels need a focal length. Describe the camera with --camera FILE."))
    elif camera is None:
        rows.notes.append("no --camera was given, so its axes were taken as the body's")
    if options.angles is None:
        rows.notes.append("if the attitude is a true one, corrected for aberration, give --angles apparent")


def _checked_lengths(rows: Sightings, vectors: Floats, what: str) -> Floats:
    lengths = np.linalg.norm(vectors, axis=-1)
    wrong = np.isfinite(lengths) & (lengths > 0) & (np.abs(lengths - 1.0) > _UNIT_LENGTH_TOLERANCE)
    rows.object_to(wrong, f"the {what} is not of unit length. Check which columns hold it.")
    return np.where(np.isfinite(lengths) & (lengths > 0), lengths, np.nan)


def _read_observer(rows: Sightings, columns: Columns) -> None:
    if columns.has(*POSITION):
        if columns.candidates("obs_x")[0].unit is None:
            rows.notes.append("the observer's position names no unit, so it was read as km")
        position_km, frame = read_vectors(columns, POSITION)
        if not frame:
            rows.notes.append("the observer's position names no frame, so it was read as GCRF")
        if frames.is_earth_fixed(frame) or columns.has(*VELOCITY):
            velocity_km_s = read_vectors(columns, VELOCITY)[0] if columns.has(*VELOCITY) else position_km * np.nan
            states = frames.states_to_gcrf(frame or "GCRF", rows.time_s, np.hstack([position_km, velocity_km_s]))
            rows.observer_km, rows.observer_km_s = states[:, :3].copy(), states[:, 3:].copy()
        else:
            rows.observer_km = frames.to_gcrf(frame or "GCRF", rows.time_s, position_km)
    elif columns.has("lat", "lon"):
        latitude, longitude = (read_degrees(columns, columns.take(role), rows.notes) for role in ("lat", "lon"))
        rows.object_to(sightings.are_impossible(longitude, latitude), "the site is impossible. Check its columns.")
        with np.errstate(invalid="ignore"):
            fixed_m = erfa.ufunc.gd2gc(
                erfa.WGS84, np.radians(longitude), np.radians(latitude), _height_m(rows, columns)
            )
        rows.observer_km = frames.to_gcrf("ITRF", rows.time_s, fixed_m[0] / 1000.0)


def _height_m(rows: Sightings, columns: Columns) -> Floats | float:
    if not columns.has("height"):
        rows.notes.append("the site has no height, so it was put on the ellipsoid")
        return 0.0
    column = columns.take("height")
    if column.unit is None:
        rows.notes.append(f"column {columns.table.title(column.index)} names no unit, so it was read as metres")
    return columns.table.numbers(column.index, column.unit or "m") * (1000.0 if column.unit == "km" else 1.0)


def _names(rows: Sightings, columns: Columns, role: str) -> Labels:
    """A spreadsheet's merged cell is saved as one name above empty cells."""
    index = columns.take(role).index
    labels = Labels.of(columns.table.texts(index))
    if "" not in labels.names[1:]:
        return labels
    named = labels.codes != labels.names.index("")
    if (named[1:] & (labels.codes[1:] == labels.codes[:-1])).any():
        return labels
    rows.notes.append(f"empty cells of column {columns.table.title(index)} were given the name above them")
    return Labels.of(columns.table.texts(index)[np.flatnonzero(named)[np.cumsum(named) - 1]])


def _read_labels(rows: Sightings, columns: Columns) -> None:
    table: Table = columns.table
    if columns.has("observer"):
        rows.observers = _names(rows, columns, "observer")
    if columns.has("track"):
        rows.tracks = _names(rows, columns, "track")
        return
    for column in columns.candidates("label"):
        labels = Labels.of(table.texts(column.index))
        if 2 * len(labels.names) <= len(table):  # otherwise it counts rows
            rows.tracks, columns.taken[column.index] = labels, "track"
            rows.notes.append(f"column {table.title(column.index)} was taken to name the tracks")
            return
