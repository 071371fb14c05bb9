"""What flies: orbit determination from angle streams, compiled, in fixed memory.

The names in `__all__` are the stable interface. The modules behind them may change between releases.
"""

from onboard.constants import ARCSEC
from onboard.model import Model, ModelError, load_model, shipped_models
from onboard.records import SAMPLE, SOLUTION, PushResult, Stage, Status, Unstated
from onboard.regressor import Prediction, Regressor
from onboard.settings import Settings
from onboard.tracker import Orbit, Tracker, move_solutions, solve_arcs

__all__ = [
    "ARCSEC",
    "SAMPLE",
    "SOLUTION",
    "Model",
    "ModelError",
    "Orbit",
    "Prediction",
    "PushResult",
    "Regressor",
    "Settings",
    "Stage",
    "Status",
    "Tracker",
    "Unstated",
    "load_model",
    "move_solutions",
    "shipped_models",
    "solve_arcs",
]
