"""Turns a fit under a flat population into the answer under a sky model's."""

import math

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Record
from onboard.estimator.evidence.shape import clear_shape, measure_shape, spread_shares
from onboard.estimator.population.learned import RANGE_FADE, RATE_FADE, correct, find_features
from onboard.estimator.population.regime import arc_in_range
from onboard.estimator.population.ridge import walk_ridge
from onboard.estimator.population.summary import (
    cover_tails,
    fit_to_bulk,
    match_moments,
    narrow_to_core,
    separate_weight,
)
from onboard.estimator.refinement.normal import range_sigma_km, rate_sigma_km_s
from onboard.estimator.thresholds import MOST_CELLS
from onboard.estimator.workspace import Workspace
from onboard.inference.training_range import track_input
from onboard.maths.linear import copy_six, scale_matrix


@compiled
def weigh_by_population(track: Record, work: Workspace, model: Bytes, corrected: bool) -> bool:
    """After `begin_walk`. True once the answer is in `work.fit`, and its modes in `work.posterior`."""
    evidence, features = work.evidence, work.correction.features
    evidence.converged = walk_ridge(track, work, model)
    evidence.ran_out = not evidence.converged
    if evidence.ran_out:
        return False
    if work.posterior.count == 0:
        evidence.converged = False
        return False
    match_moments(work)
    range_share, speed_share = spread_shares(work)  # of the bulk: the tails are then covered however far they reach
    cover_tails(work)
    fit_to_bulk(work)
    cover_tails(work)
    narrow_to_core(work)
    find_features(work)
    features[RANGE_FADE] = _fade(range_sigma_km(work), work.walk.fit_sigmas[0])
    features[RATE_FADE] = _fade(rate_sigma_km_s(work), work.walk.fit_sigmas[1])
    copy_six(work.correction.uncorrected, work.fit.state)
    if not arc_in_range(track_input(model), track):  # the correction knows only the observers that it was trained on
        features[RANGE_FADE] = features[RATE_FADE] = 0.0
    elif corrected:
        correct(work, model)

    clear_shape(evidence.shape)
    measure_shape(track, work)
    evidence.separate_weight, evidence.strange_weight = separate_weight(work), work.posterior.strange
    evidence.shape.range_share, evidence.shape.speed_share = range_share, speed_share
    if work.walk.cells >= MOST_CELLS:  # some of the ridge was never reached
        evidence.shape.range_share = math.inf
    work.posterior.force_widening = evidence.shape.force_widening
    scale_matrix(work.fit.covariance, evidence.shape.force_widening**2)
    return True


@compiled
def _fade(sigma: float, flat_sigma: float) -> float:
    """The root of the population's share of what is known in one direction."""
    return math.sqrt(max(1.0 - (sigma / flat_sigma) ** 2, 0.0))
