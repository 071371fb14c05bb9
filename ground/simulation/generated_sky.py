"""An invented catalogue that is as uneven as the real one: shells, trains, clouds, the belt and the transfer orbits.

Each family has the round figures of a kind of mission. No element set is a real object's.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ground import timescales
from ground.formats.omm import Omm
from ground.simulation.catalogue import Catalogue
from ground.simulation.dynamics import Floats
from onboard.constants import EARTH_RADIUS_KM, J2, MU_KM3_S2

SEED = 1957
FIRST_NUMBER = 500_001  # above every real object's, so that no table of measured magnitudes matches by chance
LAUNCHES_A_YEAR = 999

PAYLOAD, ROCKET_BODY, DEBRIS = "", " R/B", " DEB"  # the ends of names, which set the brightness
BELT_KM = 42_164.7 - EARTH_RADIUS_KM
LAPLACE_TILT_DEG, LAPLACE_PERIOD_YEARS = 7.4, 53.0  # the pole of an abandoned orbit circles a pole this far from ours
CRITICAL_DEG = 63.4  # the inclination at which the periapsis stands still
LOWEST_KM = 220.0

# Height in km, inclination in degrees, planes, and satellites in a plane.
SHELLS = (
    (550, 53.05, 72, 20),
    (540, 53.2, 72, 21),
    (480, 53.15, 56, 28),
    (485, 43.0, 56, 30),
    (570, 70.0, 36, 16),
    (560, 97.6, 10, 40),
    (360, 53.15, 24, 14),
    (630, 51.9, 17, 14),
    (780, 86.4, 6, 13),
    (1070, 89.0, 9, 18),
    (1200, 87.9, 12, 52),
    (1414, 52.0, 8, 8),
)
NAVIGATION = ((20_182, 55.0, 6, 6), (19_130, 64.8, 3, 9), (23_222, 56.0, 3, 10), (21_528, 55.0, 3, 10))
# The parent's height and inclination, the fragments, and their speed from it in m/s.
BREAK_UPS = (
    (860, 98.8, 2600, 55),
    (790, 74.0, 1000, 45),
    (780, 86.4, 300, 40),
    (820, 98.8, 700, 45),
    (480, 82.6, 200, 40),
    (700, 98.2, 500, 50),
    (950, 65.0, 500, 50),
    (980, 82.9, 400, 50),
    (1080, 99.9, 450, 60),
    (1500, 102.0, 600, 70),
    (840, 71.0, 300, 45),
)
# Favoured orbits of old spacecraft and their stages: height, its scatter, inclination, and how many.
OLD_BANDS = (
    (980, 20, 82.95, 550),
    (780, 20, 74.05, 300),
    (1460, 45, 74.0, 480),
    (1420, 25, 82.6, 240),
    (600, 40, 82.5, 160),
    (850, 12, 71.0, 70),
    (870, 50, 81.2, 130),
    (950, 40, 65.0, 110),
    (1100, 30, CRITICAL_DEG, 110),
    (1000, 90, 90.0, 110),
)


@dataclass(frozen=True)
class Family:
    """Each element is one value for all, or one for each. An angle that is None is random."""

    name: str
    count: int
    height_km: ArrayLike  # of the semi-major axis
    eccentricity: ArrayLike
    inclination_deg: ArrayLike
    node_deg: ArrayLike | None = None
    periapsis_argument_deg: ArrayLike | None = None
    latitude_argument_deg: ArrayLike | None = None  # the periapsis argument plus the mean anomaly
    on_a_launch: int = 1


@lru_cache(maxsize=2)
def generated_sky(epoch_s: float) -> Catalogue:
    """The same objects whatever the epoch, at which their elements hold."""
    rng, (day, second) = np.random.default_rng(SEED), timescales.to_day(epoch_s)
    epoch, objects, launches = (int(day), float(second) / timescales.DAY_S), list[Omm](), 0
    for group in (_constellations, _trains, _other_low_orbits, _clouds, _medium_orbits, _belt, _eccentric_orbits):
        for family in group(rng):
            for member, elements in enumerate(_elements(family, rng).tolist()):
                year, launch = divmod(launches + member // family.on_a_launch, LAUNCHES_A_YEAR)
                designator = f"{2000 + year}-{launch + 1:03d}"
                objects.append(Omm(FIRST_NUMBER + len(objects), family.name, designator, *epoch, *elements))
            launches += -(-family.count // family.on_a_launch)
    return Catalogue(tuple(objects))


def _elements(family: Family, rng: np.random.Generator) -> Floats:
    """(count, 6), in the order and units of `Omm`."""
    node, argument, latitude = (
        rng.uniform(0, 360, family.count) if angle is None else np.asarray(angle)
        for angle in (family.node_deg, family.periapsis_argument_deg, family.latitude_argument_deg)
    )
    axis_km = EARTH_RADIUS_KM + np.maximum(family.height_km, LOWEST_KM + 10)
    eccentricity = np.minimum(np.abs(family.eccentricity), 1 - (EARTH_RADIUS_KM + LOWEST_KM) / axis_km)
    motion = np.sqrt(MU_KM3_S2 / axis_km**3) * timescales.DAY_S / (2 * np.pi)
    angles = np.abs(family.inclination_deg), node % 360, argument % 360, (latitude - argument) % 360
    return np.column_stack(np.broadcast_arrays(motion, eccentricity, *angles))


def _sun_synchronous_deg(height_km: Floats) -> Floats:
    axis_km, year_s = EARTH_RADIUS_KM + height_km, 365.2422 * timescales.DAY_S
    drift_rad_s = 1.5 * J2 * (EARTH_RADIUS_KM / axis_km) ** 2 * np.sqrt(MU_KM3_S2 / axis_km**3)
    return np.degrees(np.arccos(-2 * np.pi / year_s / drift_rad_s))


def _walker(name: str, shell: tuple[int, float, int, int], looseness: float, rng: np.random.Generator) -> Family:
    height_km, inclination_deg, planes, slots = shell
    count = planes * slots
    plane, slot = np.divmod(np.arange(count), slots)
    return Family(
        name,
        count,
        rng.normal(height_km, 0.3, count),
        looseness * rng.lognormal(np.log(1.5e-4), 0.5, count),
        rng.normal(inclination_deg, 0.003 * looseness**2, count),
        rng.uniform(0, 360) + plane * (180 if 85 < inclination_deg < 95 else 360) / planes,  # polar planes meet again
        latitude_argument_deg=(slot + rng.random(planes)[plane]) * 360 / slots + rng.normal(0, 0.2, count),
        on_a_launch=slots,
    )


def _constellations(rng: np.random.Generator) -> Iterator[Family]:
    for shell in SHELLS:
        yield _walker("SHELL", shell, 1, rng)
        count = shell[2] * shell[3] // 14  # on their way up, or down
        heights_km = rng.uniform(0.55 * shell[0], shell[0], count)
        yield Family("STRAY", count, heights_km, rng.lognormal(-7.6, 0.8, count), rng.normal(shell[1], 0.01, count))


def _trains(rng: np.random.Generator) -> Iterator[Family]:
    """Fresh launches strung out along one orbit, and pairs that fly from 1 to 200 km apart."""
    for count, heights_km, gap_deg in [(24, (300, 800), (0.1, 1.5))] * 16 + [(2, (480, 1100), (0.01, 1.6))] * 40:
        height_km = rng.uniform(*heights_km) + rng.normal(0, 0.01 * count, count)
        inclination_deg = rng.choice([43.0, 53.15, 70.0, 89.0, float(_sun_synchronous_deg(height_km[0]))])
        node_deg, argument_deg, first_deg = rng.uniform(0, 360, 3)
        places_deg = first_deg + np.exp(rng.uniform(*np.log(gap_deg))) * np.arange(count)
        elements = height_km, rng.uniform(1e-4, 1.2e-3), inclination_deg, node_deg, argument_deg, places_deg
        yield Family("TRAIN" if count > 2 else "PAIR", count, *elements, on_a_launch=count)


def _other_low_orbits(rng: np.random.Generator) -> Iterator[Family]:
    for kind, count, height_km, spread in (
        (PAYLOAD, 1700, 530, 0.12),
        (PAYLOAD, 450, 720, 0.14),
        (ROCKET_BODY, 250, 690, 0.2),
    ):
        heights_km = rng.lognormal(np.log(height_km), spread, count)
        inclinations_deg = _sun_synchronous_deg(heights_km) + rng.normal(0, 0.15, count)
        yield Family(
            f"POLAR{kind}", count, heights_km, rng.lognormal(-6.7, 0.8, count), inclinations_deg, on_a_launch=5
        )
    for height_km, scatter_km, inclination_deg, total in OLD_BANDS:
        for kind, count in ((PAYLOAD, total - total // 3), (ROCKET_BODY, total // 3)):
            shape = rng.normal(height_km, scatter_km, count), rng.lognormal(-5.8, 0.7, count)
            yield Family(f"OLD{kind}", count, *shape, rng.normal(inclination_deg, 0.04, count), on_a_launch=2)
    for kind, count in ((PAYLOAD, 600), (ROCKET_BODY, 200), (DEBRIS, 1300)):
        shape = rng.lognormal(np.log(800), 0.42, count), rng.lognormal(-5.2, 1.3, count)
        yield Family(f"SUNDRY{kind}", count, *shape, rng.triangular(0, 75, 115, count))


def _clouds(rng: np.random.Generator) -> Iterator[Family]:
    """Fragments of a circular orbit by Gauss's equations, after their nodes have drifted apart."""
    for height_km, inclination_deg, count, speed_m_s in BREAK_UPS:
        axis_km = EARTH_RADIUS_KM + height_km
        along, radial, across = rng.laplace(0, speed_m_s / 1000 / 2**0.5, (3, count)) / np.sqrt(MU_KM3_S2 / axis_km)
        sunk_km = rng.exponential(40 * (800 / height_km) ** 2, count)  # by drag
        heights_km = height_km + 2 * axis_km * along - sunk_km
        fallen = heights_km < 350  # their places are taken by fragments that went the other way
        heights_km[fallen] = height_km + np.abs(2 * axis_km * along[fallen])
        elements = heights_km, np.hypot(2 * along, radial), inclination_deg + np.degrees(across)
        yield Family(f"CLOUD{DEBRIS}", count, *elements, on_a_launch=count)


