"""Where an observer should look for an object, and how far off that may be."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import erfa
import numpy as np

from ground import frames
from ground.console import Progress, no_progress
from ground.errors import InputError
from ground.formats.options import Angles
from ground.formats.sightings import sky_angles_deg, unit_vectors
from ground.geometry import line_of_sight, norm, sky_axes, unit
from ground.solve_options import DEFAULT_STEP_S
from ground.solving.orbits import Orbits
from ground.solving.paths import moment_s, solutions_at, steps_s
from ground.timescales import Floats, julian_date
from ground.timetext import format_time
from onboard import ARCSEC, Status
from onboard.constants import EARTH_RADIUS_KM, LIGHT_SPEED_KM_S

if TYPE_CHECKING:
    from ground.regions.search import SearchRegion
    from onboard.mixture import Mixture

__all__ = ["Pointing", "predict"]


class Observer(Protocol):
    """A `Site`, a `Tle`, an `Ephemeris`, or anything else that gives GCRF states for a row of times."""

    def states(self, time_s: Floats) -> Floats: ...


@dataclass(frozen=True)
class Pointing:
    """Angles are on GCRF axes. All but the first three are NaN or None where there is no orbit at that time."""

    track: str
    time_s: float
    status: Status
    ra_deg: float = math.nan
    dec_deg: float = math.nan
    semi_major_arcsec: float = math.nan  # of the ellipse that holds the object at the level asked for, if known
    semi_minor_arcsec: float = math.nan
    position_angle_deg: float = math.nan  # of its long axis, from north through east
    east_rate_arcsec_s: float = math.nan
    north_rate_arcsec_s: float = math.nan
    range_km: float = math.nan
    azimuth_deg: float = math.nan  # from a site, without refraction
    elevation_deg: float = math.nan
    in_view: bool | None = None  # above the horizon, or clear of the Earth
    sunlit: bool | None = None
    region: "SearchRegion | None" = None  # where the orbit has a mixture


def predict(
    orbits: Orbits,
    observer: Observer,
    at: Sequence[str | float],
    *,
    until: str | float | None = None,
    step_s: float = DEFAULT_STEP_S,
    level: float = 0.95,
    angles: Angles | str = Angles.INERTIAL,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Iterator[Pointing]:
    """For each track at each time; or with `until`, in steps from the one time. Times are as `moment_s` takes them."""
    if not 0.0 < level < 1.0:
        raise InputError(f"--level cannot be {level:g}. Give a probability such as 0.95.")
    if until is not None and len(at) != 1:
        raise InputError("--until makes a series from one --at. Give only one.")
    for index, (name, solution) in enumerate(zip(orbits.names, orbits.solutions, strict=True)):
        if np.isnan(solution["state"] + solution["covariance"]).any():
            yield Pointing(name, math.nan, Status(solution["status"]))
            continue
        time_s = np.array([moment_s(moment, solution["last_time_s"]) for moment in at])
        if until is not None:
            time_s = steps_s(time_s[0], moment_s(until, solution["last_time_s"]), step_s)
        places = observer.states(time_s)
        if (unknown := np.isnan(places[:, 0])).any():
            raise InputError(
                f"the observer's orbit does not reach {format_time(time_s[unknown][0])}. Give a longer one."
            )
        mixture = orbits.mixtures[index] if orbits.mixtures else None
        for row, moved in enumerate(solutions_at(solution, time_s)):
            progress("Predicting", (index + row / len(time_s)) / len(orbits))
            when_s, place = float(time_s[row]), places[row]
            if moved["epoch_s"] != when_s:
                yield Pointing(name, when_s, Status.PROPAGATION_FAILED)
                continue
            view = _View(when_s, place, Angles(angles), observer if isinstance(observer, frames.Site) else None)
            region = view.region(mixture, level, seed) if mixture else None
            yield view.pointing(name, moved, level, region, has_covariance=bool(solution["covariance"].any()))


@dataclass(frozen=True)
class _View:
    time_s: float
    place: Floats  # the observer's state
    angles: Angles
    site: frames.Site | None

    def pointing(
        self, name: str, solution: np.void, level: float, region: "SearchRegion | None", has_covariance: bool
    ) -> Pointing:
        state = solution["state"]
        sight_km = (
            state[:3] - self.place[:3] if self.angles == Angles.GEOMETRIC else line_of_sight(state, self.place[:3])
        )
        direction, range_km = unit(sight_km), float(norm(sight_km))
        ra_deg, dec_deg = map(float, sky_angles_deg(self._as_seen(direction)))
        east_rate, north_rate = (sky_axes(direction) @ (state[3:] - self.place[3:]) / range_km / ARCSEC).tolist()
        azimuth_deg = elevation_deg = math.nan
        in_view = not _meets_earth(self.place[:3], direction, range_km)
        if self.site:
            east, north, up = self.site.east_north_up @ frames.from_gcrf("ITRF", self.time_s, direction)
            azimuth_deg, elevation_deg = map(float, sky_angles_deg(np.array([north, east, up])))
            in_view = elevation_deg > 0
        to_sun = -unit(erfa.ufunc.epv00(*julian_date(self.time_s))[0]["p"])
        ellipse = _ellipse(sight_km, solution["covariance"][:3, :3], level) if has_covariance else (math.nan,) * 3
        return Pointing(
            name,
            self.time_s,
            Status(solution["status"]),
            ra_deg,
            dec_deg,
            *ellipse,
            east_rate_arcsec_s=east_rate,
            north_rate_arcsec_s=north_rate,
            range_km=range_km,
            azimuth_deg=azimuth_deg,
            elevation_deg=elevation_deg,
            in_view=in_view,
            sunlit=not _meets_earth(state[:3], to_sun, math.inf),
            region=region,
        )

    def region(self, mixture: "Mixture", level: float, seed: int) -> "SearchRegion":
        from ground.regions.search import SearchRegion, search_region  # slow to import

        def as_seen(ra_dec_deg: Floats) -> Floats:
            seen_deg = np.column_stack(sky_angles_deg(self._as_seen(unit_vectors(*ra_dec_deg.T))))
            return ra_dec_deg + (seen_deg - ra_dec_deg + 180.0) % 360.0 - 180.0  # still continuous across 0°

        found = search_region(mixture, self.time_s, self.place[:3], level, self.angles != Angles.GEOMETRIC, seed)
        ra_deg, dec_deg = as_seen(np.array([[found.ra_deg, found.dec_deg]]))[0].tolist()
        return SearchRegion(ra_deg % 360.0, dec_deg, found.area_deg2, [as_seen(line) for line in found.outlines])

    def _as_seen(self, directions: Floats) -> Floats:
        """Puts back the aberration that reading such angles takes out."""
        if self.angles == Angles.ASTROMETRIC:
            return unit(directions - frames.earth_velocity_km_s(self.time_s) / LIGHT_SPEED_KM_S)
        return unit(directions + self.place[3:] / LIGHT_SPEED_KM_S) if self.angles == Angles.APPARENT else directions


def _ellipse(sight_km: Floats, covariance_km2: Floats, level: float) -> tuple[float, float, float]:
    """From where the ends of the ellipsoid's axes appear, which stays true when it is not small beside the range."""
    variances, axes = np.linalg.eigh(covariance_km2)
    reaches_km = (axes * np.sqrt(-2.0 * math.log1p(-level) * np.maximum(variances, 0.0))).T
    ends, middle = unit(sight_km + np.vstack([reaches_km, -reaches_km])), unit(sight_km)
    sideways = ends @ sky_axes(middle).T
    sines = np.maximum(norm(sideways), 1e-300)
    offsets = sideways * (np.arctan2(sines, ends @ middle) / sines)[:, None] / ARCSEC
    squares, (east, north) = np.linalg.eigh(offsets.T @ offsets / 2.0)
    minor, major = np.minimum(np.sqrt(np.maximum(squares, 0.0)), math.pi / ARCSEC).tolist()
    return major, minor, math.degrees(math.atan2(east[1], north[1])) % 180.0


def _meets_earth(start_km: Floats, direction: Floats, length_km: float) -> bool:
    to_lowest_km = min(-float(start_km @ direction), length_km)
    return bool(to_lowest_km > 0 and norm(start_km + to_lowest_km * direction) < EARTH_RADIUS_KM)
