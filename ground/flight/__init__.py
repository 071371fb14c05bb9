"""Flights: the flight computer against a simulated sky, an observation file or a recording."""

from ground.flight.flying import FlyOptions, fly, fly_observations, replay_flight
from ground.flight.result import Flight
from ground.flight.serving import serve_computer
from ground.flight.xtce import xtce_document

__all__ = ["Flight", "FlyOptions", "fly", "fly_observations", "replay_flight", "serve_computer", "xtce_document"]
