"""The radio scenario file, in TOML. docs/doppler.md describes each key."""

from dataclasses import fields, replace
from pathlib import Path

from ground.errors import InputError
from ground.formats.options import ReadOptions
from ground.frames import Site
from ground.radio.mean_elements import Sgp4
from ground.radio.numerical import Numerical
from ground.radio.priors import DYNAMICS, Deployment, ElementPrior, Prior, Range, Release, TlePrior
from ground.radio.reading import read_recordings
from ground.radio.recording import MAX_SPAN_S, MAX_STATIONS, Recording, Station
from ground.radio.scenario import Carrier, Noise, RadioScenario, Watch
from ground.simulation.scenario_file import ELEMENT_LIMITS, TLE_KEYS, check_periapsis, read_time, read_tle_keys
from ground.simulation.toml_table import Limits, Table, read_toml
from onboard.inference.bag import Quantity
from onboard.inference.bag_layout import MAX_SPACECRAFT

VERSION = 1

_MEASURES = {
    "frequency": (Quantity.FREQUENCY_HZ,),
    "range_rate": (Quantity.RANGE_RATE_KM_S,),
    "angles": (Quantity.AZIMUTH_RAD, Quantity.ELEVATION_RAD),
    "range": (Quantity.RANGE_KM,),
}
_ELEMENTS = {name.replace("true", "mean"): limits for name, limits in ELEMENT_LIMITS.items()}
_SPREADS: dict[str, Limits] = {
    "along_track_km": (0, 5000),
    "cross_track_km": (0, 1000),
    "semi_major_axis_km": (0, 200),
    "eccentricity": (0, 0.05),
    "drag": (0, 0.1),
}
_NOISES: dict[str, Limits] = {
    "frequency_hz": (1e-3, 1e6),
    "range_rate_km_s": (1e-6, 10),
    "angle_deg": (1e-5, 20),
    "range_km": (1e-3, 1000),
}
_CARRIER: dict[str, Limits] = {"nominal_hz": (1e7, 1e12), "spread_hz": (0, 1e8), "receiver_sigma_hz": (0, 1e6)}
_MOST_SPEED_M_S = 500.0


def load_radio_scenario(path: str | Path) -> RadioScenario:
    root = read_toml(Path(path), VERSION)
    root.allow_only("version", "prior", "releases", "stations", "watch", "noise", "carrier")
    schedule = _schedule(root)
    return RadioScenario(_prior(root, schedule), schedule, _noise(root.table("noise", {})), _carrier(root, schedule))


def _schedule(root: Table) -> Watch | Recording:
    table = root.table("watch")
    if "files" in table:
        return _recording(table, _stations(root) if "stations" in root else ())
    table.allow_only(
        "start", "duration_s", "measure", "interval_s", "min_elevation_deg", "whole_passes", "all_stations", "files"
    )
    measures, start_s = _texts(table, "measure"), read_time(table, "start")
    if not set(measures) <= set(_MEASURES):
        raise table.mistake("measure", f"must list some of {', '.join(_MEASURES)}")
    return Watch(
        _stations(root),
        tuple(sorted({quantity for measure in measures for quantity in _MEASURES[measure]})),
        start_s,
        start_s + table.number("duration_s", (60, MAX_SPAN_S)),
        table.number("interval_s", (0.1, 3600), 10),
        table.number("min_elevation_deg", (-2, 80), 0),
        _flag(table, "whole_passes"),
        _flag(table, "all_stations"),
    )


def _recording(table: Table, stations: tuple[Station, ...]) -> Recording:
    table.allow_only("files")
    paths = []
    for text in _texts(table, "files"):
        path = table.path.parent / text
        paths += [path] if path.exists() or not path.name else sorted(path.parent.glob(path.name)) or [path]
    options = ReadOptions(stations={station.name: station.site for station in stations})
    return Recording.joined(list(read_recordings(paths, options).values()))


def _stations(root: Table) -> tuple[Station, ...]:
    stations: dict[str, Station] = {}
    for number, table in enumerate(root.tables("stations"), 1):
        table.allow_only("name", "latitude_deg", "longitude_deg", "height_m")
        name = table.text("name", f"station-{number}")
        if name in stations:
            raise table.mistake("name", f"repeats {name!r}. Give each station its own.")
        if number > MAX_STATIONS:
            raise root.mistake("stations", f"are more than the limit of {MAX_STATIONS}")
        place = table.number("latitude_deg", (-90, 90)), table.number("longitude_deg", (-360, 360))
        stations[name] = Station(name, Site(*place, table.number("height_m", (-1e3, 1e5), 0)))
    return tuple(stations.values())


