"""The scenario file, in TOML. docs/scenarios.md describes each key."""

from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from ground.errors import InputError
from ground.formats.text import decode, read_text
from ground.formats.tle import Tle, parse_tles
from ground.frames import Site
from ground.simulation.catalogue_file import read_catalogue, with_magnitudes_from
from ground.simulation.generated_sky import generated_sky
from ground.simulation.scenario import (
    FEWEST_FRAMES,
    LONGEST_ARC_S,
    MAGNITUDE_LIMITS,
    MOST_FRAMES,
    ArcPlan,
    Catalogue,
    ElementRanges,
    Noise,
    Observer,
    PassRules,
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


def load_scenario(
    name_or_path: str | Path,
    *,
    catalogue: str | Path | None = None,
    magnitudes: str | Path | None = None,
    limiting_magnitude: float | None = None,
) -> Scenario:
    """A built-in scenario by its name, or a TOML file. The other arguments replace what it says."""
    scenario = _read_scenario(name_or_path)
    if limiting_magnitude is not None:
        scenario = scenario.with_limiting_magnitude(limiting_magnitude)
    if magnitudes is not None and scenario.passes is None:
        raise InputError(f"{scenario.name} makes no use of magnitudes. Use sky, or a scenario file with [passes].")
    if catalogue is not None:
        scenario = scenario.with_catalogue(read_catalogue(catalogue))
    if magnitudes is not None:
        scenario = replace(scenario, population=with_magnitudes_from(magnitudes, scenario.catalogue))
    return scenario


def _read_scenario(name_or_path: str | Path) -> Scenario:
    path = BUILT_IN / f"{name_or_path}.toml" if name_or_path in built_in_scenarios() else Path(name_or_path)
    if not path.exists():
        raise InputError(f"no such scenario. Give a TOML file or one of {', '.join(built_in_scenarios())}.", path)
    root = read_toml(path, VERSION)
    root.allow_only("version", "name", "epoch", "population", "observers", "arcs", "passes", "sensor", "noise")
    names, observers = _observers(root)
    population, epoch_s = _population_and_epoch(root, observers)
    if not all(_in_orbit(observer, epoch_s) for observer in observers if isinstance(observer, Tle)):
        raise root.mistake("epoch", "is a time at which SGP4 does not have every observer in orbit")
    scenario = Scenario(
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
    return replace(scenario, passes=_passes(root, scenario)) if "passes" in root else scenario


def _population_and_epoch(root: Table, observers: tuple[Observer, ...]) -> tuple[ElementRanges | Catalogue, float]:
    table, dates_s = root.table("population"), [each.epoch_s for each in observers if isinstance(each, Tle)]
    if "generated" in table:
        table.allow_only("generated", "area_to_mass_m2_kg")
        if table.text("generated") != "sky":
            raise table.mistake("generated", 'must be "sky", which is the only generated population')
        return generated_sky(_epoch_s(root, dates_s)), _epoch_s(root, dates_s)
    if not any(key in table for key in ("catalogue", *TLE_KEYS)):
        return _element_ranges(table), _epoch_s(root, dates_s)
    catalogue = _catalogue(table)
    epoch_s = _epoch_s(root, [*dates_s, catalogue.epoch_s if "catalogue" in table else catalogue.epochs_s.max()])
    catalogue = catalogue.select(np.isfinite(catalogue.sgp4_states(epoch_s)).all(axis=1))
    if not len(catalogue):
        raise root.mistake("epoch", "is a time at which SGP4 has none of the population in orbit")
    return catalogue, epoch_s


def _epoch_s(root: Table, dates_s: list[float]) -> float:
    if dates_s and "epoch" not in root:
        return float(round(max(dates_s)))
    return read_time(root, "epoch", DEFAULT_EPOCH)


def read_time(table: Table, key: str, default: str | None = None) -> float:
    text = str(table.value(key, default))
    epoch_s, earliest_s, latest_s = parse_times([text, "1960-01-01T00:00:00Z", "2099-01-01T00:00:00Z"])
    if not earliest_s <= epoch_s <= latest_s:
        raise table.mistake(key, f"must be a time from 1960 to 2098, such as {DEFAULT_EPOCH}, not {text!r}")
    return float(epoch_s)


def _in_orbit(tle: Tle, time_s: float) -> bool:
    return bool(np.isfinite(tle.states(time_s)).all())


def _catalogue(table: Table) -> Catalogue:
    table.allow_only(*(("catalogue",) if "catalogue" in table else TLE_KEYS), "magnitudes", "area_to_mass_m2_kg")
    if "catalogue" in table:
        catalogue = read_catalogue(table.path.parent / table.text("catalogue"))
    else:
        catalogue = Catalogue(tuple(read_tle_keys(table)))
    if "magnitudes" in table:
        return with_magnitudes_from(table.path.parent / table.text("magnitudes"), catalogue)
    return catalogue


def _element_ranges(table: Table) -> ElementRanges:
    table.allow_only(*ELEMENT_LIMITS, *TLE_KEYS, "catalogue", "generated", "area_to_mass_m2_kg")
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


def _passes(root: Table, scenario: Scenario) -> PassRules:
    table = root.table("passes")
    table.allow_only(*_keys(PassRules))
    rules = PassRules(
        limiting_magnitude=table.number("limiting_magnitude", MAGNITUDE_LIMITS, PassRules.limiting_magnitude),
        sun_exclusion_deg=table.number("sun_exclusion_deg", (0, 180), PassRules.sun_exclusion_deg),
        moon_exclusion_deg=table.number("moon_exclusion_deg", (0, 180), PassRules.moon_exclusion_deg),
        away_from_sun=table.flag("away_from_sun"),
        random_node_and_phase=table.flag("random_node_and_phase"),
    )
    if not isinstance(scenario.population, Catalogue):
        raise root.mistake("passes", 'needs known objects. Give population.catalogue, or population.generated = "sky".')
    if len(scenario.arcs.observer_weights) > 1:
        raise root.table("arcs").mistake("observer_weights", "cannot be used with [passes]: a pass has one observer")
    if rules.random_node_and_phase and not all(isinstance(each, Satellite) for each in scenario.observers):
        raise table.mistake("random_node_and_phase", "needs every observer to be a satellite given by its elements")
    return rules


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
        bias_arcsec=table.number("bias_arcsec", (0, 3600), 0),
        drift_arcsec_s=table.number("drift_arcsec_s", (0, 100), 0),
        wander_arcsec=table.number("wander_arcsec", (0, 3600), 0),
        wander_time_s=table.number("wander_time_s", (0, 30 * DAY_S), 0),
        clock_sigma_s=table.number("clock_sigma_s", (0, 10), 0),
        position_bias_km=table.number("position_bias_km", (0, 100), 0),
    )
    if noise.wander_arcsec and not noise.wander_time_s:
        raise table.mistake("wander_arcsec", "needs its time constant. Give wander_time_s too.")
    for key in ("autoregressive", "moving_average"):
        if len(getattr(noise, key)) > 16:
            raise table.mistake(key, "has more than the limit of 16 terms")
    if slowest_pole(noise.autoregressive) > SLOWEST_POLE:
        raise table.mistake("autoregressive", f"is not stationary: its poles must be within {SLOWEST_POLE} of zero")
    return noise
