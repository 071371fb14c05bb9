"""Users' own observations as training examples: each track is paired with its object's known orbit."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ground import frames
from ground.arcs import Arcs
from ground.errors import InputError
from ground.formats import ndm
from ground.formats.ephemeris import Ephemeris, parse_oem
from ground.formats.options import ReadOptions
from ground.formats.sightings import Labels
from ground.formats.table import parse_table
from ground.formats.table.angles import POSITION, VELOCITY, read_vectors
from ground.formats.table.axes import position_frame
from ground.formats.table.columns import Columns, is_known_name
from ground.formats.table.times import read_times
from ground.formats.text import TextFile, read_text
from ground.formats.tle import Tle, parse_tles
from ground.measurements import Observations
from ground.simulation import advance
from ground.training.examples import Examples
from onboard import Settings
from onboard.compiler.memory import Floats

STATE_REACH_S = 86400.0  # a listed state is propagated at most this far
TLE_REACH_S = 7 * 86400.0
_SAME_TIME_S = 1e-5


def examples_from(observations: Observations, orbit_files: Sequence[str | Path]) -> Examples:
    """The tracks whose orbit is in a file: a table of states, TLEs or an OEM, under the track's name or number."""
    arcs, states = observations.arcs, np.full((len(observations.arcs), 6), np.nan)
    for file in map(read_text, orbit_files):
        if ndm.message_kind(file) == "OEM":
            found = _from_paths(arcs, parse_oem(file))
        elif any(line.startswith(b"1 ") and len(line) >= 68 for line in file.content[:4096].splitlines()):
            found = _from_paths(arcs, parse_tles(file))
        else:
            found = _from_table(arcs, file)
        states = np.where(np.isnan(states), found, states)
    known = np.flatnonzero(np.isfinite(states).all(axis=1))
    if not len(known):
        raise InputError(
            f"no track has an orbit in {', '.join(map(str, orbit_files))}. An orbit needs its track's name, "
            f"such as {next(iter(arcs.names), '')!r}, and a time near the track's."
        )
    settings = Settings(light_time=observations.light_time)
    return Examples(arcs.select(known), states[known], settings)


def _from_paths(arcs: Arcs, paths: Sequence[Tle | Ephemeris]) -> Floats:
    by_name = defaultdict(list)
    for path in paths:
        for name in {path.name, path.number, path.number.lstrip("0")} - {""}:
            by_name[name].append(path)
    states = np.full((len(arcs), 6), np.nan)
    for index, (name, time_s) in enumerate(zip(arcs.names, arcs.middle_time_s, strict=True)):
        ages_s = [abs(path.epoch_s - time_s) if isinstance(path, Tle) else 0.0 for path in by_name[name]]
        for place in np.argsort(ages_s):
            if ages_s[place] <= TLE_REACH_S and np.isnan(states[index, 0]):
                states[index] = by_name[name][place].states([time_s])[0]
    return states


def _from_table(arcs: Arcs, file: TextFile) -> Floats:
    """Each track takes the nearest in time of the states under its name."""
    columns = Columns(parse_table(file, is_known_name))
    if not columns.has("track", *POSITION, *VELOCITY):
        raise columns.refuse(
            "this is no TLE file, OEM or table of states. A table needs "
            "track, time, x_km, y_km, z_km, vx_km_s, vy_km_s and vz_km_s."
        )
    (position_km, frame), (velocity_km_s, _) = read_vectors(columns, POSITION), read_vectors(columns, VELOCITY)
    listed, time_s = np.hstack([position_km, velocity_km_s]), read_times(columns, ReadOptions(), [])
    tracks = Labels.of(columns.table.texts(columns.take("track").index))
    rows_of = defaultdict(list)
    for row in np.flatnonzero(np.isfinite(time_s) & np.isfinite(listed).all(axis=1)):
        rows_of[tracks.names[tracks.codes[row]]].append(row)

    middle_s = arcs.middle_time_s
    pairs = [
        (index, rows[np.argmin(abs(time_s[rows] - middle_s[index]))])
        for index, name in enumerate(arcs.names)
        if (rows := rows_of[name])
    ]
    index, row = (
        np.array([(i, r) for i, r in pairs if abs(time_s[r] - middle_s[i]) <= STATE_REACH_S], int).reshape(-1, 2).T
    )
    states = np.full((len(arcs), 6), np.nan)
    states[index] = frames.states_to_gcrf(frame or position_frame(columns), time_s[row], listed[row])
    apart = abs(time_s[row] - middle_s[index]) > _SAME_TIME_S
    if apart.any():
        moved = index[apart]
        states[moved] = advance(states[moved], time_s[row[apart]], middle_s[moved], 0.0)
    return states
