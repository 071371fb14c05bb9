"""The input section of a bag-of-rows model: a header, the passes, then a table of Nyström features.

The kernel behind the features is the covariance, over the prior's orbits, of what is measured at two times. The
table holds float64 [knot][channel][mean, then each feature], for the channels that the model uses.
"""

from enum import IntEnum

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Record, layout, record_reader
from onboard.inference.artifact import Section, header_at

MAX_BASIS = 64
MAX_PASSES = 256
MAX_KNOTS = 1 << 16
MAX_SPACECRAFT = 16
STENCIL = 4  # knots in a cubic interpolation


class Channel(IntEnum):
    RATE = 0  # range rate in km/s, measured or read from the frequency as if the carrier were nominal
    RANGE = 1
    EAST = 2  # the direction; times the range if the model says so
    NORTH = 3
    UP = 4


CHANNEL_COUNT = len(Channel)
# What the labeller knows of one point: its residual in each channel, its lead, the curve's speed, and its time.
POINT_FEATURE_COUNT = CHANNEL_COUNT + 3

BAG_INPUT = layout(
    ("basis_count", "i8"),
    ("pass_count", "i8"),
    ("knot_count", "i8"),
    ("spacecraft_count", "i8"),  # expansion k is spacecraft k's regressor; of several, the last is the labeller
    ("direction_has_range", "i8"),
    ("carrier_hz", "f8"),
    ("mixture_ridge", "f8"),  # for a bag of several spacecraft, which scatters more than one's (whose ridge is 1)
    ("weights", "f8", (CHANNEL_COUNT,)),  # 1 / sigma; zero for a channel that is not used
)
PASS = layout(("station", "i8"), ("first_knot", "i8"), ("knot_count", "i8"), ("start_s", "f8"), ("step_s", "f8"))
BAG_INPUT_BYTES, PASS_BYTES = BAG_INPUT.itemsize, PASS.itemsize

_input_at = record_reader(BAG_INPUT)
_pass_at = record_reader(PASS)


@compiled
def bag_input(model: Bytes) -> Record:
    return _input_at(model, header_at(model, 0).section_offset[Section.INPUT.value] + 0)


@compiled
def pass_of(model: Bytes, index: int) -> Record:
    return _pass_at(model, header_at(model, 0).section_offset[Section.INPUT.value] + _pass_offset(index))


@compiled
def table_offset(model: Bytes) -> int:
    return header_at(model, 0).section_offset[Section.INPUT.value] + _pass_offset(bag_input(model).pass_count)


@compiled
def _pass_offset(index: int) -> int:
    return BAG_INPUT_BYTES + index * PASS_BYTES


@compiled
def knot_bytes(given: Record) -> int:
    channels = 0
    for channel in range(CHANNEL_COUNT):
        channels += given.weights[channel] > 0.0
    return 8 * channels * (given.basis_count + 1)


@compiled
def bag_input_is_valid(model: Bytes) -> bool:
    """For a model whose sections fit the file, and whose numbers are finite."""
    header = header_at(model, 0)
    size = header.section_bytes[Section.INPUT.value] + 0
    if size < BAG_INPUT_BYTES:
        return False
    given = bag_input(model)
    several = given.spacecraft_count > 1
    sound = (
        1 <= given.basis_count <= MAX_BASIS
        and 1 <= given.pass_count <= MAX_PASSES
        and 1 <= given.knot_count <= MAX_KNOTS
        and 1 <= given.spacecraft_count <= min(MAX_SPACECRAFT, header.output_count + 0)
        and given.carrier_hz > 0.0
        and given.mixture_ridge > 0.0
        and size == _pass_offset(given.pass_count) + given.knot_count * knot_bytes(given)
        and header.expansion_count == given.spacecraft_count + several
        and header.feature_count == given.basis_count + given.pass_count + several * POINT_FEATURE_COUNT
    )
    for index in range(given.pass_count if sound else 0):
        span = pass_of(model, index)
        sound &= span.step_s > 0.0 and STENCIL <= span.knot_count <= given.knot_count
        sound &= 0 <= span.first_knot <= given.knot_count - span.knot_count
    return sound
