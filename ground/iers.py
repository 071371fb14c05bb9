"""Leap seconds and Earth orientation, from the IERS tables that astropy-iers-data installs. Nothing is downloaded."""

import functools
from dataclasses import dataclass

import astropy_iers_data
import numpy as np
from numpy.typing import ArrayLike, NDArray

ARCSEC = np.pi / 648000.0

# Columns of finals2000A.all, as its ReadMe gives them.
_MJD, _POLE_X, _POLE_Y, _UT1_MINUS_UTC = slice(7, 15), slice(18, 27), slice(37, 46), slice(58, 68)


@dataclass(frozen=True)
class EarthOrientation:
    """Daily values from 1973 to about a year after the package was made. `np.interp` holds the ends beyond them."""

    mjd: NDArray[np.float64]
    pole_x_rad: NDArray[np.float64]
    pole_y_rad: NDArray[np.float64]
    ut1_minus_tai_s: NDArray[np.float64]  # unlike UT1 − UTC it has no steps, so it can be interpolated


@functools.cache
def leap_seconds() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The days (MJD) on which TAI − UTC changed, and its value from each."""
    table = np.loadtxt(astropy_iers_data.IERS_LEAP_SECOND_FILE)
    return table[:, 0], table[:, -1]


def tai_minus_utc_s(mjd: ArrayLike) -> NDArray[np.float64]:
    """On the given UTC days. Before 1972, when UTC had no whole leap seconds, the first value is held."""
    days, offsets_s = leap_seconds()
    return offsets_s[np.searchsorted(days[1:], mjd, side="right")]


@functools.cache
def earth_orientation() -> EarthOrientation:
    with open(astropy_iers_data.IERS_A_FILE, "rb") as stream:
        lines = np.array(stream.read().splitlines())
    characters = lines.view(np.uint8).reshape(len(lines), -1)
    characters = characters[(characters[:, _UT1_MINUS_UTC] > ord(" ")).any(axis=1)]

    def column(span: slice) -> NDArray[np.float64]:
        return characters[:, span].copy().view(f"S{span.stop - span.start}")[:, 0].astype(float)

    mjd = column(_MJD)
    ut1_minus_tai_s = column(_UT1_MINUS_UTC) - tai_minus_utc_s(mjd)
    return EarthOrientation(mjd, column(_POLE_X) * ARCSEC, column(_POLE_Y) * ARCSEC, ut1_minus_tai_s)
