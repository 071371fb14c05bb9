"""An orbit from a recording and a TLE to start from, with no model and no word of the noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ground.errors import InputError
from ground.formats.tle import Tle
from ground.radio.fit import SIGMA_PER_MEDIAN, fit_orbit
from ground.radio.identification import rank_tles
from ground.radio.mean_elements import Sgp4
from ground.radio.model import Setup
from ground.radio.priors import TlePrior
from ground.radio.recording import PASS_GAP_S, Recording, split_passes, spread_out
from ground.radio.scenario import Carrier, Noise
from ground.radio.solving import RadioOrbit, answer, check_span
from onboard.compiler.memory import Floats
from onboard.constants import LIGHT_SPEED_KM_S
from onboard.inference.bag import Quantity

_PRIOR_DRAWS = 2000
_ROUGH_POINTS = 2000
_FEWEST_STEPS = 10
# The noise is believed between these. Without the upper limit, random numbers would pass for a noisy pass.
_RATE_LIMITS_KM_S, _ANGLE_LIMITS_DEG, _RANGE_LIMITS_KM = (1e-4, 0.3), (1e-3, 2.0), (0.02, 20.0)


def solve_from_tles(tles: Sequence[Tle], recording: Recording, epoch_s: float | None = None) -> RadioOrbit:
    """Fits mean elements and drag, from the TLE that suits the recording best. By default, at its middle time."""
    matches = rank_tles(recording, tles, top=1)
    if not matches:
        raise InputError("SGP4 cannot carry any of the TLEs to these times. Give a TLE of a nearer date.")
    origin, dynamics = matches[0].tle, Sgp4(round(recording.middle_time_s))
    epoch_s = recording.middle_time_s if epoch_s is None else epoch_s
    check_span(dynamics, recording, epoch_s)
    draws = TlePrior(dynamics, (origin,)).draw(_PRIOR_DRAWS, np.random.default_rng(0))[:, 0]
    nominal_hz = matches[0].carrier_hz or Carrier.nominal_hz
    carrier = Carrier.usual(nominal_hz, len(recording.stations))
    mean, covariance = draws.mean(axis=0), np.cov(draws.T)
    # A first fit at a middling noise leaves residuals that show the true one.
    guess = _noise(np.sqrt(np.prod(_limits(nominal_hz), axis=0)))
    setup = Setup(dynamics, recording.stations, guess, carrier, mean[None], covariance[None], None)
    sample = recording[spread_out(len(recording), _ROUGH_POINTS)]
    rough = fit_orbit(sample, setup, mean)
    setup = replace(setup, noise=_noise(np.clip(_scatter(sample, rough.misses), *_limits(nominal_hz))))
    fit = fit_orbit(recording, setup, rough.orbit, epoch_s=epoch_s)
    return replace(answer(setup, recording, np.arange(len(recording)), epoch_s, None, fit), origin=origin)


def _limits(carrier_hz: float) -> Floats:
    """The least and the greatest sigma of each `Quantity`."""
    rate_km_s, angle_rad = np.array(_RATE_LIMITS_KM_S), np.radians(_ANGLE_LIMITS_DEG)
    return np.transpose([rate_km_s * carrier_hz / LIGHT_SPEED_KM_S, rate_km_s, angle_rad, angle_rad, _RANGE_LIMITS_KM])


def _noise(sigmas: Floats) -> Noise:
    frequency_hz, rate_km_s, azimuth_rad, elevation_rad, range_km = sigmas.tolist()
    return Noise(frequency_hz, rate_km_s, float(np.degrees(max(azimuth_rad, elevation_rad))), range_km)


def _scatter(recording: Recording, misses: Floats) -> Floats:
    """Each quantity's sigma, from the steps between neighbouring residuals, which a wrong orbit hardly changes.

    It is infinite where there are too few to tell.
    """
    passes, sigmas = split_passes(recording, PASS_GAP_S), np.full(len(Quantity), np.inf)
    for quantity in recording.quantities:
        runs = [misses[run, quantity] for run in passes]
        steps = np.concatenate([np.diff(run[np.isfinite(run)]) for run in runs])
        if len(steps) >= _FEWEST_STEPS:
            sigmas[quantity] = SIGMA_PER_MEDIAN * np.median(np.abs(steps)) / np.sqrt(2)
    return sigmas
