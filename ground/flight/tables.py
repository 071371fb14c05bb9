"""A flight's faults and orbits as rows of text, for the terminal and the report alike."""

import numpy as np

from firmware_sim.packets import Kind, covariance_of, label_of
from firmware_sim.scoring import score_faults
from ground import kepler
from ground.flight.result import Flight
from ground.products.table import fixed, rounded
from ground.timetext import format_times
from onboard.constants import ARCSEC

FAULT_HEADINGS = ("fault", "injected", "detected", "recovered")
REGIME_TITLE = "Passes of 10 s or more"
REGIME_HEADINGS = ("regime", "passes", "tracked", "ending ok", "ok yet wrong", "median error, km")
ORBIT_HEADINGS = ("track", "status", "epoch, UTC", "arc, s", "± km", "a, km", "e", "i, deg", "RMS, arcsec", "used")


def fault_rows(flight: Flight) -> list[list[str]]:
    tallies = score_faults(flight.log).items()
    return [[name, f"{each.injected:,}", f"{each.detected:,}", f"{each.recovered:,}"] for name, each in tallies]


def regime_rows(flight: Flight) -> list[list[str]]:
    rows = []
    for name, figures in flight.by_regime().items():
        *counts, error_km = figures.values()
        rows.append([name, *(f"{count:,}" for count in counts), "-" if error_km is None else rounded(error_km)])
    return rows


def orbit_rows(flight: Flight, most: int | None = None) -> list[list[str]]:
    """The final orbits."""
    orbits = flight.orbits[flight.orbits["final"] == 1][:most]
    with np.errstate(all="ignore"):
        axis_km, eccentricity, inclination_rad = kepler.from_states(orbits["state"].astype(float))[:3]
        sigma_km = np.sqrt(np.trace(covariance_of(orbits)[:, :3, :3], axis1=1, axis2=2))
    return [
        [
            str(orbit["track"]),
            label_of(Kind.ORBIT, "status", orbit["status"]),
            epoch[:23],
            f"{orbit['last_time_s'] - orbit['first_time_s']:,.0f}",
            rounded(sigma_km[index]),
            fixed(axis_km[index], 1),
            fixed(eccentricity[index], 4),
            fixed(np.degrees(inclination_rad[index]), 3),
            rounded(orbit["residual_rms_rad"] / ARCSEC),
            f"{orbit['used']:,}",
        ]
        for index, (orbit, epoch) in enumerate(zip(orbits, format_times(orbits["epoch_s"]), strict=True))
    ]
