"""What is known of the orbits before any measurement: element ranges, TLEs with a spread, or a deployment."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Protocol

import numpy as np

from ground import frames, kepler
from ground.errors import InputError
from ground.formats.tle import Tle
from ground.geometry import unit
from ground.radio.mean_elements import MEAN_LONGITUDE, MEAN_MOTION, Sgp4
from ground.radio.numerical import Numerical
from onboard.compiler.memory import Floats
from onboard.constants import MU_KM3_S2

Dynamics = Sgp4 | Numerical
Range = tuple[float, float]

DYNAMICS: dict[str, type[Sgp4] | type[Numerical]] = {Sgp4.name: Sgp4, Numerical.name: Numerical}
_MATCHED_POINTS = 24


class Prior(Protocol):
    @property
    def dynamics(self) -> Dynamics:
        """Gives the orbits' epoch, and the meaning of their numbers."""

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Orbits (count, spacecraft, numbers)."""


@dataclass(frozen=True)
class ElementPrior:
    """Each element uniform in its range: mean elements under SGP4, osculating GCRF ones otherwise."""

    dynamics: Dynamics
    semi_major_axis_km: Range
    eccentricity: Range
    inclination_deg: Range
    node_deg: Range
    periapsis_argument_deg: Range
    mean_anomaly_deg: Range

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        low, high = np.transpose([getattr(self, field.name) for field in fields(self)[1:]])
        return self.dynamics.from_elements(kepler.in_radians(random.uniform(low, high, (count, 6)).T))[:, None]


@dataclass(frozen=True)
class TlePrior:
    """Anywhere among some TLEs, and a Gaussian spread beyond them. Each spread is one sigma at the epoch."""

    dynamics: Sgp4
    tles: tuple[Tle, ...]
    along_track_km: float = 300.0
    cross_track_km: float = 20.0
    semi_major_axis_km: float = 3.0
    eccentricity: float = 1e-3
    drag: float = 5e-4  # B*

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        # Small Dirichlet weights fall near the corners, so each TLE is as likely as the space between them.
        orbits = random.dirichlet(np.full(len(self.tles), 1 / len(self.tles)), count) @ self._orbits
        motion, _, _, tilt_x, tilt_y, _, _ = self._orbits.mean(axis=0)
        axis_km = np.cbrt(MU_KM3_S2 / motion**2)
        turn_x, turn_y, along, axis, shape_x, shape_y, drag = random.standard_normal((7, count))
        tilt = complex(tilt_x, tilt_y)
        tilted = (turn_x + 1j * turn_y) * (1 + abs(tilt) ** 2) * self.cross_track_km / (2 * axis_km)
        # Longitudes count from the node's own, so turning the plane must turn them too, or the spacecraft slides.
        slide = 2 * (np.conj(tilt) * tilted).imag / (1 + abs(tilt) ** 2)
        changes = (
            axis * 1.5 * motion * self.semi_major_axis_km / axis_km,
            shape_x * self.eccentricity,
            shape_y * self.eccentricity,
            tilted.real,
            tilted.imag,
            along * self.along_track_km / axis_km + slide,
            drag * self.drag,
        )
        return (orbits + np.stack(changes, axis=-1))[:, None]

    @cached_property
    def _orbits(self) -> Floats:
        orbits = np.array([self._at_epoch(tle) for tle in self.tles])
        behind = orbits[0, MEAN_LONGITUDE] - orbits[:, MEAN_LONGITUDE]
        orbits[:, MEAN_LONGITUDE] += 2 * np.pi * np.round(behind / (2 * np.pi))
        if np.ptp(orbits[:, MEAN_MOTION]) > 0.1 * orbits[0, MEAN_MOTION]:
            raise InputError("the TLEs are of very different orbits. Keep those that `shortarc identify` ranks best.")
        return orbits

    def _at_epoch(self, tle: Tle) -> Floats:
        period_s = 2 * np.pi * 60 / max(tle.satellite.no_kozai, 1e-4)
        time_s = self.dynamics.epoch_s + np.linspace(0, period_s, _MATCHED_POINTS)
        states = tle.states(time_s)
        if not np.isfinite(states).all():
            raise InputError(f"SGP4 cannot carry TLE {tle.number} to the epoch. Give a TLE of a nearer date.")
        return self.dynamics.matching(time_s, states, tle.satellite.bstar)[0]


@dataclass(frozen=True)
class Release:
    """One spacecraft's Δv cone: so much along the axis, and so much across it in any direction."""

    time_s: float
    along_m_s: Range
    across_m_s: Range = (0.0, 0.0)
    axis: tuple[float, float, float] | None = None  # radial, along-track, cross-track; by default the velocity

    def applied(self, states: Floats, random: np.random.Generator) -> Floats:
        position, velocity = states[:, :3], states[:, 3:]
        radial, normal = unit(position), unit(np.cross(position, velocity))
        local_axes = np.stack([radial, np.cross(normal, radial), normal], axis=-1)
        axis = unit(velocity if self.axis is None else local_axes @ self.axis)
        sideways = unit(np.cross(axis, random.standard_normal(axis.shape)))
        along, across = (random.uniform(*speeds, (len(states), 1)) for speeds in (self.along_m_s, self.across_m_s))
        return np.hstack([position, velocity + (along * axis + across * sideways) / 1000])


@dataclass(frozen=True)
class Deployment:
    """Spacecraft released from one deployer, itself uncertain."""

    dynamics: Numerical
    deployer: Prior
    releases: tuple[Release, ...]

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        carriers = self.deployer.draw(count, random)[:, 0]
        orbits = []
        for release in self.releases:
            released = release.applied(gcrf_states(self.deployer.dynamics, carriers, release.time_s), random)
            orbits.append(gcrf_states(Numerical(release.time_s), released, self.dynamics.epoch_s))
        return np.stack(orbits, axis=1)


def gcrf_states(dynamics: Dynamics, orbits: Floats, time_s: float | None = None) -> Floats:
    """States (orbits, 6) at one time; by default the epoch."""
    time_s = dynamics.epoch_s if time_s is None else time_s
    return frames.states_to_gcrf(dynamics.frame, time_s, dynamics.states(orbits, [time_s])[:, 0])
