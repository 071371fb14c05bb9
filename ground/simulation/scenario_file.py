"""The scenario file, in TOML. docs/scenarios.md describes each key."""

from dataclasses import fields
from pathlib import Path

import numpy as np

from ground.errors import InputError
from ground.formats.text import decode, read_text
from ground.formats.tle import Tle, parse_tles
from ground.frames import Site
from ground.simulation.scenario import (
    FEWEST_FRAMES,
    LONGEST_ARC_S,
    MOST_FRAMES,
    ArcPlan,
    Catalogue,
    ElementRanges,
    Noise,
    Observer,
    Satellite,
    Scenario,
    Sensor,
)
from ground.simulation.sensing import slowest_pole
from ground.simulation.sources import LOWEST_PERIAPSIS_KM
from ground.simulation.toml_table import Limits, Table, read_toml
from ground.timescales import DAY_S
from ground.timetext import parse_times
from onboard.records import MAX_OBSERVERS

VERSION = 1
BUILT_IN = Path(__file__).with_name("scenarios")

DEFAULT_EPOCH = "2025-01-01T00:00:00Z"
MOST_OBSERVERS = 2000
SLOWEST_POLE = 0.999
FARTHEST_KM = 1e7

ELEMENT_LIMITS: dict[str, Limits] = {
    "semi_major_axis_km": (LOWEST_PERIAPSIS_KM, 200_000),
    "eccentricity": (0, 0.95),
    "inclination_deg": (0, 180),
    "node_deg": (-360, 720),
    "periapsis_argument_deg": (-360, 720),
    "true_anomaly_deg": (-360, 720),
}
FREE_ANGLES = dict.fromkeys(("node_deg", "periapsis_argument_deg", "true_anomaly_deg"), (0.0, 360.0))
TLE_KEYS = ("tle", "tle_file")


def built_in_scenarios() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def load_scenario(name_or_path: str | Path) -> Scenario:
    """A built-in scenario by its name, or a TOML file."""
    path = BUILT_IN / f"{name_or_path}.toml" if name_or_path in built_in_scenarios() else Path(name_or_path)
    if not path.exists():
        raise InputError(f"no such scenario. Give a TOML file or one of {', '.join(built_in_scenarios())}.", path)
    root = read_toml(path, VERSION)
    root.allow_only("version", "name", "epoch", "population", "observers", "arcs", "sensor", "noise")
    population, names, observers = _population(root.table("population")), *_observers(root)
    epoch_s = _epoch_s(root, [*(population.objects if isinstance(population, Catalogue) else ()), *observers])
    if isinstance(population, Catalogue):
        population = Catalogue(tuple(tle for tle in population.objects if _in_orbit(tle, epoch_s)))
        if not population.objects:
            raise root.mistake("epoch", "is a time at which SGP4 has none of the population in orbit")
    if not all(_in_orbit(observer, epoch_s) for observer in observers if isinstance(observer, Tle)):
        raise root.mistake("epoch", "is a time at which SGP4 does not have every observer in orbit")
    return Scenario(
        name=root.text("name", path.stem),
        epoch_s=epoch_s,
        population=population,
        area_to_mass_m2_kg=root.table("population").number("area_to_mass_m2_kg", (0, 100), 0.02),
        observers=observers,
        observer_names=names,
        arcs=_arcs(root.table("arcs"), len(observers)),
        sensor=_sensor(root.table("sensor", {})),
        noise=_noise(root.table("noise")),
    )


def _epoch_s(root: Table, sources: list[Observer]) -> float:
    tle_epochs_s = [source.epoch_s for source in sources if isinstance(source, Tle)]
    if tle_epochs_s and "epoch" not in root:
        return float(round(max(tle_epochs_s)))
    return read_time(root, "epoch", DEFAULT_EPOCH)


def read_time(table: Table, key: str, default: str | None = None) -> float:
    text = str(table.value(key, default))
    epoch_s, earliest_s, latest_s = parse_times([text, "1960-01-01T00:00:00Z", "2099-01-01T00:00:00Z"])
    if not earliest_s <= epoch_s <= latest_s:
        raise table.mistake(key, f"must be a time from 1960 to 2098, such as {DEFAULT_EPOCH}, not {text!r}")
    return float(epoch_s)


def _in_orbit(tle: Tle, time_s: float) -> bool:
    return bool(np.isfinite(tle.states(time_s)).all())


def _population(table: Table) -> ElementRanges | Catalogue:
    if any(key in table for key in TLE_KEYS):
        table.allow_only(*TLE_KEYS, "area_to_mass_m2_kg")
        return Catalogue(tuple(read_tle_keys(table)))
    table.allow_only(*ELEMENT_LIMITS, *TLE_KEYS, "area_to_mass_m2_kg")
    ranges = ElementRanges(*(table.range(key, limits, FREE_ANGLES.get(key)) for key, limits in ELEMENT_LIMITS.items()))
    check_periapsis(table, ranges.semi_major_axis_km.high, ranges.eccentricity.low)
    return ranges


def check_periapsis(table: Table, axis_km: float, eccentricity: float) -> None:
    if axis_km * (1 - eccentricity) < LOWEST_PERIAPSIS_KM:
        raise table.mistake("eccentricity", "puts the periapsis less than 100 km above the ground")


def read_tle_keys(table: Table) -> list[Tle]:
    if all(key in table for key in TLE_KEYS):
        raise table.mistake("tle", "and tle_file are both given. Keep one.")
    key = "tle" if "tle" in table else "tle_file"
    value = table.value(key)
    text = "\n".join(map(str, value)) if key == "tle" and isinstance(value, list) else table.text(key)
    try:
        return parse_tles(decode(text.encode(), "its text") if key == "tle" else read_text(table.path.parent / text))
    except InputError as error:
        raise table.mistake(key, f"is refused: {error}") from error


