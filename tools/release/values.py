"""What the stored files of version 1 and the released models give.

The inputs are stored too, so that a change to the simulator cannot pass for a change to a model.
"""

import shutil
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import astuple
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tools.release.running import DATA, TESTS, json_output

_TRACK_MODELS = {  # and the scenario whose stored arcs each solves
    "geo-wdr": "geo",
    "geo-gpr": "geo",
    "gnss-wdr": "gnss",
    "leo-wdr": "leo",
    "model-v1.sarc": "geo",
}


def _track_orbits(name: str, stage: str) -> list[dict[str, Any]]:
    from onboard import SAMPLE, Stage, Status, load_model, solve_arcs

    with np.load(DATA / "arcs.npz") as arcs:
        stored, bounds = arcs[_TRACK_MODELS[name]], arcs[f"{_TRACK_MODELS[name]}_bounds"]
    samples = np.zeros(len(stored), SAMPLE)
    for field in stored.dtype.names:
        samples[field] = stored[field]
    model = load_model(TESTS / "onboard" / name if name.endswith(".sarc") else name)
    return [
        {"status": Status(each["status"]).label, **{key: each[key].tolist() for key in ("state", "covariance")}}
        for each in solve_arcs(samples, bounds, model, Stage[stage.upper()])
    ]


def _radio_orbits(stage: str) -> list[dict[str, Any]]:
    records = json_output("solve {data}/doppler.csv --model {tests}/ground/radio/model-v1.sarc --stage " + stage)
    return [{key: record[key] for key in ("status", "state", "covariance")} for record in records]


def _region() -> list[dict[str, Any]]:
    (record,) = json_output("region {data}/region.csv --angles geometric --samples 0")
    return [{"status": record["status"], "state": record["elements"], "covariance": record["element_covariance"]}]


def _process() -> dict[str, Any]:
    from onboard import Regressor, load_model

    regressor = Regressor(load_model(TESTS / "onboard" / "process-v1.sarc"))
    predictions = [regressor.predict(np.array(query)) for query in ([0.1, -0.2, 0.3], [1.0, 0.5, -1.5])]
    return {name: [getattr(each, name).tolist() for each in predictions] for name in ("mean", "covariance")}


def _simulation(scenario: str | Path) -> dict[str, Any]:
    from ground.simulation import load_scenario, simulate

    simulation = simulate(load_scenario(scenario), 4, 1)
    bounds = simulation.arcs.bounds
    last = simulation.arcs.samples[bounds[1:] - 1]
    columns = {name: last[name].tolist() for name in ("direction", "observer_km", "sigma_rad", "observer")}
    elapsed_s = last["time_s"] - last["time_s"].min()
    return columns | {
        "bounds": bounds.tolist(),
        "elapsed_s": elapsed_s.tolist(),
        "state": simulation.state_middle.tolist(),
    }


def _radio_simulation() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        json_output("simulate {tests}/ground/radio/cluster-v1.toml -o {out}/heard.csv --seed 1", Path(folder))
        tables = {
            name: np.genfromtxt(Path(folder, f"{name}.csv"), None, delimiter=",", names=True, encoding="utf-8")
            for name in ("heard", "heard-truth")
        }
    return {
        f"{name} {column}": table[column][:4].tolist()
        for name, table in tables.items()
        for column in table.dtype.names or ()
        if table.dtype[column].kind == "f"
    }


def _camera() -> dict[str, Any]:
    from ground.observations import ReadOptions, read_observations

    from ground.frames import Site

    options = ReadOptions(site=Site(0, 0), camera_file=TESTS / "ground" / "formats" / "camera-v1.toml")
    return {"direction": read_observations(DATA / "centroids.csv", options).arcs.samples["direction"].tolist()}


def _saved_orbits() -> dict[str, Any]:
    from ground.products import read_orbits

    orbit = read_orbits(TESTS / "ground" / "products" / "orbits-v1.json")["long"]
    later = orbit.at(orbit.epoch_s + 600)
    return {
        "epoch_in_day_s": orbit.epoch_s % 86400,
        "state": orbit.state.tolist(),
        "covariance": orbit.covariance.tolist(),
        "later_state": later.state.tolist(),
    }


def _checkpoint() -> dict[str, Any]:
    from ground.evaluation import Campaign, evaluate
    from ground.simulation import load_scenario

    campaign = Campaign(None, load_scenario("geo").narrowed((40, 100), (2, 3)), 5)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*another release")
        scores = evaluate(campaign, shutil.copy(TESTS / "ground" / "evaluation" / "checkpoint-v1.json", folder))
    numbers = "arcs", "duration_s", "median_km", "rms_km", "bound_rms_km", "wrong_solutions"
    estimates = "ok", "coverage", "error_over_bound"
    return {
        **{name: [getattr(score, name) for score in scores] for name in numbers},
        **{name: [astuple(getattr(score, name)) for score in scores] for name in estimates},
    }


# These may move by a small part of a sigma.
ORBITS: dict[str, Callable[[], list[dict[str, Any]]]] = {
    **{
        f"{name} {stage}": partial(_track_orbits, name, stage)
        for name in _TRACK_MODELS
        for stage in ("anchor", "learned", "refined")
    },
    **{f"radio model-v1.sarc {stage}": partial(_radio_orbits, stage) for stage in ("learned", "refined")},
    "region": _region,
}

# These may move only by a part in a million.
NUMBERS: dict[str, Callable[[], dict[str, Any]]] = {
    **{f"scenario {name}": partial(_simulation, name) for name in ("geo", "gnss", "leo")},
    "mission-v1.toml": partial(_simulation, TESTS / "ground" / "simulation" / "mission-v1.toml"),
    "cluster-v1.toml": _radio_simulation,
    "process-v1.sarc": _process,
    "camera-v1.toml": _camera,
    "orbits-v1.json": _saved_orbits,
    "checkpoint-v1.json": _checkpoint,
}
