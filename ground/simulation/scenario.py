"""What a scenario is: who is watched, by whom, for how long, and how well. The fields are the file's keys."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from ground.errors import InputError
from ground.formats.magnitudes import MAGNITUDE_LIMITS
from ground.formats.tle import Tle
from ground.frames import Site
from ground.simulation.catalogue import Catalogue

FEWEST_FRAMES = 3
MOST_FRAMES = 10_000
LONGEST_ARC_S = 86400.0
SUN_DEG_S = 360 / (365.2422 * 86400)  # the mean Sun's motion in right ascension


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
class Satellite:
    elements: tuple[float, ...]  # in the order and units of `ElementRanges`

    def turned(self, angle_deg: float) -> "Satellite":
        """About the pole."""
        return Satellite((*self.elements[:3], (self.elements[3] + angle_deg) % 360, *self.elements[4:]))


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
    # The slow errors: each is 1σ on each axis, and is drawn anew for each observer of each arc.
    bias_arcsec: float = 0.0
    drift_arcsec_s: float = 0.0  # grows from the observer's first sample
    wander_arcsec: float = 0.0  # Gauss–Markov
    wander_time_s: float = 0.0
    clock_sigma_s: float = 0.0
    position_bias_km: float = 0.0

    @property
    def has_slow_errors(self) -> bool:
        return any(
            (self.bias_arcsec, self.drift_arcsec_s, self.wander_arcsec, self.clock_sigma_s, self.position_bias_km)
        )


@dataclass(frozen=True)
class PassRules:
    """With these, arcs are the passes that a catalogue's objects make by themselves, for as long as they are seen."""

    limiting_magnitude: float = 12.0
    sun_exclusion_deg: float = 30.0  # the least angle from the line of sight
    moon_exclusion_deg: float = 10.0
    away_from_sun: bool = False  # the boresight's cross-track part is on the side of the orbit away from the Sun
    random_node_and_phase: bool = False  # of the observers, drawn anew every few passes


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
    passes: PassRules | None = None

    @property
    def catalogue(self) -> Catalogue:
        if not isinstance(self.population, Catalogue):
            raise InputError(f"the population of {self.name} is ranges of elements. Give it a catalogue.")
        return self.population

    def with_catalogue(self, catalogue: Catalogue, epoch_s: float | None = None) -> "Scenario":
        """The same with other objects, moved to their date. Satellites given by elements keep their local time."""
        if not len(catalogue):
            raise InputError(f"the catalogue for {self.name} has no objects. Keep at least one.")
        epoch_s = catalogue.epoch_s if epoch_s is None else epoch_s
        turn_deg = (epoch_s - self.epoch_s) * SUN_DEG_S
        observers = tuple(each.turned(turn_deg) if isinstance(each, Satellite) else each for each in self.observers)
        return replace(self, population=catalogue, epoch_s=epoch_s, observers=observers)

    def with_limiting_magnitude(self, magnitude: float) -> "Scenario":
        if self.passes is None:
            raise InputError(f"{self.name} has no limiting magnitude. Use sky, or a scenario file with [passes].")
        if not MAGNITUDE_LIMITS[0] <= magnitude <= MAGNITUDE_LIMITS[1]:
            raise InputError(
                "the limiting magnitude must be from {} to {}, not {:g}".format(*MAGNITUDE_LIMITS, magnitude)
            )
        return replace(self, passes=replace(self.passes, limiting_magnitude=float(magnitude)))

    def narrowed(
        self, duration_s: tuple[float, float] | None = None, observer_count: tuple[int, int] | None = None
    ) -> "Scenario":
        """The same with other arc lengths, or only with so many observers. Each is (low, high)."""
        plan = self.arcs
        if duration_s is not None:
            longest_s = min(LONGEST_ARC_S, MOST_FRAMES * plan.cadence_s.low)
            if not 0 < duration_s[0] <= duration_s[1] <= longest_s:
                raise InputError(f"the duration must be a low and a high from above 0 to {longest_s:g} s: {duration_s}")
            plan = replace(plan, duration_s=Range(*duration_s))
        if observer_count is not None:
            low, high = observer_count
            weights = tuple(weight * (low <= seats <= high) for seats, weight in enumerate(plan.observer_weights, 1))
            if not any(weights):
                raise InputError(f"{self.name} has no arcs with {low} to {high} observers. See arcs.observer_weights.")
            plan = replace(plan, observer_weights=weights)
        return replace(self, arcs=plan)
