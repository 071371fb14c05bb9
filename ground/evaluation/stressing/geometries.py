"""Conditions that bring their own objects and observers. Their truth has every force that the simulator knows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ground import kepler
from ground.arcs import Arcs
from ground.evaluation.stressing.faults import with_errors
from ground.evaluation.stressing.trials import Condition, Draw, Tracks, Trial, Variant
from ground.evaluation.stressing.watching import (
    ANY_RANGE_KM,
    HOSTS,
    KINDS,
    LOW_RANGE_KM,
    SITES,
    Indices,
    Watch,
    draw_states,
    epoch_s,
    followed,
)
from ground.formats.options import ReadOptions
from ground.geometry import norm, unit
from ground.measurements.refraction import remove_refraction
from ground.simulation import propagate
from ground.simulation.atmosphere import mean_weather, refracted
from ground.simulation.scenario import Noise, Range
from ground.simulation.sources import LOWEST_PERIAPSIS_KM
from ground.timescales import DAY_S, Floats
from onboard import Settings
from onboard.constants import MU_KM3_S2

HOST_SIGMA_ARCSEC = 5.0
SHORT_DAYS, LONG_DAYS = 3, 8  # two spans serve every condition, so that they share their paths
BURN_TRACK_S, BURN_CADENCE_S = 4 * 3600.0, 120.0
FAR_CADENCE_S = 5.0


def noisy(draw: Draw, exact: Arcs, state_at: Callable[[Floats], Floats]) -> Tracks:
    """With the white noise that the samples state."""
    return Tracks(with_errors(exact, Noise(Range(0, 0), 0.0), draw.rng("noise")), Settings(), state_at)


@dataclass(frozen=True)
class Passes:
    """Passes of one object over one observer, with gaps from the start of each to that of the next."""

    kind: str
    gaps_days: tuple[Range, ...]
    samples: int  # in each pass
    cadence_s: float
    sigma_arcsec: float = HOST_SIGMA_ARCSEC
    elevation_deg: tuple[float, float] | None = None  # from the ground, if given

    def exact(self, draw: Draw) -> tuple[Arcs, Callable[..., Floats]]:
        """The arcs, and the truth at a time for each arc, or at times that belong to the given arcs."""
        days = SHORT_DAYS if sum(gap.high for gap in self.gaps_days) < SHORT_DAYS else LONG_DAYS
        range_km = LOW_RANGE_KM if self.kind == "low" else ANY_RANGE_KM
        watch = Watch(SITES, days, range_km, self.elevation_deg) if self.elevation_deg else Watch(HOSTS, days, range_km)
        paths, offsets_s = followed(draw, self.kind, days), self.cadence_s * np.arange(self.samples)
        objects, observers, starts_s = watch.visits(
            paths, offsets_s[-1], self.gaps_days, draw.count, draw.rng("visits")
        )
        times_s = (starts_s[:, None] + offsets_s[:, None]).reshape(-1, draw.count)

        def state_at(time_s: Floats, arcs: Indices | slice = slice(None)) -> Floats:
            return paths.at(time_s, objects[arcs])

        return watch.exact_arcs(times_s, observers, state_at, self.sigma_arcsec), state_at

    def __call__(self, draw: Draw) -> Trial:
        return {Variant.CLEAN: noisy(draw, *self.exact(draw))}


def _refraction(draw: Draw, passes: Passes) -> Trial:
    """The weather is drawn for each track, and is not told: the correction has only the site's height."""
    (exact, state_at), rng = passes.exact(draw), draw.rng("weather")
    owner, bent = np.repeat(np.arange(len(exact)), np.diff(exact.bounds)), exact.samples.copy()
    zenith, height_km = np.zeros((len(bent), 3)), np.zeros(len(bent))
    for index, site in enumerate(SITES):
        rows = bent["observer"] == index
        zenith[rows], height_km[rows] = site.zenith(bent["time_s"][rows]), site.height_m / 1000
    pressure_hpa, kelvin = mean_weather(height_km)
    pressure_hpa, kelvin = (
        pressure_hpa * rng.normal(1, 0.01, len(exact))[owner],
        kelvin + rng.normal(0, 10, len(exact))[owner],
    )
    range_km = norm(state_at(bent["time_s"], owner)[:, :3] - bent["observer_km"])
    bent["direction"] = refracted(bent["direction"] * range_km[:, None], zenith, height_km, pressure_hpa, kelvin)
    undeclared, declared = (noisy(draw, replace(exact, samples=bent), state_at) for _ in range(2))
    bias_rad, lift_km = remove_refraction(declared.arcs.samples, exact.bounds, ReadOptions(refracted=True))
    declared.arcs.samples["observer_km"] += lift_km
    return {
        Variant.CLEAN: noisy(draw, exact, state_at),
        Variant.UNDECLARED: undeclared,
        Variant.DECLARED: replace(declared, added_bias_rad=bias_rad),
    }


