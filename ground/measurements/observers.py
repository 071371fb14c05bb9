"""Where the observer of each row was: in the row itself, at a site, or on an orbit from another file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import erfa
import numpy as np
from numpy.typing import NDArray

from ground import frames
from ground.errors import InputError
from ground.formats import ndm
from ground.formats.ephemeris import Ephemeris, parse_oem, parse_position_table
from ground.formats.kinds import has_tles
from ground.formats.options import ReadOptions
from ground.formats.sightings import Sightings
from ground.formats.text import read_text
from ground.formats.tle import Tle, parse_tles
from ground.frames import Site
from ground.measurements.refraction import HIGHEST_SITE_KM
from ground.timescales import DAY_S, Floats
from ground.timetext import format_time

_LEAST_RADIUS_KM, _GREATEST_RADIUS_KM = 6300.0, 3e6
_LOWEST_RISE = -0.05  # the sine of an elevation
_STALE_ELEMENTS_S = 7 * DAY_S


@dataclass(frozen=True)
class Orbiter:
    """One object's element sets and stretches of ephemeris."""

    names: frozenset[str]
    parts: Sequence[Tle | Ephemeris]

    def states(self, time_s: Floats) -> Floats:
        """From the ephemeris where it reaches, else from the nearest element set. NaN where there is neither."""
        states = np.full((len(time_s), 6), np.nan)
        for part in self.parts:
            if isinstance(part, Ephemeris):
                unknown = np.isnan(states[:, 0])
                states[unknown] = part.states(time_s[unknown])
        tles = sorted((part for part in self.parts if isinstance(part, Tle)), key=lambda tle: tle.epoch_s)
        epochs_s = np.array([tle.epoch_s for tle in tles])
        nearest = np.searchsorted((epochs_s[1:] + epochs_s[:-1]) / 2, time_s)
        for index in np.unique(nearest) if tles else ():
            chosen = (nearest == index) & np.isnan(states[:, 0])
            states[chosen] = tles[index].states(time_s[chosen])
        return states

    def age_s(self, time_s: float) -> float:
        return min(abs(time_s - part.epoch_s) if isinstance(part, Tle) else 0.0 for part in self.parts)


class Observers:
    """The observers that the options name."""

    def __init__(self, options: ReadOptions) -> None:
        orbiters = _read_orbiters(options.observer_files)
        self._named: dict[str, Site | Orbiter] = {name_key(name): site for name, site in options.stations.items()}
        self._named |= {name: orbiter for orbiter in orbiters for name in orbiter.names}
        self._all: list[Site | Orbiter] = [*options.stations.values(), *orbiters]
        unnamed: list[Site | Orbiter] = [options.site] if options.site else [*orbiters]
        self._default = unnamed[0] if len(unnamed) == 1 else None

    def __bool__(self) -> bool:
        return bool(self._all or self._default)

    def named(self, name: str) -> Site | Orbiter | None:
        return self._named.get(name_key(name))

    def find(self, name: str) -> Site | Orbiter | None:
        if not name and self._default is None and len(self._all) == 1:
            return self._all[0]
        return self.named(name) or self._default

    def place(self, rows: Sightings) -> dict[str, Site | Orbiter]:
        """Fill in each row's observer where it has none, and turn horizontal directions to GCRF. Gives those used."""
        own = rows.observer_km is not None
        if rows.observer_km is None:
            rows.observer_km = np.full((len(rows.time_s), 3), np.nan)
        lacking = np.flatnonzero(np.isnan(rows.observer_km).all(axis=1) & np.isfinite(rows.time_s))
        if self and len(lacking) < np.isfinite(rows.time_s).sum():
            rows.notes.append("rows that give the observer's position kept it; the options placed only the others")
        lacking = lacking[np.argsort(rows.observers.codes[lacking], kind="stable")]
        groups = np.split(lacking, np.flatnonzero(np.diff(rows.observers.codes[lacking])) + 1) if len(lacking) else []
        defaulted, used = [], {}
        for chosen in groups:
            name = rows.observers.names[rows.observers.codes[chosen[0]]]
            observer = self.find(name)
            if observer is None and own and len(lacking) < len(rows.time_s):
                continue  # these rows alone are refused, and counted
            defaulted += [name] if name and not self.named(name) else []
            if observer is None or len(defaulted) > 1:
                raise InputError(_unplaced(name, defaulted), rows.file_name, int(rows.line_numbers[chosen[0]]))
            _place_rows(rows, chosen, observer)
            used[name] = observer
        radius_km = np.sqrt(np.einsum("ij,ij->i", rows.observer_km, rows.observer_km))
        rows.object_to(radius_km < _LEAST_RADIUS_KM, "the observer is inside the Earth. Give km from its centre.")
        far = (radius_km > _GREATEST_RADIUS_KM) & np.isfinite(radius_km)
        rows.object_to(far, "the observer is far beyond the Moon. If these are metres, name the columns like obs_x_m.")
        if rows.horizontal is not None and rows.horizontal.any() and not rows.objections:
            chosen = rows.horizontal & np.isfinite(radius_km + rows.time_s)
            rows.directions[chosen] = _from_horizon(
                rows.directions[chosen], rows.time_s[chosen], rows.observer_km[chosen]
            )
        if used and (below := _below_horizon(rows, radius_km)).any():
            rows.notes.append(
                f"rows that point below the horizon: {below.sum():,}, the first at line {rows.line_numbers[below][0]}. "
                "Check the site (west is negative), the times and the unit of right ascension"
            )
        return used


