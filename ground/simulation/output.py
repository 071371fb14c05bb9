"""A simulation as two CSV files, written a batch at a time."""

import csv
import io
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import erfa
import numpy as np

from ground.console import Progress, no_progress
from ground.errors import InputError
from ground.files import replacing
from ground.parallel import ONE_CORE, Workers
from ground.simulation.dynamics import Floats
from ground.simulation.scenario import Scenario
from ground.simulation.simulator import Simulation, batches, simulate_batch
from ground.timetext import format_times
from onboard.constants import ARCSEC

OBSERVATION_COLUMNS = "track,time,ra_deg,dec_deg,observer,obs_x_km,obs_y_km,obs_z_km"
TRUTH_COLUMNS = "track,time,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s"


def write_simulation(
    scenario: Scenario,
    count: int,
    seed: int,
    observations_path: str | Path,
    truth_path: str | Path,
    workers: Workers = ONE_CORE,
    progress: Progress = no_progress,
) -> int:
    """Write what `simulate` gives, with the truth at mid-arc, and return the number of samples."""
    if Path(observations_path).resolve() == Path(truth_path).resolve():
        raise InputError("cannot hold both the observations and the truth. Name two files.", truth_path)
    parts, samples = batches(scenario, count), 0
    with replacing(observations_path) as observations, replacing(truth_path) as truth:
        observations.write(f"{OBSERVATION_COLUMNS}{',sigma_arcsec' * _sigma_varies(scenario)}\n".encode())
        truth.write(f"{TRUTH_COLUMNS}\n".encode())
        progress("Simulating", 0.0)
        for done, (rows, states) in enumerate(workers.map(partial(_batch_text, scenario, seed), parts), 1):
            observations.write(rows)
            truth.write(states)
            samples += rows.count(b"\n")
            progress("Simulating", done / len(parts))
    return samples


def _sigma_varies(scenario: Scenario) -> bool:
    return scenario.noise.sigma_arcsec.low != scenario.noise.sigma_arcsec.high


def _batch_text(scenario: Scenario, seed: int, batch: range) -> tuple[bytes, bytes]:
    simulation = simulate_batch(scenario, seed, batch)
    truth = [simulation.arcs.names, format_times(simulation.arcs.middle_time_s)]
    truth += [_fixed(column, 6 if index < 3 else 9) for index, column in enumerate(simulation.state_middle.T)]
    return _csv(_observation_columns(simulation)), _csv(truth)


def _observation_columns(simulation: Simulation) -> list[Sequence[str]]:
    arcs, samples = simulation.arcs, simulation.arcs.samples
    ascension, declination = np.degrees(erfa.c2s(samples["direction"]))
    columns: list[Sequence[str]] = [
        np.repeat(arcs.names, np.diff(arcs.bounds)).tolist(),
        format_times(samples["time_s"], decimals=3),
        _fixed(ascension % 360, 9),
        _fixed(declination, 9),
        np.array(simulation.scenario.observer_names)[samples["observer"]].tolist(),
        *(_fixed(axis, 6) for axis in samples["observer_km"].T),
    ]
    return [*columns, _fixed(samples["sigma_rad"] / ARCSEC, 6)] if _sigma_varies(simulation.scenario) else columns


def _fixed(values: Floats, decimals: int) -> list[str]:
    return list(map(f"%.{decimals}f".__mod__, values.tolist()))


def _csv(columns: Iterable[Sequence[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(zip(*columns, strict=True))
    return text.getvalue().encode()