def _burn(draw: Draw, speed_m_s: float) -> Trial:
    rng, count = draw.rng("burn"), draw.count
    burn_s = epoch_s() + rng.uniform(BURN_TRACK_S, DAY_S, count).round(3)
    states = kepler.to_states(
        kepler.after(kepler.from_states(draw_states("geostationary", count, rng)), burn_s - epoch_s())
    )
    kicks = np.pad(1e-3 * speed_m_s * unit(rng.standard_normal((count, 3))), ((0, 0), (3, 0)))
    first_s = burn_s - (BURN_TRACK_S * rng.uniform(0.25, 0.75, count)).round(3)
    times_s, hosts = (
        first_s + np.arange(0, BURN_TRACK_S + 1, BURN_CADENCE_S)[:, None],
        rng.integers(len(HOSTS), size=count),
    )
    before = propagate(states, burn_s, -BURN_TRACK_S, fine_forces=True)

    def tracks(start: Floats) -> Tracks:
        after = propagate(start, burn_s, BURN_TRACK_S, fine_forces=True)

        def state_at(time_s: Floats) -> Floats:
            early, late = before.at(np.minimum(time_s, burn_s)), after.at(np.maximum(time_s, burn_s))
            return np.where((time_s < burn_s)[..., None], early, late)

        return noisy(draw, Watch(HOSTS, SHORT_DAYS).exact_arcs(times_s, hosts, state_at, HOST_SIGMA_ARCSEC), state_at)

    return {Variant.CLEAN: tracks(states), Variant.UNDECLARED: tracks(states + kicks)}


def _far(draw: Draw, radius_km: Range, of_escape_speed: Range, duration_s: float) -> Trial:
    """Objects anywhere in a shell, on any heading that misses the Earth."""
    rng, watch, tries = draw.rng("far"), Watch(HOSTS, SHORT_DAYS), 4 * draw.count + 50  # over half will do
    position = rng.uniform(*radius_km, (tries, 1)) * unit(rng.standard_normal((tries, 3)))
    speed_km_s = rng.uniform(*of_escape_speed, tries) * np.sqrt(2 * MU_KM3_S2 / norm(position))
    states = np.hstack([position, speed_km_s[:, None] * unit(rng.standard_normal((tries, 3)))])
    first_s, hosts = epoch_s() + rng.uniform(0, DAY_S, tries).round(3), rng.integers(len(HOSTS), size=tries)
    axis_km, eccentricity = kepler.from_states(states)[:2]
    good = axis_km * (1 - eccentricity) > LOWEST_PERIAPSIS_KM
    for elapsed_s in np.linspace(0, duration_s, 3):
        good &= watch.sees(first_s + elapsed_s, hosts, position + elapsed_s * states[:, 3:])
    kept = np.flatnonzero(good)[: draw.count]
    paths = propagate(states[kept], first_s[kept], duration_s, fine_forces=True)
    times_s = first_s[kept] + np.arange(0, duration_s + 1, FAR_CADENCE_S)[:, None]
    return {Variant.CLEAN: noisy(draw, watch.exact_arcs(times_s, hosts[kept], paths.at, HOST_SIGMA_ARCSEC), paths.at)}


def _two_passes(kind: str, name: str, days: int) -> Condition:
    cadence_s = 1.0 if kind == "low" else 5.0
    description = f"a {kind} object from orbit: two passes of {cadence_s:g} min, a {name} apart"
    return Condition(
        f"{name}-{kind}", description, Passes(kind, (Range(days - 0.25, days + 0.25),), 61, cadence_s), "first"
    )


GEOMETRIES = (
    *(_two_passes(kind, name, days) for name, days in (("day", 1), ("week", 7)) for kind in KINDS),
    Condition(
        "ground-nights-low",
        "a low object from one site: four sightings at 18″ on each of two nights, 1 to 6 days apart",
        Passes("low", (Range(0.8, 6.2),), 4, 10.0, 18.0, (15.0, 90.0)),
        "first",
    ),
    Condition(
        "ground-three-sightings",
        "a geostationary object from one site: three sightings at 2″ over 1 to 2 days",
        Passes("geostationary", (Range(0.5, 1.0),) * 2, 1, 0.0, 2.0, (15.0, 90.0)),
        "first",
    ),
    *(
        Condition(
            f"burn-{speed}",
            f"a geostationary object burns by {speed} m/s within a track of 4 h",
            partial(_burn, speed_m_s=speed),
            "first",
        )
        for speed in (1, 5)
    ),
    *(
        Condition(
            f"refraction-{kind}",
            f"a {kind} object 6° to 25° high for {cadence_s:g} min at 2″, with refraction left in the angles",
            partial(_refraction, passes=Passes(kind, (), 61, cadence_s, 2.0, (6.0, 25.0))),
        )
        for kind, cadence_s in (("low", 1.0), ("navigation", 15.0))
    ),
    Condition(
        "hyperbolic",
        "an object 10,000 to 100,000 km out at 1.02 to 1.5 times the speed of escape, for 2 min",
        partial(_far, radius_km=Range(1e4, 1e5), of_escape_speed=Range(1.02, 1.5), duration_s=120.0),
    ),
    Condition(
        "cislunar",
        "a bound object 100,000 to 400,000 km out, for 15 min",
        partial(_far, radius_km=Range(1e5, 4e5), of_escape_speed=Range(0.3, 0.9), duration_s=900.0),
    ),
)
