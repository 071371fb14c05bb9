"""Which tracks could be on one orbit, wherever along it they are. It spares most pairs a joint fit."""

from collections.abc import Mapping

import numpy as np

from ground.geometry import norm
from ground.timescales import Floats
from onboard.constants import EARTH_RADIUS_KM, J2, MU_KM3_S2
from onboard.mixture import Mixture

_DRAWS = 260
_GATE = 40.0  # chi-square of four degrees of freedom, and generous, since the spreads are far from Gaussian
_LEAST_SIGMA = 0.005  # for what J2 does within a revolution, and the other forces in days


def pairs_of_like_orbits(mixtures: Mapping[int, Mixture], min_gap_s: float, max_gap_s: float) -> list[tuple[int, int]]:
    """Earlier and later tracks, with a gap in this range, whose planes and sizes agree. The likest come first."""
    indices, epochs_s = np.array(list(mixtures)), np.array([each.epoch_s for each in mixtures.values()])
    if not len(indices) or np.ptp(epochs_s) <= min_gap_s or max_gap_s <= min_gap_s:
        return []
    draws = [_draws(each) for each in mixtures.values()]
    means, covariances = _moments(np.concatenate([_plane_and_size(each, np.zeros(1)) for each in draws]))
    pairs = []
    for place, states in enumerate(draws):
        gaps_s = epochs_s - epochs_s[place]
        later = np.flatnonzero((gaps_s > min_gap_s) & (gaps_s <= max_gap_s))
        mean, covariance = _moments(_plane_and_size(states, gaps_s[later]))
        offsets, spreads = means[later] - mean, covariances[later] + covariance + _LEAST_SIGMA**2 * np.eye(4)
        distances = np.vecdot(offsets, np.linalg.solve(spreads, offsets[..., None])[..., 0])
        near = distances < _GATE
        pairs += [
            (far, indices[place], other) for far, other in zip(distances[near], indices[later[near]], strict=True)
        ]
    return [(int(first), int(second)) for _, first, second in sorted(pairs)]


def _draws(mixture: Mixture) -> Floats:
    """From every mixand alike: the even prior gives little weight to near orbits, which are common."""
    chosen = np.arange(_DRAWS) % len(mixture)
    values, axes = np.linalg.eigh(mixture.covariances)
    noise = np.random.default_rng(0).standard_normal((_DRAWS, 6)) * np.sqrt(values.clip(0.0))[chosen]
    return mixture.states[chosen] + (axes[chosen] @ noise[..., None])[..., 0]


def _plane_and_size(states: Floats, gaps_s: Floats) -> Floats:
    """(gaps, states, 4): the orbit's pole after J2 has turned it for each gap, and Earth radii over the axis."""
    position, velocity = states[:, :3], states[:, 3:]
    momentum = np.cross(position, velocity)
    pole, inverse_axis = momentum / norm(momentum)[:, None], 2.0 / norm(position) - norm(velocity) ** 2 / MU_KM3_S2
    motion = np.sqrt(MU_KM3_S2 * inverse_axis.clip(0.0, 1.0 / EARTH_RADIUS_KM) ** 3)
    latus_km = (norm(momentum) ** 2 / MU_KM3_S2).clip(EARTH_RADIUS_KM)
    node_rad_s = -1.5 * J2 * (EARTH_RADIUS_KM / latus_km) ** 2 * motion * pole[:, 2]
    turned = (pole[:, 0] + 1j * pole[:, 1]) * np.exp(1j * node_rad_s * gaps_s[:, None])
    return np.stack(np.broadcast_arrays(turned.real, turned.imag, pole[:, 2], EARTH_RADIUS_KM * inverse_axis), axis=-1)


def _moments(points: Floats) -> tuple[Floats, Floats]:
    offsets = points - (mean := points.mean(axis=1))[:, None]
    return mean, offsets.mT @ offsets / points.shape[1]
