"""The baseline of Section 6.5: Herrick–Gibbs, then an extended Kalman filter with 6σ editing."""

from collections.abc import Sequence

import numpy as np

from ground.baselines.gibbs import herrick_gibbs
from ground.radio.numerical import Numerical
from ground.radio.priors import gcrf_states
from ground.radio.recording import Recording, View, differences
from ground.radio.scenario import Noise
from ground.radio.simulation import Case
from onboard.compiler.memory import Floats
from onboard.inference.bag import Quantity

_SPACING_S = 600.0
_EDIT_SIGMAS = 6.0
_STEP_S = 20.0  # all cases are propagated together by this much, and linearised again
_RADAR = slice(Quantity.AZIMUTH_RAD, None)
_NUDGES = np.vstack([np.zeros(6), np.diag(Numerical.steps)])


def filtered_states(
    dynamics: Numerical, noise: Noise, training: Sequence[Case], test: Sequence[Case]
) -> tuple[Floats, Floats]:
    """Each test case's state at the epoch, by Herrick–Gibbs alone and then by the filter.

    As in the paper, the filter starts with the covariance of Herrick–Gibbs's errors on the training cases.
    """
    errors = _first_orbits(dynamics, training) - np.array([case.orbits[0] for case in training])
    first = _first_orbits(dynamics, test)
    states, covariances = first, np.tile(errors.T @ errors / len(errors), (len(test), 1, 1))
    recordings = [case.recording for case in test]
    views = [View.of(recording, dynamics.frame) for recording in recordings]
    start_s, end_s = min(each.span_s[0] for each in recordings), max(each.span_s[1] for each in recordings)
    now = dynamics
    for next_s in np.arange(start_s, end_s + 2 * _STEP_S, _STEP_S):
        due = [np.flatnonzero((r.points["time_s"] >= now.epoch_s) & (r.points["time_s"] < next_s)) for r in recordings]
        time_s = np.full((len(test), max(map(len, due)) + 1), next_s)
        for row, recording, chosen in zip(time_s, recordings, due, strict=True):
            row[: len(chosen)] = recording.points["time_s"][chosen]
        paths = now.states((states[:, None] + _NUDGES).reshape(-1, 6), np.repeat(time_s, len(_NUDGES), axis=0))
        states = np.empty_like(states)
        for index, path in enumerate(paths.reshape(len(test), len(_NUDGES), -1, 6)):
            seen = recordings[index][due[index]], views[index][due[index]]
            states[index], covariances[index] = _step(path, covariances[index], *seen, noise)
        now = Numerical(next_s)
    return first, gcrf_states(now, states, dynamics.epoch_s)


def _step(path: Floats, covariance: Floats, recording: Recording, view: View, noise: Noise) -> tuple[Floats, Floats]:
    """Take in a step's points one by one, then move to its end. `path` holds the state's and its neighbours'."""
    misses = differences(recording.points["values"], view.predict(path[:, : len(recording)], 1.0))[..., _RADAR]
    correction, variances = np.zeros(6), noise.sigmas[_RADAR] ** 2
    for miss in misses.swapaxes(0, 1):
        slopes = (miss[0] - miss[1:]).T / Numerical.steps
        innovation, spread = miss[0] - slopes @ correction, slopes @ covariance @ slopes.T + np.diag(variances)
        if np.all(innovation**2 < _EDIT_SIGMAS**2 * np.diag(spread)):
            gain = np.linalg.solve(spread, slopes @ covariance).T
            kept = np.eye(6) - gain @ slopes
            correction += gain @ innovation
            covariance = kept @ covariance @ kept.T + gain * variances @ gain.T
    transition = (path[1:, -1] - path[0, -1]).T / Numerical.steps
    return path[0, -1] + transition @ correction, transition @ covariance @ transition.T


def _first_orbits(dynamics: Numerical, cases: Sequence[Case]) -> Floats:
    """At the epoch."""
    found = [_herrick_gibbs(case.recording) for case in cases]
    return np.array([gcrf_states(Numerical(time_s), state[None], dynamics.epoch_s)[0] for time_s, state in found])


def _herrick_gibbs(recording: Recording) -> tuple[float, Floats]:
    """From three points about ten minutes apart, as near to perigee as the pass allows."""
    time_s, view = recording.points["time_s"], View.of(recording, Numerical.frame)
    azimuth, elevation, range_km = recording.points["values"][:, _RADAR].T
    local = np.array([np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation)])
    positions_km = view.states[:, :3] + np.einsum("in,nij->nj", local * range_km, view.axes)
    spacing_s = min(_SPACING_S, np.ptp(time_s) / 2)
    lowest_s = time_s[np.linalg.norm(positions_km, axis=1).argmin()]
    middle_s = np.clip(lowest_s, time_s[0] + spacing_s, time_s[-1] - spacing_s)
    three = [np.abs(time_s - middle_s - side * spacing_s).argmin() for side in (-1, 0, 1)]
    return time_s[three[1]], np.append(positions_km[three[1]], herrick_gibbs(time_s[three], positions_km[three]))
