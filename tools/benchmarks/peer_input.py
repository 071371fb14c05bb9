"""An arc as the peers take it. It is prepared before their clocks start."""

import numpy as np

from ground.simulation import Simulation
from onboard.compiler.memory import Floats

GEO_RADIUS_KM = 42_164.0

# Columns, which OrekitPeer.java reads too. Time counts from mid-arc.
TIME, DIRECTION, OBSERVER, SIGMA, RANGE_GUESS = 0, slice(1, 4), slice(4, 7), 7, 8


def peer_arcs(simulation: Simulation) -> list[Floats]:
    """A row for each sample, with the range to the GEO radius, and a sigma that counts the observer's noise too."""
    arcs, samples = simulation.arcs, simulation.arcs.samples
    direction, observer_km = samples["direction"], samples["observer_km"]
    along_km = np.vecdot(observer_km, direction)
    range_km = np.sqrt(along_km**2 - np.vecdot(observer_km, observer_km) + GEO_RADIUS_KM**2) - along_km
    sigma_rad = np.hypot(samples["sigma_rad"], simulation.scenario.noise.position_sigma_km / range_km)
    time_s = samples["time_s"] - np.repeat(arcs.middle_time_s, np.diff(arcs.bounds))
    return np.split(np.column_stack([time_s, direction, observer_km, sigma_rad, range_km]), arcs.bounds[1:-1])
