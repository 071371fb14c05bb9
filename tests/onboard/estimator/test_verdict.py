"""The verdict, from evidence written by hand."""

import functools
import math

import numpy as np
import pytest

from onboard import Status
from onboard.compiler.memory import layout_of
from onboard.estimator.records import Evidence
from onboard.estimator.verdict import verdict, verdict_after_moving

SOUND = {
    "enough_points": 1,
    "can_start": 1,
    "found": 1,
    "converged": 1,
    "in_training_range": 1,
    "scatter.samples": 90,
    "scatter.rows": 30,
    "scatter.rms": 1.0,
    "scatter.widening": 1.0,
    "scatter.jump_variance": math.inf,
    "shape.force_widening": 1.0,
    "shape.least_rise": 1.0,
    "shape.most_rise": 1.0,
    "shape.range_share": 0.01,
    "shape.escape_share": 0.5,
    "shape.admissible": 1,
}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, Status.OK),
        ({"enough_points": 0, "can_start": 0}, Status.TOO_FEW_POINTS),
        ({"can_start": 0, "found": 0}, Status.NO_MODEL),
        ({"found": 0}, Status.NOT_CONVERGED),
        ({"scatter.dropped": 31}, Status.POOR_FIT),
        ({"scatter.dropped": 9, "scatter.longest_run": 9}, Status.POOR_FIT),
        ({"scatter.dropped": 9}, Status.OK),
        ({"scatter.rms": 13.0}, Status.POOR_FIT),
        ({"scatter.rms": (13.0, 1.0), "scatter.speed": 100.0}, Status.OK),  # jitter of the time tags
        ({"scatter.rms": 4.0, "scatter.widening": 4.0}, Status.OK),
        ({"scatter.rms": 4.0, "scatter.widening": 4.0, "scatter.correlation": 0.8}, Status.POOR_FIT),
        ({"scatter.jumps": 40, "scatter.jump_variance": 1.0}, Status.POOR_FIT),
        ({"scatter.rms": 13.0, "converged": 0, "ran_out": 1}, Status.NOT_CONVERGED),
        ({"shape.range_share": 0.2, "rival_distance": 50.0}, Status.RANGE_UNOBSERVABLE),
        ({"shape.range_share": math.nan}, Status.RANGE_UNOBSERVABLE),
        ({"shape.force_widening": 20.0}, Status.RANGE_UNOBSERVABLE),
        ({"shape.least_rise": 0.2}, Status.RANGE_UNOBSERVABLE),
        ({"rival_distance": 50.0, "shape.admissible": 0}, Status.AMBIGUOUS),
        ({"shape.escape_share": 1.1, "shape.admissible": 0}, Status.NOT_BOUND),
        ({"shape.admissible": 0}, Status.NOT_ADMISSIBLE),
        ({"separate_weight": 0.2}, Status.AMBIGUOUS),
        ({"strange_weight": 0.5, "flat_spread": 0.3}, Status.RANGE_UNOBSERVABLE),
        ({"strange_weight": 0.5, "flat_spread": 0.1, "flat_escape_share": 1.2}, Status.NOT_BOUND),
        ({"strange_weight": 0.01, "flat_spread": 0.3, "flat_escape_share": 1.2}, Status.OK),
        ({"strays": 1, "spare_rows": 5, "unlisted_lead": 20.0, "between_passes": 9.0}, Status.OK),
        ({"strays": 1, "spare_rows": 5, "unlisted_lead": 20.0, "between_passes": 30.0}, Status.POOR_FIT),
        ({"strays": 1, "spare_rows": 5, "unlisted_lead": 20.0, "phase_sigma_rad": 1.0}, Status.AMBIGUOUS),
        ({"strays": 1, "spare_rows": 5, "unlisted_lead": 5.0}, Status.AMBIGUOUS),
        ({"strays": 2, "spare_rows": 0, "unlisted_lead": 20.0}, Status.AMBIGUOUS),
        ({"foreignness": 40.0}, Status.OUTSIDE_TRAINING_RANGE),
        ({"in_training_range": 0}, Status.OUTSIDE_TRAINING_RANGE),
        ({"model_set_aside": 1}, Status.OK),
        ({"model_set_aside": 1, "rival_distance": 50.0}, Status.OUTSIDE_TRAINING_RANGE),
    ],
)
def test_the_gravest_doubt_is_given(changes, expected):
    evidence = np.zeros(1, layout_of(Evidence))[0]
    for path, value in (SOUND | changes).items():
        *outer, name = path.split(".")
        functools.reduce(np.void.__getitem__, outer, evidence)[name] = value
    assert verdict(evidence) == expected


def test_moving_doubts_only_what_was_ok():
    assert verdict_after_moving(Status.OK.value, True, 0.1) == Status.OK
    assert verdict_after_moving(Status.OK.value, True, 0.5) == Status.AMBIGUOUS
    assert verdict_after_moving(Status.OK.value, False, 0.0) == Status.PROPAGATION_FAILED
    assert verdict_after_moving(Status.POOR_FIT.value, False, 0.5) == Status.POOR_FIT
