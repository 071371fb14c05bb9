"""Differential-algebra least squares, DALS (Principe et al. 2016, section 3.1)."""

from dataclasses import dataclass

import numpy as np
from daceypy import DA
from numpy.typing import NDArray
from scipy import stats

from ground.geometry import sky_axes
from ground.regions.algebra import Components, KeplerOrbit, Number, dot
from ground.regions.polynomials import Polynomials
from onboard.compiler.memory import Floats
from onboard.constants import LIGHT_SPEED_KM_S
from onboard.settings import Settings

MAX_ITERATIONS = 30
STEP_TOLERANCE = np.repeat([1e-3, 1e-6], 3)  # 1 m and 1 mm/s
COST_TOLERANCE = 1e-4  # for each angle, in units of its variance
_HALVINGS = 12


class Angles:
    """An arc's residuals as a function of the state at an epoch, under two-body motion."""

    def __init__(
        self, samples: NDArray[np.void], epoch_s: float, settings: Settings, offsets_km: Floats | None = None
    ) -> None:
        """`offsets_km` (n, 3) are added to the two-body positions: the effect of J2, which varies little."""
        self.light_time = settings.light_time
        self.elapsed_s = samples["time_s"] - epoch_s
        self.origins_km = samples["observer_km"] - (0.0 if offsets_km is None else offsets_km)
        self.axes = sky_axes(samples["direction"]) / samples["sigma_rad"][:, None, None]
        self._patterns, sizes, _ = np.linalg.svd(_constant_errors(samples, self.axes, settings), full_matrices=False)
        self._absorbed = 1.0 - 1.0 / np.sqrt(1.0 + sizes**2)

    def __len__(self) -> int:
        return 2 * len(self.elapsed_s)

    def residuals(self, states: Floats) -> Floats:
        """East and north for each sample in turn, over their sigma: shape (..., 2n) for states (..., 6)."""
        orbit = KeplerOrbit(list(np.moveaxis(states, -1, 0)[..., None]))
        with np.errstate(all="ignore"):
            pair = self._pair(orbit, self.elapsed_s, self.origins_km.T, np.moveaxis(self.axes, 0, -1))
            return self._whitened(np.stack(pair, axis=-1).reshape(*states.shape[:-1], len(self)))

    def cost(self, states: Floats) -> Floats:
        return np.sum(self.residuals(states) ** 2, axis=-1)

    def expand(self, state: Components) -> Polynomials:
        """The residuals of a state whose components are Taylor polynomials."""
        orbit = KeplerOrbit(state)
        rows = zip(self.elapsed_s.tolist(), self.origins_km.tolist(), self.axes.tolist(), strict=True)
        plain = Polynomials.from_algebra([residual for row in rows for residual in self._pair(orbit, *row)])
        return Polynomials(plain.order, self._whitened(plain.coefficients))

    def _whitened(self, residuals: Floats) -> Floats:
        """Without the share that the observers' constant errors may explain."""
        return residuals - (residuals @ self._patterns * self._absorbed) @ self._patterns.T

    def _pair(self, orbit: KeplerOrbit, elapsed_s: Number, origin_km: Number, axes: Number) -> list[Number]:
        state = orbit.state_after(elapsed_s)
        sight = [state[axis] - origin_km[axis] for axis in range(3)]
        if self.light_time:
            delay_s = np.sqrt(dot(sight, sight)) / LIGHT_SPEED_KM_S
            sight = [part - delay_s * speed for part, speed in zip(sight, state[3:], strict=True)]
        inverse_range = -1.0 / np.sqrt(dot(sight, sight))
        return [dot(sight, axis) * inverse_range for axis in axes]