def _below_horizon(rows: Sightings, radius_km: Floats) -> NDArray[np.bool_]:
    with np.errstate(invalid="ignore"):
        rise = np.einsum("ij,ij->i", rows.directions, np.asarray(rows.observer_km)) / radius_km
    return (radius_km < HIGHEST_SITE_KM) & (rise < _LOWEST_RISE)


def name_key(name: str) -> str:
    """Spreadsheets drop a number's leading zeros."""
    return name.lstrip("0") or "0" if name.isdecimal() else name.casefold()


def _unplaced(name: str, defaulted: list[str]) -> str:
    if len(defaulted) > 1:
        return f"one place was given, but {defaulted[0]!r} and {name!r} both observe. List them in --stations FILE."
    return (
        f"the position of {f'observer {name!r}' if name else 'the observer'} is not known. Give --site=LAT,LON,METRES, "
        "a list in --stations FILE, a TLE or OEM in --observer FILE, or columns obs_x_km, obs_y_km, obs_z_km."
    )


def _place_rows(rows: Sightings, chosen: NDArray[np.intp], observer: Site | Orbiter) -> None:
    time_s = rows.time_s[chosen]
    states = observer.states(time_s)
    if (unknown := np.isnan(states[:, 0])).any():
        row = unknown.argmax()
        message = f"the observer's orbit does not reach {format_time(time_s[row])}. Give one that covers this time."
        raise InputError(message, rows.file_name, int(rows.line_numbers[chosen[row]]))
    if isinstance(observer, Orbiter) and (age_s := observer.age_s(time_s[0])) > _STALE_ELEMENTS_S:
        rows.notes.append(
            f"the observer's elements are {age_s / DAY_S:.0f} days from these times, so it may be far off"
        )
    if rows.observer_km_s is None:
        rows.observer_km_s = np.full((len(rows.time_s), 3), np.nan)
    assert rows.observer_km is not None
    rows.observer_km[chosen], rows.observer_km_s[chosen] = states[:, :3], states[:, 3:]


def _from_horizon(east_north_up: Floats, time_s: Floats, observer_km: Floats) -> Floats:
    longitude, latitude, _ = erfa.gc2gd(erfa.WGS84, 1000.0 * frames.from_gcrf("ITRF", time_s, observer_km))
    east, up = erfa.s2c(longitude + np.pi / 2, 0.0), erfa.s2c(longitude, latitude)
    fixed = np.einsum("ni,inj->nj", east_north_up, np.array([east, np.cross(up, east), up]))
    return frames.to_gcrf("ITRF", time_s, fixed)


def _read_orbiters(paths: Sequence[str | Path]) -> list[Orbiter]:
    """An object answers to its name, its number, and its file's name if it is alone there."""
    parts: dict[str, list[Tle | Ephemeris]] = {}
    names: dict[str, set[str]] = {}
    for path in paths:
        file = read_text(path)
        found: list[Tle | Ephemeris] = []
        if ndm.message_kind(file):
            found += parse_oem(file)
        elif has_tles(file):
            found += parse_tles(file)
        else:
            found.append(parse_position_table(file))
        identities = [(part.number if isinstance(part, Tle) else part.name) or str(path) for part in found]
        stem = Path(path).stem if len(set(identities)) == 1 else ""
        for identity, part in zip(identities, found, strict=True):
            parts.setdefault(identity, []).append(part)
            names.setdefault(identity, set()).update(name_key(name) for name in (part.name, part.number, stem) if name)
    return [Orbiter(frozenset(names[identity]), parts[identity]) for identity in parts]
