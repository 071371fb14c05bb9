"""Time scales. Inside, a time is TAI seconds since 2000-01-01T12:00:00 TAI, which float64 holds to 0.1 µs.

Every function takes scalars or arrays. Text is in `ground.timetext`.
"""

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ground import iers
from ground.errors import InputError

__all__ = ["SCALES", "from_day", "from_mjd", "from_unix", "julian_date", "to_day", "to_mjd"]

Floats = NDArray[np.float64]

SCALES = ("UTC", "TAI", "GPS", "TT", "UT1", "TDB", "TCG", "TCB")
DAY_S = 86400.0
J2000_MJD = 51544.5
UNIX_MJD = 40587
MJD_ZERO_JD = 2400000.5

_TT_MINUS_TAI_S = 32.184
_GPS_MINUS_TAI_S = -19.0
_COORDINATE_TIME_ORIGIN_S = (43144.0 - J2000_MJD) * DAY_S  # 1977-01-01 TAI


def from_day(mjd_day: ArrayLike, second_of_day: ArrayLike, scale: str = "UTC") -> Floats:
    """The time at which a clock of this scale shows a whole day (MJD) and second. A leap second is second 86400."""
    reading_s = (np.asarray(mjd_day, float) - J2000_MJD) * DAY_S + np.asarray(second_of_day, float)
    if scale == "UTC":
        return reading_s + iers.tai_minus_utc_s(mjd_day)
    return reading_s - _ahead_of_tai_s(reading_s - _ahead_of_tai_s(reading_s, scale), scale)


def to_day(time_s: ArrayLike, scale: str = "UTC") -> tuple[Floats, Floats]:
    """The whole day (MJD) and the second of that day that a clock of this scale shows."""
    time_s = np.asarray(time_s, float)
    if scale != "UTC":
        reading_s = time_s + _ahead_of_tai_s(time_s, scale)
        day = np.floor((reading_s + DAY_S / 2) / DAY_S) + (J2000_MJD - 0.5)
        return day, reading_s - (day - J2000_MJD) * DAY_S
    day = to_day(time_s, "TAI")[0]
    day = day - (time_s < from_day(day, 0.0))
    return day, time_s - from_day(day, 0.0)


def from_mjd(mjd: ArrayLike, scale: str = "UTC") -> Floats:
    """From modified Julian dates. As in most software, the fraction counts days of 86,400 s."""
    day, fraction = np.divmod(np.asarray(mjd, float), 1.0)
    return from_day(day, fraction * DAY_S, scale)


def to_mjd(time_s: ArrayLike, scale: str = "UTC") -> Floats:
    day, second = to_day(time_s, scale)
    return day + second / DAY_S


def from_unix(unix_s: ArrayLike) -> Floats:
    day, second = np.divmod(np.asarray(unix_s, float), DAY_S)
    return from_day(day + UNIX_MJD, second)


def julian_date(time_s: ArrayLike, scale: str = "TT") -> tuple[Floats, Floats]:
    """The two-part Julian date that ERFA and SGP4 take."""
    day, second = to_day(time_s, scale)
    return day + MJD_ZERO_JD, second / DAY_S


def _ahead_of_tai_s(time_s: Floats, scale: str) -> Floats | float:
    since_origin_s = time_s - _COORDINATE_TIME_ORIGIN_S
    match scale:
        case "TAI":
            return 0.0
        case "GPS":
            return _GPS_MINUS_TAI_S
        case "TT":
            return _TT_MINUS_TAI_S
        case "UT1":
            table = iers.earth_orientation()
            return np.interp(time_s / DAY_S + J2000_MJD, table.mjd, table.ut1_minus_tai_s)
        case "TDB":  # the yearly term alone, which is good to 50 µs
            return _TT_MINUS_TAI_S + 0.001657 * np.sin(6.24006 + 0.01720197 * time_s / DAY_S)
        case "TCG":
            return _TT_MINUS_TAI_S + erfa.ELG / (1 - erfa.ELG) * since_origin_s
        case "TCB":
            return _ahead_of_tai_s(time_s, "TDB") + (erfa.ELB * since_origin_s - erfa.TDB0) / (1 - erfa.ELB)
    raise InputError(f"the time scale {scale!r} cannot be related to TAI. Use one of {', '.join(SCALES)}.")
