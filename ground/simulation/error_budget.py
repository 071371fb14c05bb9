"""A sensor's errors, put on exact samples. A series is one observer's samples of one arc, in time order."""

import numpy as np
from numpy.typing import NDArray

from ground.geometry import sky_axes
from ground.simulation import sensing
from ground.simulation.scenario import Noise
from ground.timescales import Floats
from onboard.constants import ARCSEC

Lengths = NDArray[np.int64]


def add_errors(samples: NDArray[np.void], noise: Noise, lengths: Lengths, rng: np.random.Generator) -> None:
    """In place, on series of these lengths that lie end to end.

    The slow errors are drawn last, and only where the budget has them, so they leave a seed's other draws alone.
    """
    samples["observer_km"] += rng.normal(0, noise.position_sigma_km, (len(samples), 3))
    offset_rad = samples["sigma_rad"][:, None] * sensing.unit_noise(noise, lengths, rng)
    if noise.outlier_share:
        offset_rad += sensing.outlier_offsets_rad(noise, len(samples), rng)

    def constant(sigma: float, axes: int) -> Floats:
        return np.repeat(rng.normal(0, sigma, (len(lengths), axes)), lengths, axis=0)

    times_s, starts = samples["time_s"], np.cumsum(lengths) - lengths
    if noise.bias_arcsec:
        offset_rad += constant(noise.bias_arcsec * ARCSEC, 2)
    if noise.drift_arcsec_s:
        elapsed_s = times_s - np.repeat(times_s[starts], lengths)
        offset_rad += constant(noise.drift_arcsec_s * ARCSEC, 2) * elapsed_s[:, None]
    if noise.wander_arcsec:
        offset_rad += noise.wander_arcsec * ARCSEC * unit_wander(times_s, lengths, noise.wander_time_s, rng)
    if noise.clock_sigma_s:  # the picture is taken a little before or after its tag, where the observer is looked up
        offset_rad += constant(noise.clock_sigma_s, 1) * rates_rad_s(samples, lengths)
    if noise.position_bias_km:
        samples["observer_km"] += constant(noise.position_bias_km, 3)
    samples["direction"] = sensing.displaced(samples["direction"], offset_rad)


def unit_wander(times_s: Floats, lengths: Lengths, time_constant_s: float, rng: np.random.Generator) -> Floats:
    """Stationary Gauss–Markov series (samples, 2) of unit variance, at any spacing."""
    wander, starts = rng.standard_normal((len(times_s), 2)), np.cumsum(lengths) - lengths
    for step in range(1, lengths.max(initial=0)):
        rows = starts[lengths > step] + step
        kept = np.exp((times_s[rows - 1] - times_s[rows]) / time_constant_s)[:, None]
        wander[rows] = kept * wander[rows - 1] + np.sqrt(1 - kept**2) * wander[rows]
    return wander


def rates_rad_s(samples: NDArray[np.void], lengths: Lengths) -> Floats:
    """The apparent motion along `sky_axes`, from each sample's neighbours."""
    rows, ends = np.arange(len(samples)), np.cumsum(lengths)
    before = samples[np.maximum(rows - 1, np.repeat(ends - lengths, lengths))]
    after = samples[np.minimum(rows + 1, np.repeat(ends - 1, lengths))]
    change = np.einsum("nai,ni->na", sky_axes(samples["direction"]), after["direction"] - before["direction"])
    between_s = (after["time_s"] - before["time_s"])[:, None]
    return np.divide(change, between_s, out=np.zeros_like(change), where=between_s > 0)
