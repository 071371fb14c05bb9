"""Radio orbits and recordings as other tools read them: the common `Orbits`, TLEs and CSV tables."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ground.console import printable
from ground.errors import InputError
from ground.files import check_outputs, replacing, write_whole
from ground.formats.tle import Tle
from ground.products.spreadsheet import csv_lines
from ground.radio.mean_elements import UNCATALOGUED
from ground.radio.priors import gcrf_states
from ground.radio.recording import Recording
from ground.radio.scenario import RadioScenario
from ground.radio.simulation import Simulator
from ground.radio.solving import RadioOrbit
from ground.simulation.output import TRUTH_COLUMNS
from ground.solving import Orbits
from ground.timetext import format_time, format_times
from onboard import ARCSEC, SOLUTION, Stage, Status
from onboard.inference.bag import Quantity

_COLUMNS = "frequency_hz", "range_rate_km_s", "az_deg", "el_deg", "range_km"  # for each Quantity
_PER_UNIT = np.array([1.0, 1.0, math.degrees(1), math.degrees(1), 1.0])
_NAME_LENGTH = 24  # of a TLE's name line


def spacecraft_names(track: str, count: int) -> list[str]:
    return [track] if count == 1 else [f"{track}-{number}" for number in range(1, count + 1)]


def as_orbits(found: Mapping[str, RadioOrbit], model: str | None = None, stage: Stage = Stage.REFINED) -> Orbits:
    """For the writers of `ground.products`. The learned stage's covariance is the fit's, widened by their distance."""
    solutions = np.array([_solution(orbit, stage) for orbit in found.values()], SOLUTION)
    details = [_details(orbit, tle) for orbit, tle in zip(found.values(), _tles(found), strict=True)]
    return Orbits(list(found), solutions, model=model, details=details)


def write_tles(found: Mapping[str, RadioOrbit], path: str | Path) -> int:
    """Writes those that have one, each under a name line, and gives their count. With none, the file is left alone."""
    texts = [f"0 {tle.name}\n{tle.line_1}\n{tle.line_2}\n" for tle in _tles(found) if tle]
    if texts:
        write_whole(path, "".join(texts))
    return len(texts)


def write_labels(found: Mapping[str, RadioOrbit], path: str | Path) -> None:
    """The measurements again, with each point's spacecraft as its track."""
    rows = [{"track": name} | row for name, orbit in found.items() for row in _rows(orbit.recording, list(Quantity))]
    used = [key for key in rows[0] if any(row[key] is not None for row in rows)]
    write_whole(path, "".join(csv_lines({key: row[key] for key in used} for row in rows)))


def write_radio_simulation(scenario: RadioScenario, seed: int, path: str | Path, truth_path: str | Path) -> int:
    """One draw from the prior: its points, unlabelled, and the true states at their middle time. Gives their count."""
    check_outputs([path, truth_path])
    (case,) = Simulator(scenario, np.random.default_rng(seed)).cases(1)
    if not len(case.recording):
        raise InputError("no station heard the orbit that was drawn. Try another --seed, or a longer watch.")
    time_s = case.recording.middle_time_s
    states = gcrf_states(scenario.prior.dynamics, case.orbits, time_s).tolist()
    names = spacecraft_names(Path(path).stem, len(states))
    truth = ([name, format_time(time_s), *state] for name, state in zip(names, states, strict=True))
    with replacing(path) as points_file, replacing(truth_path) as truth_file:
        points_file.writelines(map(str.encode, csv_lines(_rows(case.recording, list(case.recording.quantities)))))
        rows = (dict(zip(TRUTH_COLUMNS.split(","), row, strict=True)) for row in truth)
        truth_file.writelines(map(str.encode, csv_lines(rows)))
    return len(case.recording)


def _rows(recording: Recording, quantities: list[Quantity]) -> Iterator[dict[str, Any]]:
    points = recording.points
    values = points["values"] * _PER_UNIT
    values[:, Quantity.AZIMUTH_RAD] %= 360.0
    times = format_times(points["time_s"]) if len(points) else []
    for time, index, row in zip(times, points["station"], values.tolist(), strict=True):
        station = recording.stations[index]
        site = station.site
        yield (
            {"time": time}
            | {_COLUMNS[quantity]: None if math.isnan(row[quantity]) else row[quantity] for quantity in quantities}
            | {"station": station.name, "lat_deg": site.latitude_deg, "lon_deg": site.longitude_deg}
            | {"height_m": site.height_m}
        )


def _tles(found: Mapping[str, RadioOrbit]) -> Iterator[Tle | None]:
    """One that started from a TLE keeps its number; the others count down from the last number there is."""
    for index, (name, orbit) in enumerate(found.items()):
        number = orbit.origin.satellite.satnum if orbit.origin else UNCATALOGUED - index
        yield orbit.tle(number, printable((orbit.origin and orbit.origin.name) or name)[:_NAME_LENGTH])


def _solution(orbit: RadioOrbit, stage: Stage) -> np.ndarray:
    solution, points = np.zeros((), SOLUTION), orbit.recording.points
    solution["epoch_s"], solution["status"], solution["stage"] = orbit.epoch_s, orbit.status, stage
    solution["state"] = solution["covariance"] = np.nan
    solution["first_time_s"], solution["last_time_s"] = orbit.recording.span_s if len(points) else (np.nan, np.nan)
    solution["residual_rms_rad"] = (orbit.residuals.angle_arcsec or np.nan) * ARCSEC
    solution["noise_scale_along"] = solution["noise_scale_across"] = 1.0
    solution["used"], solution["outliers"] = len(points) - orbit.outliers, orbit.outliers
    solution["observers"] = len(np.unique(points["station"]))
    state = orbit.learned_state if stage == Stage.LEARNED else orbit.state
    if state is not None and orbit.state is not None and orbit.covariance is not None:
        apart = state - orbit.state
        solution["state"], solution["covariance"] = state, orbit.covariance + np.outer(apart, apart)
    elif orbit.status == Status.OK:
        solution["status"] = Status.OUTSIDE_TRAINING_RANGE
    return solution


def _details(orbit: RadioOrbit, tle: Tle | None) -> dict[str, Any]:
    return {
        "residual_rms_hz": orbit.residuals.frequency_hz,
        "residual_rms_km_s": orbit.residuals.range_rate_km_s,
        "residual_rms_km": orbit.residuals.range_km,
        "noise_scale": orbit.noise_scale,
        "carrier_hz": orbit.carrier_hz,
        "started_from": orbit.origin and orbit.origin.number,
        "tle_line_1": tle and tle.line_1,
        "tle_line_2": tle and tle.line_2,
    }