def _observers(root: Table) -> tuple[tuple[str, ...], tuple[Observer, ...]]:
    named: dict[str, Observer] = {}
    for number, table in enumerate(root.tables("observers"), 1):
        group, name = _observer_group(table), table.text("name", f"observer-{number}")
        if not (name[0].isalnum() and name.isprintable()):  # so that a spreadsheet never takes it for a formula
            raise table.mistake("name", "must be one line that starts with a letter or a digit")
        for member, observer in enumerate(group, 1):
            full_name = f"{name}-{member}" if len(group) > 1 else name
            if full_name in named:
                raise table.mistake("name", f"repeats {full_name!r}. Give each observer its own.")
            named[full_name] = observer
        if len(named) > MOST_OBSERVERS:
            raise root.mistake("observers", f"are more than the limit of {MOST_OBSERVERS}")
    return tuple(named), tuple(named.values())


def _observer_group(table: Table) -> list[Observer]:
    site_keys = ("latitude_deg", "longitude_deg", "height_m", "count")
    table.allow_only("name", *ELEMENT_LIMITS, *TLE_KEYS, *site_keys)
    if any(key in table for key in TLE_KEYS):
        table.allow_only("name", *TLE_KEYS)
        return [*read_tle_keys(table)]
    if "latitude_deg" in table or "longitude_deg" in table:
        table.allow_only("name", *site_keys)
        return [*_sites(table)]
    table.allow_only("name", *ELEMENT_LIMITS)
    defaults = dict.fromkeys(("eccentricity", *FREE_ANGLES), 0.0)
    elements = tuple(table.number(key, limits, defaults.get(key)) for key, limits in ELEMENT_LIMITS.items())
    check_periapsis(table, *elements[:2])
    return [Satellite(elements)]


def _sites(table: Table) -> list[Site]:
    """`count` sites, spread evenly over the ranges by a lattice with irrational steps."""
    limits = [
        table.range("latitude_deg", (-90, 90)),
        table.range("longitude_deg", (-360, 360)),
        table.range("height_m", (-1e3, 1e5), (0, 0)),
    ]
    low, high = np.array(limits).T
    count = table.whole_number("count", (1, MOST_OBSERVERS), 1 if np.all(low == high) else None)
    shares = (np.arange(count)[:, None] + 0.5) * [1 / count, (5**0.5 - 1) / 2, 2**0.5 - 1] % 1
    return [Site(*place) for place in (low + shares * (high - low)).tolist()]


def _keys(section: type) -> list[str]:
    return [field.name for field in fields(section)]


def _arcs(table: Table, observer_count: int) -> ArcPlan:
    table.allow_only(*_keys(ArcPlan))
    plan = ArcPlan(
        duration_s=table.range("duration_s", (0.002, LONGEST_ARC_S)),
        cadence_s=table.range("cadence_s", (0.001, DAY_S)),
        start_window_s=table.number("start_window_s", (0, 30 * DAY_S), DAY_S),
        observer_weights=table.numbers("observer_weights", (0, 1e9), (1,)),
    )
    if plan.duration_s.high < (FEWEST_FRAMES - 1) * plan.cadence_s.high:
        raise table.mistake("cadence_s", f"is too slow: an arc of arcs.duration_s must hold {FEWEST_FRAMES} samples")
    if plan.duration_s.high > MOST_FRAMES * plan.cadence_s.low:
        raise table.mistake("cadence_s", f"is too fast: the limit is {MOST_FRAMES:,} frames in arcs.duration_s")
    most = min(observer_count, MAX_OBSERVERS)
    if not any(plan.observer_weights) or len(plan.observer_weights) > most:
        raise table.mistake("observer_weights", f"must weigh arcs with 1 to at most {most} observers, and not all by 0")
    return plan


def _sensor(table: Table) -> Sensor:
    table.allow_only(*_keys(Sensor))
    sensor = Sensor(
        range_km=table.range("range_km", (0, FARTHEST_KM), (1, FARTHEST_KM)),
        limb_height_km=table.number("limb_height_km", (0, 10_000), 0),
        elevation_mask_deg=table.number("elevation_mask_deg", (-5, 89), 10),
        field_of_view_deg=table.number("field_of_view_deg", (0.01, 360), 360),
        boresight=table.numbers("boresight", (-1e9, 1e9), (1, 0, 0)),
    )
    if sensor.range_km.low == sensor.range_km.high:
        raise table.mistake("range_km", "must be [nearest, farthest]")
    if len(sensor.boresight) != 3 or not any(sensor.boresight):
        raise table.mistake("boresight", "must be a direction, as [up, along-track, cross-track]")
    return sensor


def _noise(table: Table) -> Noise:
    table.allow_only(*_keys(Noise))
    noise = Noise(
        sigma_arcsec=table.range("sigma_arcsec", (1e-4, 3600)),
        position_sigma_km=table.number("position_sigma_km", (0, 100), 0),
        autoregressive=table.numbers("autoregressive", (-100, 100), ()),
        moving_average=table.numbers("moving_average", (-100, 100), ()),
        outlier_share=table.number("outlier_share", (0, 1), 0),
        outlier_arcsec=table.number("outlier_arcsec", (0, 36_000), Noise.outlier_arcsec),
    )
    for key in ("autoregressive", "moving_average"):
        if len(getattr(noise, key)) > 16:
            raise table.mistake(key, "has more than the limit of 16 terms")
    if slowest_pole(noise.autoregressive) > SLOWEST_POLE:
        raise table.mistake("autoregressive", f"is not stationary: its poles must be within {SLOWEST_POLE} of zero")
    return noise
