"""A trained radio model: one `.sarc` artifact, which also holds what the ground's fit needs."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ground.errors import InputError
from ground.files import write_whole
from ground.frames import Site
from ground.radio.bags import Bags, Labels
from ground.radio.priors import DYNAMICS, Dynamics
from ground.radio.recording import Recording, Station
from ground.radio.scenario import Carrier, Noise
from ground.timetext import format_time, parse_time
from onboard.compiler.memory import Floats
from onboard.inference.artifact import InputMap, Section
from onboard.model import Model, ModelError, load_model

SETUP_VERSION = 1

_SAME_SITE_KM = 1.0


@dataclass(frozen=True)
class Horizon:
    """Says that passes are heard from rise to set, within a span of time."""

    start_s: float
    end_s: float
    interval_s: float
    min_elevation_deg: float


@dataclass(frozen=True)
class Setup:
    dynamics: Dynamics
    stations: tuple[Station, ...]
    noise: Noise
    carrier: Carrier
    prior_means: Floats  # (spacecraft, numbers)
    prior_covariances: Floats
    horizon: Horizon | None

    def packed(self) -> tuple[dict[str, Any], Floats]:
        """What goes in the artifact's description, and the prior's numbers, which go in its output section."""
        described = {
            "version": SETUP_VERSION,
            "dynamics": self.dynamics.name,
            "epoch": format_time(self.dynamics.epoch_s),
            "stations": [{"name": station.name} | asdict(station.site) for station in self.stations],
            "noise": asdict(self.noise),
            "carrier": asdict(self.carrier),
            "horizon": self.horizon and asdict(self.horizon),
        }
        return described, np.concatenate([self.prior_means[:, None], self.prior_covariances], axis=1).ravel()

    @classmethod
    def unpacked(cls, described: dict[str, Any], numbers: Floats) -> "Setup":
        dynamics = DYNAMICS[described["dynamics"]](parse_time(described["epoch"]))
        size = len(dynamics.steps)
        moments = numbers.reshape(-1, size + 1, size)
        return cls(
            dynamics,
            tuple(Station(str(station.pop("name")), Site(**station)) for station in described["stations"]),
            Noise(**described["noise"]),
            Carrier(**described["carrier"]),
            moments[:, 0],
            moments[:, 1:],
            described["horizon"] and Horizon(**described["horizon"]),
        )


@dataclass(frozen=True)
class RadioModel:
    artifact: Model
    setup: Setup

    @property
    def spacecraft_count(self) -> int:
        return len(self.setup.prior_means)

    @property
    def held_out(self) -> dict[str, Any]:
        """The learned stage's accuracy on simulated cases that training and tuning never saw."""
        return self.artifact.description.get("held_out", {})

    def save(self, path: str | Path) -> None:
        write_whole(path, bytes(self.artifact))

    def labels(self, recording: Recording) -> Labels:
        """Each point's spacecraft, counted from 0; −1 for a point outside the passes that the model knows."""
        return self._bags.labels(self._renumbered(recording).points)

    def orbit(self, recording: Recording, spacecraft: int = 0) -> Floats | None:
        """The learned orbit, in the terms of `setup.dynamics`, from one spacecraft's points. None if none is usable."""
        outputs = self._bags.orbit(self._renumbered(recording).points, spacecraft)
        return None if outputs is None else outputs[: len(self.setup.dynamics.steps)]

    @cached_property
    def _bags(self) -> Bags:
        return Bags(self.artifact)

    def _renumbered(self, recording: Recording) -> Recording:
        """With the model's own station numbers, matched by place; −1 for a station that it does not know."""
        if recording.stations == self.setup.stations:
            return recording
        known_km = np.array([station.site.itrf_km for station in self.setup.stations])
        apart_km = np.array([np.linalg.norm(known_km - station.site.itrf_km, axis=1) for station in recording.stations])
        points = recording.points.copy()
        numbers = np.where(apart_km.min(axis=1) < _SAME_SITE_KM, apart_km.argmin(axis=1), -1)
        points["station"] = numbers[points["station"]]
        return replace(recording, points=points, stations=self.setup.stations)


def load_radio_model(path: str | Path) -> RadioModel:
    try:
        artifact = load_model(path)
    except ModelError as error:
        raise InputError(str(error)) from error
    saved = artifact.description.get("radio")
    if artifact.header["input_map"] != InputMap.BAG_OF_ROWS or not isinstance(saved, dict):
        raise InputError("this is not a radio model. Make one with `shortarc train` and a radio scenario.", path)
    if saved.get("version") != SETUP_VERSION:
        raise InputError(f"this shortarc reads radio models of version {SETUP_VERSION}. Upgrade shortarc.", path)
    try:
        return RadioModel(artifact, Setup.unpacked(saved, artifact.section(Section.OUTPUT).view(float)))
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError("the model's description is damaged. Train it again.", path) from error
