"""Flights: the flight computer against a simulated sky or an observation file, with the result scored."""

from ground.flight.flying import FlyOptions, fly, fly_observations
from ground.flight.result import Flight

__all__ = ["Flight", "FlyOptions", "fly", "fly_observations"]
