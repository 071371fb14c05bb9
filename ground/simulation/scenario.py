"""What a scenario is: who is watched, by whom, for how long, and how well. The fields are the file's keys."""

from dataclasses import dataclass
from typing import NamedTuple

from ground.formats.tle import Tle
from ground.frames import Site


class Range(NamedTuple):
    low: float
    high: float


@dataclass(frozen=True)
class ElementRanges:
    """Osculating GCRF elements at the scenario's epoch, each uniform in its range."""

    semi_major_axis_km: Range
    eccentricity: Range
    inclination_deg: Range
    node_deg: Range
    periapsis_argument_deg: Range
    true_anomaly_deg: Range


@dataclass(frozen=True)
class Catalogue:
    objects: tuple[Tle, ...]


@dataclass(frozen=True)
class Satellite:
    elements: tuple[float, ...]  # in the order and units of `ElementRanges`


Observer = Satellite | Tle | Site


@dataclass(frozen=True)
class ArcPlan:
    duration_s: Range  # log-uniform
    cadence_s: Range  # log-uniform, and constant within an arc
    start_window_s: float  # arcs start at any time from the epoch to this much later
    observer_weights: tuple[float, ...]  # how often one, two, three... observers share an arc


@dataclass(frozen=True)
class Sensor:
    range_km: Range
    limb_height_km: float  # a satellite's line of sight must clear the Earth by this much
    elevation_mask_deg: float  # for sites
    field_of_view_deg: float  # the full angle of a cone; 360 sets no limit
    boresight: tuple[float, ...]  # up, along-track and cross-track; for a site that is up, east and north


@dataclass(frozen=True)
class Noise:
    sigma_arcsec: Range  # on each axis, in total; log-uniform, and constant within an arc
    position_sigma_km: float  # white, on each axis of the observer's position
    autoregressive: tuple[float, ...] = ()
    moving_average: tuple[float, ...] = ()
    outlier_share: float = 0.0
    outlier_arcsec: float = 120.0


@dataclass(frozen=True)
class Scenario:
    name: str
    epoch_s: float
    population: ElementRanges | Catalogue
    area_to_mass_m2_kg: float  # the objects', times their reflectivity coefficient
    observers: tuple[Observer, ...]
    observer_names: tuple[str, ...]
    arcs: ArcPlan
    sensor: Sensor
    noise: Noise
