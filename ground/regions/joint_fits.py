"""One orbit through all the samples of several tracks, which has the last word on whether they are one object."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ground.arcs import Arcs
from ground.measurements import Observations
from ground.region_options import DEFAULT_MAX_GAP_H
from ground.solving import Orbits, SolveOptions, solve
from onboard import Status
from onboard.mixture import Mixture, join_mixtures

NIGHT_S = 3600.0 * DEFAULT_MAX_GAP_H

_LOST_SHARE = 0.5  # of the shortest track: with so many new outliers, the fit may have set that whole track aside


@dataclass(frozen=True)
class JointFit:
    solution: np.void
    mixture: Mixture  # at the middle of the last track, with the fit's status. Empty where the fit refutes the group


class JointFits:
    """Fits each set of tracks once. `tracks` holds their own answers, with mixtures."""

    def __init__(self, observations: Observations, options: SolveOptions, tracks: Orbits) -> None:
        self._observations, self._options, self._tracks = observations, options, tracks
        self._known: dict[tuple[int, ...], JointFit] = {}

    def __call__(self, tracks: tuple[int, ...]) -> JointFit:
        """For two or more tracks, in time order."""
        if tracks not in self._known:
            # No orbit joins them all if none joins two of them, and the search for one is the slowest of fits.
            pairs = (self._known.get(pair) for pair in combinations(tracks, 2))
            refuted = next((fit for fit in pairs if fit is not None and not len(fit.mixture)), None)
            self._known[tracks] = refuted or self._fit(list(tracks))
        return self._known[tracks]

    def _fit(self, tracks: list[int]) -> JointFit:
        merged, parts = _merged(self._observations, tracks, self._options), self._tracks.solutions[tracks]
        epoch_s, log_volume = float(parts["epoch_s"][-1]), (self._tracks.mixtures or [])[tracks[-1]].log_volume
        options = replace(self._options, epoch=epoch_s, mixture=False)
        solution = solve(merged, options).solutions[0]
        state, covariance, status = solution["state"], solution["covariance"], Status(solution["status"])
        lost = solution["outliers"] - parts["outliers"].sum() >= _LOST_SHARE * parts["used"].min()
        if status == Status.POOR_FIT or lost or not np.isfinite(covariance).all():
            nothing = np.zeros(0), np.zeros((0, 6)), np.zeros((0, 6, 6))
            return JointFit(solution, Mixture(epoch_s, *nothing, Status.POOR_FIT, log_volume))
        mixture = Mixture(float(solution["epoch_s"]), np.ones(1), state[None], covariance[None], status, log_volume)
        if status != Status.OK:
            again = solve(merged, replace(options, mixture=True))
            if np.ptp(parts["epoch_s"]) <= NIGHT_S:  # the user's radii may settle it, with one count of revolutions
                status = again[0].status
            [density] = again.mixtures or []
            mixture = replace(density, status=status) if len(density) else mixture
        if solution["refused"] > parts["refused"].sum():  # a ninth observer, or two sightings at one instant
            mixture = replace(mixture, status=mixture.status or Status.AMBIGUOUS)
        return JointFit(solution, mixture)


def _merged(observations: Observations, tracks: list[int], options: SolveOptions) -> Observations:
    """As one track. Observers keep their numbers, so each has one bias and one clock throughout."""
    samples = observations.arcs.select(tracks).samples
    sightings = np.column_stack([samples["time_s"], samples["observer"], samples["direction"]])
    samples = samples[np.unique(sightings, axis=0, return_index=True)[1]]  # in time order, and each counted once
    smoothed_km = observations.position_sigma_km[tracks]
    if options.position_sigma_km and not smoothed_km.all():
        smoothed_km = np.zeros(1)  # some positions still have the stated noise
    return replace(
        observations,
        arcs=Arcs(samples, np.array([0, len(samples)]), [observations.arcs.names[tracks[0]]]),
        position_sigma_km=smoothed_km.max(keepdims=True),
        refused=observations.refused[tracks].sum(keepdims=True),
        empty_tracks={},
        bias_rad=None if observations.bias_rad is None else observations.bias_rad[tracks].max(keepdims=True),
    )


def log_ratio_of_fit(joint: Mixture, parts: Sequence[Mixture]) -> float:
    """The log likelihood ratio of one object against one for each of `parts`, from their joint fit.

    By Bayes' rule it is the product of the parts' densities over the joint density, at any orbit, with each density
    in units of the even prior. Averaging each over the likeliest joint mixand allows for the forces between passes.
    """
    if not len(joint):
        return -math.inf
    best = int(np.argmax(joint.weights))
    mode = replace(joint, weights=np.ones(1), states=joint.states[[best]], covariances=joint.covariances[[best]])
    own = join_mixtures(mode, mode)[1] + math.log(joint.weights[best])
    return sum(join_mixtures(mode, part)[1] for part in parts) - own if math.isfinite(own) else -math.inf