def _constant_errors(samples: NDArray[np.void], axes: Floats, settings: Settings) -> Floats:
    """Columns: the residuals that one sigma of each observer's two biases and clock would leave."""
    observers = np.unique(samples["observer"])
    effects = np.zeros((len(samples), 2, len(observers), 3))
    for index, observer in enumerate(observers):
        rows = np.flatnonzero(samples["observer"] == observer)
        effects[rows, :, index, :2] = settings.bias_rad / samples["sigma_rad"][rows, None, None] * np.eye(2)
        times_s, first, place = np.unique(samples["time_s"][rows], return_index=True, return_inverse=True)
        if len(times_s) > 1:
            rates = np.gradient(samples["direction"][rows[first]], times_s, axis=0)[place]
            effects[rows, :, index, 2] = settings.clock_sigma_s * np.einsum("nai,ni->na", axes[rows], rates)
    return effects.reshape(2 * len(samples), -1)


@dataclass(frozen=True)
class Fit:
    state: Floats
    cost: float  # the sum of the squared residuals, each over its sigma
    iterations: int
    converged: bool
    is_minimum: bool  # the full Hessian is positive definite


def variables(centre: Floats, axes: Floats, order: int) -> list[DA]:
    """`centre + axes @ δ` as polynomials in δ. This resets `daceypy`, whose order is global to the process."""
    if not DA.isInitialized() or (DA.getMaxOrder(), DA.getMaxVariables()) != (order, 6):
        DA.init(order, 6)
    DA.setEps(0.0)
    offsets = [DA(index + 1) for index in range(6)]
    return [
        sum((offset * weight for offset, weight in zip(offsets, row, strict=True)), DA.fromNumber(value))
        for value, row in zip(centre.tolist(), axes.tolist(), strict=True)
    ]


def fit_angles(angles: Angles, start: Floats) -> Fit:
    """Newton's method on the second-order expansion of the cost. A step that raises the cost is halved."""
    state, cost = start, float(angles.cost(start))
    scales = np.repeat([np.linalg.norm(start[:3]), np.linalg.norm(start[3:])], 3)
    is_minimum = False
    for iteration in range(1, MAX_ITERATIONS + 1):
        if not np.isfinite(cost):
            break
        step, is_minimum = _newton_step(angles.expand(variables(state, np.diag(scales), order=2)))
        trials = state + np.outer(0.5 ** np.arange(_HALVINGS), scales * step)
        costs = np.nan_to_num(angles.cost(trials), nan=np.inf)
        taken = int(np.argmax(costs < cost))
        tiny_step = np.all(np.abs(scales * step) <= STEP_TOLERANCE)
        converged = tiny_step or abs(cost - costs[0]) <= COST_TOLERANCE * len(angles)
        improved = costs[taken] < cost
        if improved:
            state, cost = trials[taken], float(costs[taken])
        if converged or not improved:
            return Fit(state, cost, iteration, bool(converged), is_minimum)
    return Fit(state, cost, MAX_ITERATIONS, False, is_minimum)


def _newton_step(residuals: Polynomials) -> tuple[Floats, bool]:
    """Eq. 9, and whether the normal matrix is positive definite. Where it is not, the Gauss–Newton step."""
    values, design, curvature = residuals.local(np.zeros(6))
    # Whitened by the design matrix first: forming FᵀF would square a condition number that is already near 1e8.
    left, singular, right = np.linalg.svd(design, full_matrices=False)
    axes = right.T / np.maximum(singular, 1e-14 * singular[0])
    normal = np.eye(6) + axes.T @ np.tensordot(values, curvature, 1) @ axes
    is_minimum = bool(np.linalg.eigvalsh(normal)[0] > 0.0)
    return -axes @ np.linalg.solve(normal if is_minimum else np.eye(6), left.T @ values), is_minimum


def control_value(cost: float, angle_count: int, level: float) -> float:
    """K², the rise of the cost that bounds a region of this confidence, by the F-test (Eq. 33)."""
    freedom = angle_count - 6
    return float(6.0 / freedom * cost * stats.f.ppf(level, 6, freedom))
