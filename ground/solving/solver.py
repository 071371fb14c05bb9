"""Runs the estimator, a classical method or the mixture over every track of some observations."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ground.arcs import Arcs
from ground.console import Progress, no_progress
from ground.errors import InputError
from ground.measurements import Observations
from ground.measurements.refraction import by_added_bias
from ground.solve_options import MethodName, SolveOptions
from ground.solving.observer_noise import widen_for_observer_noise
from ground.solving.orbits import Orbits, unsolved
from ground.solving.settings import chosen_model, epochs_s, estimator_settings
from ground.timescales import Floats
from onboard import SOLUTION, Model, Settings, Stage, Status, Unstated, solve_arcs
from onboard.records import MAX_OBSERVERS

if TYPE_CHECKING:
    from onboard.mixture import Mixture

_BATCH_TRACKS, _SLOW_BATCH_TRACKS = 4096, 16  # between reports of progress
_TRACKS_A_THREAD = 32
_NO_ELLIPSOID = Status.RANGE_UNOBSERVABLE, Status.NOT_BOUND, Status.NOT_ADMISSIBLE, Status.NOT_CONVERGED
_WHOLE_SECOND_S = 1e-3  # allows for the rounding of day numbers
_MIXTURE_CAPACITY = 64  # a mixture's time grows with the points stored
_SIGNS = {  # of errors that were not stated. Chance gives each in about one clean track of a hundred
    Unstated.DRIFT: ("the pointing may drift", "If it does, give --drift"),
    Unstated.WANDER: ("the pointing may wander", "If it does, give --wander and --wander-time"),
    Unstated.JUMP: ("the observer's position may step", "If it is ever off, give --position-bias"),
    Unstated.BURN: ("the object may have manoeuvred", "The orbit is the one before"),
}


def solve(observations: Observations, options: SolveOptions | None = None, progress: Progress = no_progress) -> Orbits:
    """An orbit for each of `observations.arcs`, in order, and then an empty answer for each track with no valid row."""
    options = options or SolveOptions()
    settings, model = estimator_settings(options, observations.light_time), chosen_model(options)
    arcs = observations.arcs
    epochs = epochs_s(options.epoch, arcs)
    solutions = unsolved(len(arcs) + len(observations.empty_tracks))
    mixtures = dict.fromkeys(range(len(solutions)), _no_mixture()) if options.mixture else None
    done = 0
    for chosen, told, smoothed_km in _batches(observations, options, settings):
        batch = arcs.select(chosen)
        fit = partial(_fit, model=model, settings=told, options=options)
        found = fit(batch, epochs[chosen])
        if len(again := widen_for_observer_noise(batch, found, smoothed_km)):
            found[again] = _with_noise_scales(fit(batch.select(again), epochs[chosen[again]]), found[again])
        if mixtures is not None:
            mixtures.update(zip(chosen.tolist(), _add_mixtures(batch, told, found, model), strict=True))
        solutions[chosen], done = found, done + len(chosen)
        progress("Solving", done / len(arcs))
    solutions["refused"] += [*observations.refused, *observations.empty_tracks.values()]
    return Orbits(
        [*arcs.names, *observations.empty_tracks],
        solutions,
        None if mixtures is None else list(mixtures.values()),
        str(options.method),
        None if model is None else model.name,
        _notes(solutions) + _clock_notes(arcs, solutions, options),
    )


def _batches(
    observations: Observations, options: SolveOptions, settings: Settings
) -> Iterator[tuple[NDArray[np.intp], Settings, Floats]]:
    """Some tracks, the settings that suit them all, and the noise that was smoothed out of each one's observers."""
    measured_km, stated_km = observations.position_sigma_km, options.position_sigma_km
    smoothed_km = measured_km if stated_km is None else np.where(measured_km > 0, stated_km, 0.0)
    added_rad = np.zeros(len(measured_km)) if observations.bias_rad is None else observations.bias_rad
    size = _SLOW_BATCH_TRACKS if options.mixture or options.method != MethodName.SHORTARC else _BATCH_TRACKS
    for alike, white_km in ((measured_km > 0, 0.0), (measured_km == 0, stated_km or 0.0)):
        for group, told in by_added_bias(replace(settings, position_sigma_km=white_km), added_rad[alike]):
            indices = np.flatnonzero(alike)[group]
            for start in range(0, len(indices), size):
                yield indices[start : start + size], told, smoothed_km[indices[start : start + size]]


