"""Training of track models, from a scenario or from observations with known orbits."""

from ground.training.accuracy import Accuracy
from ground.training.examples import Examples
from ground.training.known_orbits import examples_from
from ground.training.trainer import SizeTrial, Training, train

__all__ = ["Accuracy", "Examples", "SizeTrial", "Training", "examples_from", "train"]
