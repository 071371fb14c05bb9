"""The input map of a track model: what it assumes of the population, and what it was trained for."""

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Record, layout, record_reader
from onboard.inference.artifact import InputMap, Section, header_at

FEATURE_COUNT = 15
CORRECTION_COUNT = 5
MAX_STARTS = 8

TRACK_INPUT = layout(
    # A sky model has no embedding and no anchor, and zeros down to the training range.
    # The embedding takes each sample's range as that to this sphere, or the least range if that is more.
    ("nominal_radius_km", "f8"),
    ("least_range_km", "f8"),
    ("start_count", "f8"),
    ("start_scales", "f8", (MAX_STARTS,)),  # the anchor starts from these multiples of the nominal range
    # The anchor's Gaussian prior: a mean and a standard deviation each.
    ("radial_speed_km_s", "f8", (2,)),
    ("inverse_axis_per_km", "f8", (2,)),
    ("radius_over_axis", "f8", (2,)),
    # The training range: a lower and an upper limit each.
    ("duration_s", "f8", (2,)),
    ("sigma_rad", "f8", (2,)),
    ("observer_radius_km", "f8", (2,)),
    ("range_km", "f8", (2,)),
    ("semi_major_axis_km", "f8", (2,)),
    ("eccentricity", "f8", (2,)),
    ("inclination_rad", "f8", (2,)),
)
TRACK_INPUT_BYTES = TRACK_INPUT.itemsize

_input_at = record_reader(TRACK_INPUT)


@compiled
def is_track_model(model: Bytes) -> bool:
    """For a valid model, or no bytes at all."""
    return len(model) > 0 and header_at(model, 0).input_map == InputMap.TRACK.value


@compiled
def track_input(model: Bytes) -> Record:
    return _input_at(model, header_at(model, 0).section_offset[Section.INPUT.value])


@compiled
def track_input_is_valid(given: Record, for_sky: bool) -> bool:
    """For a section already known to be finite."""
    valid = 0.0 <= given.range_km[0] <= given.range_km[1]
    valid &= given.least_range_km == 0.0 and given.start_count == 0.0 if for_sky else _anchor_is_valid(given)
    valid &= 0.0 <= given.duration_s[0] <= given.duration_s[1] and 0.0 <= given.sigma_rad[0] <= given.sigma_rad[1]
    valid &= 0.0 <= given.observer_radius_km[0] <= given.observer_radius_km[1]
    valid &= 0.0 < given.semi_major_axis_km[0] <= given.semi_major_axis_km[1]
    valid &= 0.0 <= given.eccentricity[0] <= given.eccentricity[1]
    return valid and 0.0 <= given.inclination_rad[0] <= given.inclination_rad[1]


@compiled
def _anchor_is_valid(given: Record) -> bool:
    valid = given.nominal_radius_km >= 0.0 and given.least_range_km > 0.0 and 1.0 <= given.start_count <= MAX_STARTS
    for scale in given.start_scales:
        valid &= scale > 0.0
    return valid and min(given.radius_over_axis[1], given.radial_speed_km_s[1], given.inverse_axis_per_km[1]) > 0.0
