"""Orbits from observations: what `shortarc solve` does. `predict` is in `ground.solving.pointing`."""

from ground.solve_options import SolveOptions
from ground.solving.orbits import Orbits
from ground.solving.solver import solve

__all__ = ["Orbits", "SolveOptions", "solve"]
