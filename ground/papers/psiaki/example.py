"""The paper's example, and the density that its mixtures are scored against, computed without `onboard.mixture`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import RectBivariateSpline
from scipy.stats import multivariate_normal

from ground import geometry, kepler
from ground.frames import EARTH_RATE_RAD_S
from ground.regions.least_squares import Angles
from ground.simulation import sensing
from onboard.compiler.memory import Floats
from onboard.constants import ARCSEC, EARTH_RADIUS_KM, MU_KM3_S2
from onboard.records import SAMPLE
from onboard.settings import Settings

ELEMENTS = np.array([43_000.0, 0.03, np.radians(3.0), 0.0, 0.0, 0.0])
PERIAPSIS_MIN_KM, APOAPSIS_MAX_KM = 30_000.0, 47_300.0
DURATION_S = 19.5

# The paper gives no site, cadence or noise. It does speak of up to 40 pairs of angles.
SAMPLE_COUNT, SIGMA_ARCSEC = 40, 1.0
SITE_LATITUDE_RAD, SITE_RIGHT_ASCENSION_RAD = np.radians(20.7), np.radians(-20.0)

_NODES = 15
_FINE = 400
_STEP_KM = 1.0


def observe(rng: np.random.Generator, duration_s: float = DURATION_S) -> tuple[NDArray[np.void], Floats]:
    """Noisy geometric angles, and the true state at mid-arc."""
    samples = np.zeros(SAMPLE_COUNT, SAMPLE)
    samples["time_s"] = time_s = np.linspace(0.0, duration_s, SAMPLE_COUNT)
    angle = SITE_RIGHT_ASCENSION_RAD + EARTH_RATE_RAD_S * time_s
    site = [np.cos(angle), np.sin(angle), np.full_like(angle, np.tan(SITE_LATITUDE_RAD))]
    samples["observer_km"] = EARTH_RADIUS_KM * geometry.unit(np.column_stack(site))
    states = np.array([kepler.to_states(kepler.after(ELEMENTS, each)) for each in (*time_s, 0.5 * duration_s)])
    samples["sigma_rad"] = SIGMA_ARCSEC * ARCSEC
    noise_rad = rng.normal(0.0, SIGMA_ARCSEC * ARCSEC, (SAMPLE_COUNT, 2))
    samples["direction"] = sensing.displaced(geometry.unit(states[:-1, :3] - samples["observer_km"]), noise_rad)
    return samples, states[-1]


@dataclass(frozen=True)
class WeakPlane:
    """A density over (α5, α6), with the admissible region's sharp edge, on a fine grid."""

    centre: Floats
    to_plane: Floats  # (2, 6)
    places: Floats  # (n, n, 2)
    density: Floats
    cell_area: float

    def relative_cost(self, weights: Floats, states: Floats, covariances: Floats) -> float:
        """Eq. 39 for a six-dimensional mixture's marginal, over its value for zero weights."""
        means, spreads = (states - self.centre) @ self.to_plane.T, self.to_plane @ covariances @ self.to_plane.T
        mixands = list(zip(weights, means, spreads, strict=True))
        cross = sum(w * np.sum(self.density * multivariate_normal(m, s).pdf(self.places)) for w, m, s in mixands)
        own = sum(v * w * multivariate_normal(m, s + t).pdf(n) for w, m, s in mixands for v, n, t in mixands)
        squares = np.sum(self.density**2)
        return float((squares - 2.0 * cross + own / self.cell_area) / squares)


def weak_plane(samples: NDArray[np.void], centre: Floats, reach: Floats) -> WeakPlane:
    """The posterior of a uniform prior (Eq. 21) about a fitting state, over a box that holds the states `reach`."""
    angles = Angles(samples, 0.5 * (samples["time_s"][0] + samples["time_s"][-1]), Settings(light_time=False))
    mean_motion = np.sqrt(MU_KM3_S2 / kepler.from_states(centre)[0] ** 3)
    units = np.diag(np.repeat([1.0, mean_motion], 3))
    axes = np.linalg.svd(_design(angles, centre, units), full_matrices=False)[2] @ units  # Eqs. 18–20, as rows
    to_plane = np.linalg.inv(axes).T[4:]
    # The region is a thin diagonal sliver in (α5, α6), so the box follows its own axes.
    to_plane = np.linalg.inv(np.linalg.cholesky(np.cov(to_plane @ reach.T))) @ to_plane
    corners = (reach - centre) @ to_plane.T
    sides = [np.linspace(corners.min(axis=0) - 0.5, corners.max(axis=0) + 0.5, count).T for count in (_NODES, _FINE)]
    nodes, places = (np.stack(np.meshgrid(*side, indexing="ij"), axis=-1) for side in sides)

    states = centre + nodes @ np.linalg.solve(axes[4:] @ to_plane.T, axes[4:])
    for _ in range(4):
        design = _design(angles, states, axes[:4])
        states = states - (np.linalg.pinv(design) @ angles.residuals(states)[..., None])[..., 0] @ axes[:4]
    log_density = -0.5 * (angles.cost(states) + np.linalg.slogdet(design.mT @ design)[1])
    *state, log_density = (
        RectBivariateSpline(*sides[0], values)(*sides[1]) for values in (*np.moveaxis(states, -1, 0), log_density)
    )
    inside = is_admissible(np.stack(state, axis=-1), PERIAPSIS_MIN_KM, APOAPSIS_MAX_KM)
    density = np.exp(np.where(inside, log_density - log_density[inside].max(), -np.inf))
    cell_area = float(np.prod(places[1, 1] - places[0, 0]))
    return WeakPlane(centre, to_plane, places, density / (density.sum() * cell_area), cell_area)


def is_admissible(states: Floats, periapsis_min_km: float, apoapsis_max_km: float) -> NDArray[np.bool_]:
    axis_km, eccentricity = kepler.from_states(states)[:2]
    periapsis_km, apoapsis_km = axis_km * (1.0 - eccentricity), axis_km * (1.0 + eccentricity)
    return (eccentricity < 1.0) & (periapsis_km >= periapsis_min_km) & (apoapsis_km <= apoapsis_max_km)


def _design(angles: Angles, states: Floats, directions: Floats) -> Floats:
    """The residuals' slopes along each direction, by central differences."""
    ahead, behind = (angles.residuals(states[..., None, :] + step * directions) for step in (_STEP_KM, -_STEP_KM))
    return (ahead - behind).mT / (2.0 * _STEP_KM)
