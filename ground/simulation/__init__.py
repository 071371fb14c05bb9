"""Scenarios and the truth simulator. It shares no dynamics with `onboard`, so it cannot share its mistakes."""

from ground.geometry import line_of_sight
from ground.simulation.catalogue import Catalogue
from ground.simulation.catalogue_file import read_catalogue
from ground.simulation.dynamics import Trajectories, advance, propagate
from ground.simulation.output import write_simulation
from ground.simulation.regimes import Regime, regime
from ground.simulation.scenario import Scenario
from ground.simulation.scenario_file import built_in_scenarios, load_scenario
from ground.simulation.sensing import visible
from ground.simulation.simulator import Simulation, simulate
from ground.simulation.sources import draw_population, observer_trajectories

__all__ = [
    "Catalogue",
    "Regime",
    "Scenario",
    "Simulation",
    "Trajectories",
    "advance",
    "built_in_scenarios",
    "draw_population",
    "line_of_sight",
    "load_scenario",
    "observer_trajectories",
    "propagate",
    "read_catalogue",
    "regime",
    "simulate",
    "visible",
    "write_simulation",
]
