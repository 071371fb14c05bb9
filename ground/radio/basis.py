"""Builds the inner kernel's Nyström features: the main ways in which the prior's orbits move the measured curves."""

import math
from dataclasses import dataclass

import numpy as np

from ground.radio.bags import to_channels
from ground.radio.recording import Recording, View, blank_points
from ground.radio.scenario import RadioScenario, Watch
from ground.radio.simulation import Pass
from onboard.compiler.memory import Floats
from onboard.constants import LIGHT_SPEED_KM_S
from onboard.inference.bag import Quantity
from onboard.inference.bag_layout import BAG_INPUT, CHANNEL_COUNT, MAX_BASIS, PASS, STENCIL, Channel

_CURVES = 400
_KNOT_STEP_S = 10.0
_KNOTS_IN_A_PASS = 200  # at most
_FINEST_SHARE = 1e-5  # of a channel's spread: finer detail would only spoil the sums' conditioning
_WEAKEST_FEATURE = 0.02  # RMS, in sigmas of one measurement
_MAX_RECEIVERS = 16


@dataclass(frozen=True)
class Basis:
    parameters: Floats  # the model's input section
    strengths: Floats  # of each feature; zero for those that only take up frequency offsets


def build_basis(scenario: RadioScenario, passes: list[Pass], random: np.random.Generator) -> Basis:
    header, spans = np.zeros(1, BAG_INPUT), _spans(passes)
    knots = Recording(np.concatenate([_knots(span) for span in spans]), scenario.schedule.stations)
    orbits = scenario.prior.draw(_CURVES, random)
    header["direction_has_range"] = has_range = _direction_has_range(scenario)
    curves = _curves(scenario, np.concatenate(orbits), knots, has_range)
    sigmas = np.hypot(_noise_sigmas(scenario, curves, has_range), _FINEST_SHARE * curves.std(axis=0).mean(axis=0))
    used = np.isfinite(sigmas)
    offsets = _offset_features(scenario, knots)[:, used]
    curves, sigmas = curves[..., used], sigmas[used]
    mean = curves.mean(axis=0)
    features, strengths, unexplained = _principal_parts((curves - mean) / sigmas, MAX_BASIS - offsets.shape[-1])
    table = np.concatenate([mean[..., None], features * sigmas[:, None], offsets], axis=-1)
    header["weights"][0, used] = 1 / (sigmas * np.hypot(1, unexplained))
    header["basis_count"], header["pass_count"], header["knot_count"] = table.shape[-1] - 1, len(spans), len(knots)
    header["spacecraft_count"], header["carrier_hz"] = orbits.shape[1], scenario.carrier.nominal_hz
    scatter = curves[: len(curves) // orbits.shape[1] * orbits.shape[1]].reshape(-1, orbits.shape[1], *mean.shape)
    header["mixture_ridge"] = 1 + np.mean(scatter.var(axis=1) * header["weights"][0, used] ** 2)
    parameters = np.concatenate([header.view(float), spans.view(float), table.ravel()])
    return Basis(parameters, np.append(strengths, np.zeros(offsets.shape[-1])))


def _spans(passes: list[Pass]) -> np.ndarray:
    spans, first_knot = np.zeros(len(passes), PASS), 0
    for index, span in enumerate(passes):
        duration_s = span.end_s - span.start_s
        count = min(STENCIL + math.ceil(duration_s / _KNOT_STEP_S), _KNOTS_IN_A_PASS)
        spans[index] = span.station, first_knot, count, span.start_s, duration_s / (count - 1)
        first_knot += count
    return spans


def _knots(span: np.void) -> np.ndarray:
    return blank_points(span["start_s"] + span["step_s"] * np.arange(span["knot_count"]), span["station"])


def _direction_has_range(scenario: RadioScenario) -> bool:
    """A position is nearly linear in the orbit, so it is preferred wherever every direction comes with a range."""
    if isinstance(scenario.schedule, Watch):
        return Quantity.RANGE_KM in scenario.schedule.quantities
    measured = np.isfinite(scenario.schedule.points["values"])
    return bool(measured[measured[:, Quantity.AZIMUTH_RAD], Quantity.RANGE_KM].all())


def _curves(scenario: RadioScenario, orbits: Floats, knots: Recording, has_range: bool) -> Floats:
    """(orbits, knots, channels), without noise or horizon. An orbit that decays is left out with its companions."""
    dynamics, carrier_hz = scenario.prior.dynamics, scenario.carrier.nominal_hz
    exact = View.of(knots, dynamics.frame).predict(dynamics.states(orbits, knots.points["time_s"]), carrier_hz)
    cases = to_channels(exact, carrier_hz, has_range).reshape(_CURVES, -1, len(knots), CHANNEL_COUNT)
    return np.concatenate(cases[np.isfinite(cases).all(axis=(1, 2, 3))])


def _noise_sigmas(scenario: RadioScenario, curves: Floats, has_range: bool) -> Floats:
    """For each channel; NaN for one that is not measured."""
    noise, measured = scenario.noise, scenario.schedule.quantities
    sigmas = np.full(CHANNEL_COUNT, np.nan)
    if Quantity.RANGE_RATE_KM_S in measured:
        sigmas[Channel.RATE] = noise.range_rate_km_s
    if Quantity.FREQUENCY_HZ in measured:
        sigmas[Channel.RATE] = noise.frequency_hz * LIGHT_SPEED_KM_S / scenario.carrier.nominal_hz
    if Quantity.RANGE_KM in measured:
        sigmas[Channel.RANGE] = noise.range_km
    if Quantity.AZIMUTH_RAD in measured:
        angle_rad = math.radians(noise.angle_deg)
        position_km = math.hypot(angle_rad * np.median(curves[..., Channel.RANGE]), noise.range_km)
        sigmas[Channel.EAST :] = position_km if has_range else angle_rad
    return sigmas


def _offset_features(scenario: RadioScenario, knots: Recording) -> Floats:
    """(knots, channels, features): constants in the Doppler channel, for the carrier's and the receivers' errors."""
    carrier, columns = scenario.carrier, []
    if Quantity.FREQUENCY_HZ in scenario.schedule.quantities:
        columns.append(np.full(len(knots), carrier.spread_hz))
        if carrier.receiver_sigma_hz > 0:
            stations = range(min(len(knots.stations), _MAX_RECEIVERS))
            columns += [carrier.receiver_sigma_hz * (knots.points["station"] == station) for station in stations]
    offsets = np.zeros((len(knots), CHANNEL_COUNT, len(columns)))
    offsets[:, Channel.RATE] = np.reshape(columns, (len(columns), len(knots))).T * LIGHT_SPEED_KM_S / carrier.nominal_hz
    return offsets


def _principal_parts(curves: Floats, most: int) -> tuple[Floats, Floats, Floats]:
    """Features (knots, channels, n) whose weights have unit variance, their strengths, and each channel's RMS left."""
    flat = curves.reshape(len(curves), -1)
    variances, weights = np.linalg.eigh(flat @ flat.T)
    strengths = np.sqrt(np.maximum(variances[::-1], 0) / flat.size)
    count = int(np.clip(np.sum(strengths > _WEAKEST_FEATURE), 1, most))
    weights = weights[:, ::-1][:, :count]
    features = flat.T @ weights
    left = (flat - weights @ features.T).reshape(curves.shape)
    features = features.reshape(*curves.shape[1:], count) / math.sqrt(len(curves))
    return features, strengths[:count], np.sqrt(np.mean(left**2, axis=(0, 1)))