def _medium_orbits(rng: np.random.Generator) -> Iterator[Family]:
    for shell in NAVIGATION:
        yield _walker("NAVIGATION", shell, 15, rng)
        for kind, count in ((PAYLOAD, 35), (ROCKET_BODY, 22)):
            shape = shell[0] + rng.normal(300, 450, count), rng.lognormal(-5.3, 1.0, count)
            yield Family(f"RETIRED{kind}", count, *shape, rng.normal(shell[1], 1.2, count))
    yield _walker("EQUATORIAL", (8_062, 0.06, 1, 28), 1, rng)
    yield Family(
        "SUNDRY", 120, rng.lognormal(np.log(4500), 0.6, 120), rng.uniform(0, 0.24, 120), rng.uniform(5, 125, 120)
    )


def _drifted_plane_deg(years: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The inclination and node of a geostationary orbit, so long after its plane was last corrected."""
    angle = 2 * np.pi * years / LAPLACE_PERIOD_YEARS
    tilt_deg = LAPLACE_TILT_DEG * (1 - np.exp(-1j * angle))
    tilt_deg += rng.normal(0, 0.35, (len(years), 2)) @ [1, 1j] * np.minimum(years / 10, 1)
    return np.abs(tilt_deg), np.degrees(np.angle(tilt_deg))


def _belt(rng: np.random.Generator) -> Iterator[Family]:
    slots_deg = np.repeat(rng.uniform(0, 360, 290), rng.choice([1, 2, 3, 4], 290, p=[0.6, 0.27, 0.09, 0.04]))
    count = len(slots_deg)  # those that share a slot keep within a box of 0.1°
    nodes_deg, places_deg = rng.uniform(0, 360, count), slots_deg + rng.uniform(-0.04, 0.04, count)
    shape = rng.normal(BELT_KM, 0.7, count), rng.uniform(3e-5, 4e-4, count), rng.uniform(0.01, 0.07, count)
    yield Family("BELT", count, *shape, nodes_deg, latitude_argument_deg=places_deg - nodes_deg)
    for name, count, years, (above_km, scatter_km), eccentricity in (
        ("INCLINED", 150, (0.5, 12), (0, 1), 4e-4),
        ("ADRIFT", 190, (8, 55), (0, 15), 8e-4),
        ("GRAVEYARD", 400, (2, 45), (320, 130), 1.2e-3),
        (f"ADRIFT{ROCKET_BODY}", 220, (5, 55), (0, 450), 4e-3),
    ):
        shape_km = rng.normal(BELT_KM + above_km, scatter_km, count), rng.lognormal(np.log(eccentricity), 0.8, count)
        yield Family(name, count, *shape_km, *_drifted_plane_deg(rng.uniform(years[0], years[1], count), rng))
    yield Family("FIGURE OF EIGHT", 25, BELT_KM, rng.choice([0.003, 0.075], 25), rng.uniform(28, 58, 25))


def _eccentric_orbits(rng: np.random.Generator) -> Iterator[Family]:
    def between(name: str, low_km: Floats, high_km: Floats, tilt_deg: Floats, argument_deg: Floats | None) -> Family:
        eccentricity = (high_km - low_km) / (high_km + low_km + 2 * EARTH_RADIUS_KM)
        return Family(name, len(low_km), (low_km + high_km) / 2, eccentricity, tilt_deg, None, argument_deg)

    for kind, count in ((ROCKET_BODY, 620), (DEBRIS, 650)):
        decayed = rng.random(count) < 0.45  # drag at the periapsis has brought the apoapsis down
        high_km = np.where(decayed, rng.uniform(7_000, 34_000, count), rng.normal(35_600, 1_500, count))
        tilt_deg = rng.choice([3, 6, 19, 26, 48], count, p=[0.12, 0.28, 0.17, 0.3, 0.13]) + rng.normal(0, 1.3, count)
        yield between(f"TRANSFER{kind}", LOWEST_KM + rng.lognormal(5.5, 1.0, count), high_km, tilt_deg, None)
    for kind, count in ((PAYLOAD, 130), (ROCKET_BODY, 110), (DEBRIS, 120)):
        low_km, tilt_deg = rng.uniform(500, 4_000, count), rng.normal(CRITICAL_DEG + 1, 2.2, count)
        high_km = rng.normal(40_360, 250, count) - low_km  # two revolutions a day
        yield between(f"MOLNIYA{kind}", low_km, high_km, tilt_deg, rng.normal(272, 18, count))
    yield between("SCIENCE", rng.uniform(1e3, 12e3, 30), rng.uniform(45e3, 130e3, 30), rng.uniform(5, 90, 30), None)
