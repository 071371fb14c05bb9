"""Orbits from Doppler, range and pointing, and which spacecraft of a cluster is which. See docs/doppler.md."""

from ground.radio.from_tle import solve_from_tles
from ground.radio.identification import Match, rank_tles
from ground.radio.model import RadioModel, load_radio_model
from ground.radio.products import as_orbits, write_labels, write_radio_simulation, write_tles
from ground.radio.reading import read_recordings
from ground.radio.recording import Recording, Station
from ground.radio.scenario_file import load_radio_scenario
from ground.radio.solving import RadioOrbit, solve_recording
from ground.radio.training import train_radio_model

__all__ = [
    "Match",
    "RadioModel",
    "RadioOrbit",
    "Recording",
    "Station",
    "as_orbits",
    "load_radio_model",
    "load_radio_scenario",
    "rank_tles",
    "read_recordings",
    "solve_from_tles",
    "solve_recording",
    "train_radio_model",
    "write_labels",
    "write_radio_simulation",
    "write_tles",
]
