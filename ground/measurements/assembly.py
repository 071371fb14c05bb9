"""From the rows of several files to one arc for each track: sorted, without repeats, and free of aberration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ground import frames
from ground.arcs import Arcs
from ground.errors import InputError
from ground.formats.options import DEFAULT_SIGMA_ARCSEC, Angles, ReadOptions
from ground.formats.sightings import Labels, Sightings
from ground.frames import Site
from ground.geometry import norm
from ground.measurements import refraction
from ground.measurements.observers import Orbiter
from ground.measurements.smoothing import smooth
from ground.measurements.unnamed import tell_observers_apart
from ground.timescales import Floats
from onboard.camera import aberrate_all
from onboard.constants import ARCSEC
from onboard.records import SAMPLE

MAX_TRACKS = 2_000_000

Integers = NDArray[np.intp]


@dataclass(frozen=True)
class Observations:
    arcs: Arcs
    observer_names: Sequence[str]  # by a sample's `observer`
    places: Mapping[str, Site | Orbiter]  # of the observers whose positions were not in the rows
    light_time: bool
    position_sigma_km: Floats  # for each arc: the noise measured in its observers' positions, 0 for none
    refused: Integers  # for each arc: rows that lacked a value, or repeated another
    empty_tracks: dict[str, int]  # tracks of which every row was refused, with the count
    passed_over: dict[str, int]  # records that are not angles, by kind
    notes: Sequence[str]  # what was assumed or left out
    bias_rad: Floats | None = None  # for each arc: 1σ of a constant error that taking out refraction left


def assemble(files: Sequence[Sightings], options: ReadOptions, places: Mapping[str, Site | Orbiter]) -> Observations:
    tracks, observers = Labels.joined([f.tracks for f in files]), Labels.joined([f.observers for f in files])
    if len(tracks.names) > MAX_TRACKS:
        raise InputError(f"there are {len(tracks.names):,} tracks, and the limit is {MAX_TRACKS:,}. Split the files.")
    light_time = _has_light_time(files, options)
    samples = _samples(files, options)
    observer_names = sorted(observers.names)  # so that the order of rows cannot matter
    ranks = {name: rank for rank, name in enumerate(observer_names)}
    samples["observer"] = np.array([ranks[name] for name in observers.names])[observers.codes]

    valid = _are_valid(samples)
    _note_invalid(files, valid)
    valid &= ~_too_low(samples, files, options)
    rows = _in_order(samples, tracks.codes, valid)
    notes = [f"repeated rows were counted once: {valid.sum() - len(rows):,}"] if len(rows) < valid.sum() else []
    if len(rows) < len(samples) or (np.diff(rows) < 0).any():
        samples = samples[rows]
    codes = tracks.codes[rows]
    counts, given = (np.bincount(each, minlength=len(tracks.names)) for each in (codes, tracks.codes))
    kept = counts > 0
    bounds = np.concatenate([[0], np.cumsum(counts[kept])])
    if "" in ranks and len(rows) and (found := tell_observers_apart(samples, bounds, ranks[""], len(ranks))):
        observer_names += [f"unnamed {number + 1}" for number in range(found)]
        notes.append(f"the rows name no observer, but their positions show up to {found} in a track")
    bias_rad, lift_km = refraction.remove_refraction(samples, bounds, options) if options.refracted else (None, None)
    position_sigma_km = _correct(samples, bounds, rows, files, options) if len(rows) else np.zeros(0)
    if lift_km is not None:  # after smoothing, which would take it for the site's motion
        samples["observer_km"] += lift_km
    if position_sigma_km.any():
        noise_km = np.median(position_sigma_km[position_sigma_km > 0])
        notes.append(f"observers' positions scatter by {noise_km:.2g} km, so they were smoothed and that allowed for")

    passed_over: dict[str, int] = {}
    for file in files:
        passed_over |= {kind: passed_over.get(kind, 0) + count for kind, count in file.passed_over.items()}
    return Observations(
        Arcs(samples, bounds, [name for name, keep in zip(tracks.names, kept, strict=True) if keep]),
        observer_names,
        places,
        light_time,
        position_sigma_km,
        (given - counts)[kept],
        {tracks.names[code]: int(given[code]) for code in np.flatnonzero(~kept & (given > 0))},
        passed_over,
        [f"{file.file_name}: {note}" for file in files for note in file.notes] + notes,
        bias_rad,
    )


def _convention(file: Sightings, options: ReadOptions) -> Angles:
    return Angles(options.angles or file.angles or Angles.INERTIAL)


def _has_light_time(files: Sequence[Sightings], options: ReadOptions) -> bool:
    each = [not file.tagged_at_emission and _convention(file, options) != Angles.GEOMETRIC for file in files]
    if any(each) != all(each):
        odd = files[each.index(False)].file_name
        raise InputError("its times are of emission, but another file's are of reception. Solve them apart.", odd)
    return each[0]


def _samples(files: Sequence[Sightings], options: ReadOptions) -> NDArray[np.void]:
    samples, start = np.empty(sum(len(file.time_s) for file in files), SAMPLE), 0
    for file in files:
        part, start = samples[start : start + len(file.time_s)], start + len(file.time_s)
        part["time_s"], part["direction"], part["observer_km"] = file.time_s, file.directions, file.observer_km
        if options.sigma_arcsec is not None:
            part["sigma_rad"] = options.sigma_arcsec * ARCSEC
        elif file.sigma_rad is None or np.isnan(file.sigma_rad).all():
            part["sigma_rad"] = DEFAULT_SIGMA_ARCSEC * ARCSEC
            file.notes.append(f"no --sigma was given, so the noise was taken as {DEFAULT_SIGMA_ARCSEC:g} arcsec")
        else:
            part["sigma_rad"] = file.sigma_rad
    return samples


def _are_valid(samples: NDArray[np.void]) -> NDArray[np.bool_]:
    with np.errstate(invalid="ignore", over="ignore"):
        vectors = samples["direction"] + samples["observer_km"]
        total = samples["time_s"] + samples["sigma_rad"] + vectors[:, 0] + vectors[:, 1] + vectors[:, 2]
    return np.isfinite(total) & (samples["sigma_rad"] > 0)


def _note_invalid(files: Sequence[Sightings], valid: NDArray[np.bool_]) -> None:
    for file, part in zip(files, np.split(valid, np.cumsum([len(file.time_s) for file in files])[:-1]), strict=True):
        if len(lines := file.line_numbers[~part]):
            file.notes.append(
                f"rows that lack a valid value were left out: {len(lines):,}, the first at line {lines[0]}"
            )


def _too_low(samples: NDArray[np.void], files: Sequence[Sightings], options: ReadOptions) -> NDArray[np.bool_]:
    """The rows from which refraction cannot be taken out. Also notes where the user may have overlooked it."""
    too_low, start = np.zeros(len(samples), bool), 0
    for file in files:
        part, start = slice(start, start + len(file.time_s)), start + len(file.time_s)
        by_stars = _convention(file, options) == Angles.ASTROMETRIC  # they are refracted as the object is
        if options.refracted:
            site, limit_deg = refraction.horizons(samples[part]), refraction.LOWEST_ELEVATION_DEG
            too_low[part][site.rows] = site.elevation_deg < limit_deg
            if len(lines := file.line_numbers[too_low[part]]):
                file.notes.append(
                    f"rows below {limit_deg:g}° of elevation, where refraction is not known well enough, were left "
                    f"out: {len(lines):,}, the first at line {lines[0]}"
                )
            if not len(site.rows):
                file.notes.append("no observer is on the ground, so --refracted changed nothing")
            elif by_stars:
                file.notes.append("angles measured against stars seldom hold refraction: check --refracted")
        elif options.refracted is None and file.horizontal is not None and file.horizontal.any():
            file.notes.append("elevations were taken as free of refraction; give --refracted if they are not")
        elif (
            options.refracted is None
            and not by_stars
            and (lowest_deg := _lowest_deg(samples[part])) < refraction.LOW_ELEVATION_DEG
        ):
            file.notes.append(
                f"elevations go down to {lowest_deg:.0f}°, and were taken as free of refraction; give --refracted if "
                "they are not, or --no-refracted if they are"
            )
    return too_low


def _lowest_deg(samples: NDArray[np.void]) -> float:
    """The least elevation from the ground, to 0.2°. Rows below the horizon have a note of their own."""
    with np.errstate(all="ignore"):
        radius_km = norm(samples["observer_km"])
        rise = np.vecdot(samples["direction"], samples["observer_km"]) / radius_km
    return float(np.degrees(np.arcsin(rise[(radius_km < refraction.HIGHEST_SITE_KM) & (rise > 0)].min(initial=1.0))))


def _in_order(samples: NDArray[np.void], tracks: Integers, valid: NDArray[np.bool_]) -> Integers:
    """The valid rows by track, time and observer, each only once."""
    rows = np.flatnonzero(valid)
    keys = [samples["observer"][rows], samples["time_s"][rows], tracks[rows]]
    observer_step, time_step, track_step = (np.diff(key) for key in keys)
    if ((track_step > 0) | (track_step == 0) & ((time_step > 0) | (time_step == 0) & (observer_step > 0))).all():
        return rows
    order = np.lexsort(keys)
    rows = rows[order]
    tied = np.logical_and.reduce([np.diff(key[order]) == 0 for key in keys])
    places = np.flatnonzero(np.append(tied, False) | np.insert(tied, 0, False))
    group = np.cumsum(np.insert(~tied, 0, True))[places]
    values = np.column_stack(
        [samples[name][rows[places]] for name in ("sigma_rad", "observer_km", "direction")] + [group]
    )
    order = np.lexsort(values.T)
    rows[places] = rows[places[order]]
    return np.delete(rows, places[1:][(np.diff(values[order, 1:], axis=0) == 0).all(axis=1)])


def _correct(
    samples: NDArray[np.void], bounds: Integers, rows: Integers, files: Sequence[Sightings], options: ReadOptions
) -> Floats:
    """Smooths observers and removes aberration, in place. Gives each arc's noise in its observers' positions."""
    conventions, sizes = [_convention(file, options) for file in files], [len(file.time_s) for file in files]
    stellar = np.repeat([each == Angles.ASTROMETRIC for each in conventions], sizes)[rows]
    # A time tag at emission leaves the observer's motion during the light time in the direction.
    moves = [file.tagged_at_emission - (each == Angles.APPARENT) for file, each in zip(files, conventions, strict=True)]
    velocity_km_s, sigma_km = _smooth_observers(samples, bounds, options.smooth_observer, any(moves))
    if any(moves):
        stated = [
            np.full((n, 3), np.nan) if f.observer_km_s is None else f.observer_km_s
            for f, n in zip(files, sizes, strict=True)
        ]
        stated_km_s = np.concatenate(stated)[rows]
        shift_km_s = (
            np.where(np.isfinite(stated_km_s), stated_km_s, velocity_km_s) * np.repeat(moves, sizes)[rows, None]
        )
    elif stellar.any():
        shift_km_s = np.zeros((len(samples), 3))
    else:
        return sigma_km
    shift_km_s[stellar] += frames.earth_velocity_km_s(samples["time_s"][stellar])
    directions = np.ascontiguousarray(samples["direction"])
    aberrate_all(directions, shift_km_s)
    samples["direction"] = directions
    return sigma_km


def _smooth_observers(
    samples: NDArray[np.void], bounds: Integers, apply: bool, with_velocity: bool
) -> tuple[Floats, Floats]:
    velocity_km_s, arc_count = np.zeros((len(samples) if with_velocity else 0, 3)), len(bounds) - 1
    if not (apply or with_velocity):
        return velocity_km_s, np.zeros(arc_count)
    arc = np.repeat(np.arange(arc_count), np.diff(bounds))
    series = arc * (samples["observer"].max() + 1) + samples["observer"]
    order = np.argsort(series, kind="stable")
    new_series = np.diff(series[order], prepend=-1) != 0
    smoothed = smooth(samples["time_s"][order], samples["observer_km"][order], new_series, with_velocity)
    if smoothed.velocity_km_s is not None:
        velocity_km_s[order] = smoothed.velocity_km_s
    if not apply:
        return velocity_km_s, np.zeros(arc_count)
    samples["observer_km"][order] = smoothed.position_km
    measured = np.isfinite(smoothed.variance_km2)
    total_km2 = np.bincount(arc[measured], smoothed.variance_km2[measured], arc_count)
    return velocity_km_s, np.sqrt(total_km2 / np.maximum(np.bincount(arc[measured], minlength=arc_count), 1))