def _fit(
    arcs: Arcs, epochs: Floats, model: Model | None, settings: Settings, options: SolveOptions
) -> NDArray[np.void]:
    if options.method == MethodName.SHORTARC:
        threads = min(options.cores or os.cpu_count() or 1, len(arcs) // _TRACKS_A_THREAD)
        stage = Stage[options.stage.upper()]
        return solve_arcs(arcs.samples, arcs.bounds, model, stage, settings, epochs, threads=threads)
    from ground.baselines import solve_classical  # it needs SciPy's optimisers, which are slow to import

    return np.array([solve_classical(arcs[i], options.method, settings, epochs[i]) for i in range(len(arcs))], SOLUTION)


def _with_noise_scales(solutions: NDArray[np.void], earlier: NDArray[np.void]) -> NDArray[np.void]:
    """A second fit is told of the excess noise that the first found, and the user must still hear of it."""
    for name in ("noise_scale_along", "noise_scale_across"):
        solutions[name] = np.maximum(solutions[name], earlier[name])
    solutions["unstated"] |= earlier["unstated"] & Unstated.NOISE.value
    return solutions


def _no_mixture() -> "Mixture":
    from onboard.mixture import Mixture

    return Mixture(np.nan, np.zeros(0), np.zeros((0, 6)), np.zeros((0, 6, 6)), Status.TOO_FEW_POINTS)


def _add_mixtures(arcs: Arcs, settings: Settings, solutions: NDArray[np.void], model: Model | None) -> list["Mixture"]:
    """Where the fit found no ellipsoid to trust, the mixture's mean and covariance take its place. They are `ok`
    only if the user gave the radii: by default an apoapsis beyond 50,000 km is ruled out, with no reason."""
    from ground.solving.residuals import residual_rms_rad
    from onboard.mixture import fit_mixture

    if model is not None and len(model.kernels):  # its answer already stands for its own mixture
        return [fit_mixture(arcs[i], settings, float(solutions["epoch_s"][i]), model=model) for i in range(len(arcs))]
    settings = replace(settings, store_capacity=_MIXTURE_CAPACITY)
    try:
        mixtures = [fit_mixture(arcs[i], settings, float(solutions["epoch_s"][i])) for i in range(len(arcs))]
    except ValueError as error:
        raise InputError(str(error)) from None
    for index, (solution, mixture) in enumerate(zip(solutions, mixtures, strict=True)):
        if solution["status"] in _NO_ELLIPSOID and mixture.status == Status.OK:
            solution["state"], solution["covariance"] = mixture.mean, mixture.covariance
            solution["residual_rms_rad"] = residual_rms_rad(arcs[index], solution, settings.light_time)
            solution["status"] = Status.OK if settings.apoapsis_max_km else Status.RANGE_UNOBSERVABLE
    return mixtures


def _notes(solutions: NDArray[np.void]) -> list[str]:
    notes = []
    scales = np.maximum(solutions["noise_scale_along"], solutions["noise_scale_across"])
    if (widened := scales > 1.0).any():
        notes.append(
            f"the noise is larger or more persistent than stated in {widened.sum():,} of {len(solutions):,} tracks, "
            f"so their covariance was widened to match, by up to {scales.max():.2g} times in sigma"
        )
    for kind, (sign, remedy) in _SIGNS.items():
        if count := np.count_nonzero(solutions["unstated"][solutions["status"] == Status.OK] & kind):
            notes.append(
                f"{sign} in {count:,} of {len(solutions):,} tracks, and the covariance allows for it. {remedy}"
            )
    if ((solutions["observers"] == MAX_OBSERVERS) & (solutions["refused"] > 0)).any():
        notes.append(f"a track takes {MAX_OBSERVERS} observers at most; the rows of any others were refused")
    return notes


def _clock_notes(arcs: Arcs, solutions: NDArray[np.void], options: SolveOptions) -> list[str]:
    """Times cut to the second scatter, which the fit sees, and are early on average, which it cannot see."""
    widened = np.flatnonzero((solutions["noise_scale_along"] > solutions["noise_scale_across"])[: len(arcs)])
    times_s = (arcs[index]["time_s"] for index in widened.tolist())
    if options.clock_sigma_s or not any(np.abs(each - np.rint(each)).max() < _WHOLE_SECOND_S for each in times_s):
        return []
    return [
        "the times are whole seconds, and the noise along the track is larger than stated. If their fractions were "
        "cut off they are also early, which no residual shows: give the full times, or --clock-sigma 0.5"
    ]
