"""Gaussian processes as `.sarc` artifacts. `onboard.inference.gaussian_process` describes the layout."""

import numpy as np

from ground.export.artifact import ModelParts, pack
from ground.training.gaussian_process import GaussianProcess
from onboard.compiler.memory import Floats
from onboard.inference.artifact import InputMap, Kernel, OutputMap
from onboard.inference.gaussian_process import BAND_ROWS
from onboard.model import Model

__all__ = ["pack_gaussian_process"]


def pack_gaussian_process(process: GaussianProcess, name: str = "gpr") -> Model:
    """A plain model for `onboard.Regressor`. It is float64: an exact fit's coefficients are large and cancel."""
    centres, weights = process.inputs.mean(axis=0), 1.0 / process.length_scales
    parts = ModelParts(
        InputMap.ANGLE_PAIRS,
        Kernel.SQUARED_EXPONENTIAL,
        OutputMap.DIRECT,
        centres=centres[None],
        weights=weights[None],
        atoms=((process.inputs - centres) * weights)[None],
        coefficients=process.coefficients[None],
        intercepts=process.output_mean[None],
        output_parameters=np.r_[process.noise, np.linalg.cholesky(process.output_covariance).ravel()],
        variance=to_bands(process.variance_factor),
        description={"method": "gpr"},
    )
    return pack(parts, name)


def to_bands(factor: Floats) -> Floats:
    """A lower-triangular variance factor as it is stored."""
    stored = _stored_entries(len(factor))
    return np.pad(factor, ((0, len(stored) - len(factor)), (0, 0)))[stored]


def from_bands(bands: Floats, atom_count: int) -> Floats:
    stored = _stored_entries(atom_count)
    factor = np.zeros(stored.shape)
    factor[stored] = bands
    return factor


def _stored_entries(atom_count: int) -> np.ndarray:
    bands = -(-atom_count // BAND_ROWS)
    return np.arange(atom_count) // BAND_ROWS <= np.repeat(np.arange(bands), BAND_ROWS)[:, None]
