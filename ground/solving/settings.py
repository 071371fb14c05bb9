"""Checks a user's options, and turns them into what the estimator takes."""

import math

import numpy as np

from ground.arcs import Arcs
from ground.errors import InputError
from ground.solve_options import MethodName, SolveOptions, StageName, check_wander
from ground.timescales import Floats
from ground.timetext import parse_times
from onboard import ARCSEC, Model, ModelError, Settings, Tracker, load_model
from onboard.constants import EARTH_RADIUS_KM

STORE_CAPACITY = 1024  # memory is no object on the ground, so only very long arcs are merged into normal points

_GREATEST_RADIUS_KM = 3e6
_RADIUS = "km, as a radius from the Earth's centre and not a height"


def estimator_settings(options: SolveOptions, light_time: bool) -> Settings:
    limits = {
        "--bias": (options.bias_arcsec, 0.0, 1e5, "arcseconds"),
        "--clock-sigma": (options.clock_sigma_s, 0.0, 1e3, "seconds"),
        "--drift": (options.drift_arcsec_s, 0.0, 1e3, "arcseconds a second"),
        "--wander": (options.wander_arcsec, 0.0, 1e5, "arcseconds"),
        "--wander-time": (options.wander_time_s, 0.0, 1e9, "seconds"),
        "--position-bias": (options.position_bias_km, 0.0, 1e3, "km"),
        "--position-sigma": (options.position_sigma_km, 0.0, 1e3, "km"),
        "--periapsis-min": (options.periapsis_min_km, 0.5 * EARTH_RADIUS_KM, _GREATEST_RADIUS_KM, _RADIUS),
        "--apoapsis-max": (options.apoapsis_max_km, EARTH_RADIUS_KM, _GREATEST_RADIUS_KM, _RADIUS),
    }
    for option, (value, low, high, unit) in limits.items():
        if value is not None and not low <= value <= high:
            raise InputError(f"{option} cannot be {value:g}. Give {low:,.0f} to {high:,.0f} {unit}.")
    if (options.periapsis_min_km or 0.0) >= (options.apoapsis_max_km or math.inf):
        raise InputError("--periapsis-min must be below --apoapsis-max. Swap them.")
    check_wander(options.wander_arcsec, options.wander_time_s)
    try:
        return Settings(
            light_time=light_time,
            bias_rad=options.bias_arcsec * ARCSEC,
            clock_sigma_s=options.clock_sigma_s,
            drift_rad_s=options.drift_arcsec_s * ARCSEC,
            wander_rad=options.wander_arcsec * ARCSEC,
            wander_time_s=options.wander_time_s,
            position_bias_km=options.position_bias_km,
            autoregressive=tuple(options.autoregressive),
            moving_average=tuple(options.moving_average),
            periapsis_min_km=options.periapsis_min_km or 0.0,
            apoapsis_max_km=options.apoapsis_max_km or 0.0,
            store_capacity=STORE_CAPACITY,
        )
    except ValueError as error:
        raise InputError(f"{error}. Correct --autoregressive or --moving-average.") from None


def chosen_model(options: SolveOptions) -> Model | None:
    """Also refuses choices that contradict each other."""
    for option, value, known in (("--stage", options.stage, StageName), ("--method", options.method, MethodName)):
        if value not in list(known):
            raise InputError(f"{option} cannot be {value!r}. Use one of {', '.join(known)}.")
    given = None if options.model == "none" else options.model
    if options.method != MethodName.SHORTARC and (given or options.mixture or options.stage != StageName.REFINED):
        raise InputError(f"--method {options.method} takes no --model, --stage or --mixture. Leave them out.")
    if given is None:
        if options.stage != StageName.REFINED:
            raise InputError(f"--stage {options.stage} needs a model. Add one, such as --model geo-wdr.")
        return None
    try:
        model = given if isinstance(given, Model) else load_model(given)
        Tracker(model)  # refuses a model of another kind
    except ModelError as error:
        raise InputError(str(error)) from error
    return model


def epochs_s(epoch: str | float, arcs: Arcs) -> Floats:
    word = epoch.strip().lower() if isinstance(epoch, str) else ""
    if word in ("first", "middle", "last"):
        return getattr(arcs, f"{word}_time_s")
    time_s = parse_times([epoch])[0] if isinstance(epoch, str) else epoch
    if not math.isfinite(time_s):
        raise InputError(f"--epoch cannot be {epoch!r}. Give first, middle, last or a time like 2020-09-17T07:09:00Z.")
    return np.full(len(arcs), time_s)