def _prior(root: Table, schedule: Watch | Recording) -> Prior:
    table = root.table("prior")
    start_s, end_s = schedule.span_s
    if any(key in table for key in TLE_KEYS):
        table.allow_only("epoch", *TLE_KEYS, *_SPREADS)
        timed = "epoch" in table or "releases" in root
        dynamics = Sgp4(read_time(table, "epoch") if timed else round((start_s + end_s) / 2))
        spreads = {key: table.number(key, limits) for key, limits in _SPREADS.items() if key in table}
        prior: Prior = TlePrior(dynamics, tuple(read_tle_keys(table)), **spreads)
    else:
        prior = _element_prior(table)
    epoch_s = prior.dynamics.epoch_s
    if max(end_s - epoch_s, epoch_s - start_s) > MAX_SPAN_S:
        raise table.mistake("epoch", "must be within 14 days of all the measurements")
    if "releases" not in root:
        return prior
    if epoch_s > start_s:
        raise table.mistake("epoch", "must come before the watch, since the releases count from it")
    releases = tuple(_release(each, epoch_s, start_s - epoch_s) for each in root.tables("releases"))
    if len(releases) > MAX_SPACECRAFT:
        raise root.mistake("releases", f"are more than the limit of {MAX_SPACECRAFT}. Split the deployment.")
    return Deployment(Numerical(start_s), prior, releases)


def _element_prior(table: Table) -> ElementPrior:
    table.allow_only("epoch", "dynamics", *_ELEMENTS, *TLE_KEYS)
    name = table.text("dynamics", Sgp4.name)
    if name not in DYNAMICS:
        raise table.mistake("dynamics", f"must be {' or '.join(DYNAMICS)}, not {name!r}")
    axis_km, eccentricity, *angles_deg = (_range(table, key, limits) for key, limits in _ELEMENTS.items())
    check_periapsis(table, axis_km[0], eccentricity[1])
    return ElementPrior(DYNAMICS[name](read_time(table, "epoch")), axis_km, eccentricity, *angles_deg)


def _release(table: Table, epoch_s: float, latest_s: float) -> Release:
    table.allow_only("after_s", "along_m_s", "across_m_s", "axis")
    axis = table.numbers("axis", (-1e9, 1e9)) if "axis" in table else None
    if axis is not None and (len(axis) != 3 or not any(axis)):
        raise table.mistake("axis", "must be a direction, as [radial, along-track, cross-track]")
    return Release(
        epoch_s + table.number("after_s", (0, latest_s), 0),
        _range(table, "along_m_s", (-_MOST_SPEED_M_S, _MOST_SPEED_M_S)),
        _range(table, "across_m_s", (0, _MOST_SPEED_M_S), (0, 0)),
        None if axis is None else (axis[0], axis[1], axis[2]),
    )


def _noise(table: Table) -> Noise:
    table.allow_only(*(field.name for field in fields(Noise)))
    sigmas = {key: table.number(key, limits) for key, limits in _NOISES.items() if key in table}
    return Noise(**sigmas, uniform=_flag(table, "uniform"))


def _carrier(root: Table, schedule: Watch | Recording) -> Carrier:
    table = root.table("carrier", {})
    table.allow_only(*_CARRIER)
    given = {key: table.number(key, limits) for key, limits in _CARRIER.items() if key in table}
    if Quantity.FREQUENCY_HZ in schedule.quantities and "nominal_hz" not in given:
        raise InputError("carrier.nominal_hz is missing. Give the transmitter's frequency under [carrier].", root.path)
    return replace(Carrier.usual(given.get("nominal_hz", Carrier.nominal_hz), len(schedule.stations)), **given)


def _range(table: Table, key: str, limits: Limits, default: Limits | None = None) -> Range:
    found = table.range(key, limits, default)
    return found.low, found.high


def _texts(table: Table, key: str) -> list[str]:
    value = table.value(key)
    texts = value if isinstance(value, list) else [value]
    if not texts or not all(isinstance(text, str) and text for text in texts):
        raise table.mistake(key, f"must be a list of texts in quotes, not {value!r}")
    return texts


def _flag(table: Table, key: str) -> bool:
    value = table.value(key, False)
    if not isinstance(value, bool):
        raise table.mistake(key, f"must be true or false, not {value!r}")
    return value
