"""Sums over any number of scored arcs, in fixed memory, and the figures that follow from them."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray
from scipy.stats import binomtest, chi2, norm

from firmware_sim.scoring import WRONG_CHI_SQUARE, chi_square
from ground.simulation.dynamics import Floats
from onboard import Status

CONFIDENCE = 0.95
REGION_CHI_SQUARE = chi2.ppf(0.95, 6)
ERROR_EDGES_KM = np.logspace(-4, 6, 401)  # of the histogram that gives the median


class Sum(IntEnum):
    """A tally is a vector of these sums, followed by the histogram of position errors. Tallies add."""

    ARCS = 0
    ANSWERED = 1  # arcs with a state, whatever their status; the sums of errors are over these
    OK = 2
    COVERED = 3  # of the `ok`
    WRONG = 4  # of the `ok`
    ERROR_SQUARED = 5
    BOUND_SQUARED = 6
    RATIO_SQUARED = 7
    RATIO_FOURTH = 8
    OK_RATIO_SQUARED = 9
    OK_RATIO_FOURTH = 10


TALLY_LENGTH = len(Sum) + len(ERROR_EDGES_KM) - 1


@dataclass(frozen=True)
class Estimate:
    """With its 95% confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Score:
    """Of one group of arcs. Errors are of position at mid-arc; a figure with no arcs behind it is NaN."""

    geometry: str
    duration_s: tuple[float, float]
    arcs: int
    unanswered: int
    median_km: float
    rms_km: float
    bound_rms_km: float
    error_over_bound: Estimate  # the RMS of each arc's error over its Cramér–Rao sigma
    ok_error_over_bound: Estimate  # the same of the `ok` answers alone
    ok: Estimate
    coverage: Estimate  # the share of `ok` answers whose 95% region holds the truth
    wrong_yet_ok: Estimate  # the share of `ok` answers that have the truth beyond chi-square 60
    wrong_solutions: int
    median_of_all_km: float = np.nan  # with each unanswered arc as an infinite error
    regime: str | None = None  # in the rows by regime


def tally(solutions: NDArray[np.void], truth: Floats, bounds: Floats) -> Floats:
    errors = solutions["state"] - truth
    answered, ok = np.isfinite(errors).all(axis=1), solutions["status"] == Status.OK
    chi_squares = chi_square(errors[ok], solutions["covariance"][ok])
    error_squared = np.sum(errors[answered, :3] ** 2, axis=1)
    bound_squared = np.trace(bounds[answered, :3, :3], axis1=1, axis2=2)
    ratio_squared = error_squared / bound_squared
    terms = {
        Sum.ARCS: len(errors),
        Sum.ANSWERED: answered,
        Sum.OK: ok,
        Sum.COVERED: chi_squares <= REGION_CHI_SQUARE,
        Sum.WRONG: chi_squares > WRONG_CHI_SQUARE,
        Sum.ERROR_SQUARED: error_squared,
        Sum.BOUND_SQUARED: bound_squared,
        Sum.RATIO_SQUARED: ratio_squared,
        Sum.RATIO_FOURTH: ratio_squared**2,
        Sum.OK_RATIO_SQUARED: ratio_squared[ok[answered]],
        Sum.OK_RATIO_FOURTH: ratio_squared[ok[answered]] ** 2,
    }
    histogram = np.histogram(np.clip(np.sqrt(error_squared), *ERROR_EDGES_KM[[0, -1]]), ERROR_EDGES_KM)[0]
    return np.concatenate([[np.sum(terms[name]) for name in Sum], histogram], dtype=float)


def score(sums: Floats, geometry: str, duration_s: tuple[float, float], regime: str | None = None) -> Score:
    means = sums / (sums[Sum.ANSWERED] or np.nan)
    return Score(
        geometry,
        duration_s,
        arcs=int(sums[Sum.ARCS]),
        unanswered=int(sums[Sum.ARCS] - sums[Sum.ANSWERED]),
        median_km=_median_km(means[len(Sum) :]),
        rms_km=float(np.sqrt(means[Sum.ERROR_SQUARED])),
        bound_rms_km=float(np.sqrt(means[Sum.BOUND_SQUARED])),
        error_over_bound=_root_of_mean(*sums[[Sum.RATIO_SQUARED, Sum.RATIO_FOURTH, Sum.ANSWERED]]),
        ok_error_over_bound=_root_of_mean(*sums[[Sum.OK_RATIO_SQUARED, Sum.OK_RATIO_FOURTH, Sum.OK]]),
        ok=share(sums[Sum.OK], sums[Sum.ARCS]),
        coverage=share(sums[Sum.COVERED], sums[Sum.OK]),
        wrong_yet_ok=share(sums[Sum.WRONG], sums[Sum.OK]),
        wrong_solutions=int(sums[Sum.WRONG]),
        median_of_all_km=_median_km(sums[len(Sum) :] / (sums[Sum.ARCS] or np.nan)),
        regime=regime,
    )


def _median_km(shares: Floats) -> float:
    if np.isnan(shares).any():
        return np.nan
    if shares.sum() < 0.5:
        return np.inf
    return float(np.exp(np.interp(0.5, np.concatenate([[0], np.cumsum(shares)]), np.log(ERROR_EDGES_KM))))


def _root_of_mean(total: float, total_of_squares: float, count: float) -> Estimate:
    mean, mean_of_squares = np.array([total, total_of_squares]) / (count or np.nan)
    variance = max(mean_of_squares - mean**2, 0) / (count - 1) if count > 1 else np.nan
    margin = norm.ppf(0.5 + CONFIDENCE / 2) * np.sqrt(variance)
    return Estimate(*np.sqrt(np.maximum([mean, mean - margin, mean + margin], 0)).tolist())


def share(count: float, total: float) -> Estimate:
    """The interval is Clopper and Pearson's, which stays true for a count of zero."""
    if not total:
        return Estimate(np.nan, np.nan, np.nan)
    low, high = binomtest(int(count), int(total)).proportion_ci(CONFIDENCE)
    return Estimate(float(count / total), float(low), float(high))
