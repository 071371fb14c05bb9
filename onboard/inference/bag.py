"""The bag-of-rows input map: any number of Doppler, angle and range points, embedded in fixed memory.

Each point adds φφᵀ and φ·y to running sums, where φ holds the Nyström features of its time and station and y is
what it measured. Their ratio is the conditional mean embedding, which, unlike the plain mean, does not care when the
points happened to fall (after Sharma and Cutler 2018). Every function takes a model that the loader has accepted.
"""

import math
from enum import IntEnum

from onboard.compiler.jit import compiled, compiled_hot_loop
from onboard.compiler.memory import Bytes, Floats, Record, doubles_at, layout
from onboard.constants import LIGHT_SPEED_KM_S
from onboard.inference.artifact import MAX_OUTPUTS, InputMap, header_at
from onboard.inference.bag_layout import (
    CHANNEL_COUNT,
    MAX_BASIS,
    MAX_PASSES,
    MAX_SPACECRAFT,
    POINT_FEATURE_COUNT,
    STENCIL,
    Channel,
    bag_input,
    knot_bytes,
    pass_of,
    table_offset,
)
from onboard.inference.expansion import evaluate_expansion
from onboard.maths.linear import cholesky, solve_lower, solve_upper

__all__ = ["BAG", "BAG_WORK", "POINT", "Quantity", "clear_bag", "embed", "estimate_orbit", "label_point", "push_point"]


class Quantity(IntEnum):
    FREQUENCY_HZ = 0  # as received
    RANGE_RATE_KM_S = 1
    AZIMUTH_RAD = 2  # from north through east
    ELEVATION_RAD = 3
    RANGE_KM = 4


POINT = layout(("time_s", "f8"), ("station", "i8"), ("values", "f8", (len(Quantity),)))  # NaN where not measured

BAG = layout(
    ("products", "f8", (MAX_BASIS, MAX_BASIS)),  # Σ φφᵀ, lower triangle
    ("moments", "f8", (MAX_BASIS,)),  # Σ φ y
    ("first_s", "f8", (MAX_PASSES,)),
    ("last_s", "f8", (MAX_PASSES,)),
    ("used", "i8"),
    ("refused", "i8"),
)

# Scratch, which any number of bags may share. After `embed` it holds that bag's features.
BAG_WORK = layout(
    ("factor", "f8", (MAX_BASIS, MAX_BASIS)),
    ("features", "f8", (MAX_BASIS + MAX_PASSES + POINT_FEATURE_COUNT,)),  # curve, each pass's length, one point
    ("channels", "f8", (CHANNEL_COUNT,)),
    ("row", "f8", (MAX_BASIS + 1,)),  # a channel's mean, then φ
    ("kernels", "f8", (256,)),
    ("outputs", "f8", (MAX_OUTPUTS,)),
)

_LARGEST_CHANNEL = 1e10  # km or km/s: anything larger is no measurement, and would swamp the sums
_SLOPE_STEP_S = 1.0


@compiled
def clear_bag(bag: Record) -> None:
    bag.products[:] = 0.0
    bag.moments[:] = 0.0
    bag.first_s[:] = math.inf
    bag.last_s[:] = -math.inf
    bag.used = bag.refused = 0


@compiled
def push_point(bag: Record, work: Record, model: Bytes, point: Record) -> bool:
    """Add a point. One that lies in none of the model's passes, or has no usable value, is refused and counted."""
    index = _read_point(work, model, point)
    if index < 0:
        bag.refused += 1
        return False
    given = bag_input(model)
    for channel in range(CHANNEL_COUNT):
        if not math.isnan(work.channels[channel]):
            _interpolate(work.row, model, index, channel, point.time_s)
            _accumulate(
                bag,
                work.row[1 : given.basis_count + 1],
                work.channels[channel] - work.row[0],
                given.weights[channel] ** 2,
            )
    bag.first_s[index] = min(bag.first_s[index], point.time_s)
    bag.last_s[index] = max(bag.last_s[index], point.time_s)
    bag.used += 1
    return True


@compiled
def embed(bag: Record, work: Record, model: Bytes, mixed: bool) -> bool:
    """Turn the sums into `work.features`. `mixed` says that the bag holds every spacecraft's points."""
    if not _is_bag_model(model) or bag.used == 0:
        return False
    given = bag_input(model)
    size = given.basis_count
    work.features[:] = 0.0
    for row in range(size):
        for column in range(row + 1):
            work.factor[row, column] = bag.products[row, column]
        work.factor[row, row] += given.mixture_ridge if mixed else 1.0
        work.features[row] = bag.moments[row]
    if not cholesky(work.factor, size):
        return False
    solve_lower(work.factor, work.features, size)
    solve_upper(work.factor, work.features, size)
    for index in range(given.pass_count):
        work.features[size + index] = max(bag.last_s[index] - bag.first_s[index], 0.0)
    return True


@compiled
def estimate_orbit(bag: Record, work: Record, model: Bytes, spacecraft: int) -> bool:
    """Leave in `work.outputs` the orbit of the spacecraft whose points alone the bag holds."""
    if not (embed(bag, work, model, bag.used < 0) and 0 <= spacecraft < bag_input(model).spacecraft_count):
        return False
    evaluate_expansion(model, spacecraft, work.features, work.kernels, work.outputs)
    return True


@compiled
def label_point(work: Record, model: Bytes, point: Record) -> int:
    """The spacecraft that a point came from, or −1 if it cannot be used. `embed` the mixed bag first."""
    if not describe_point(work, model, point):
        return -1
    count = bag_input(model).spacecraft_count
    best = 0
    if count > 1:
        evaluate_expansion(model, count, work.features, work.kernels, work.outputs)
        for spacecraft in range(min(count, MAX_SPACECRAFT)):
            if work.outputs[spacecraft] > work.outputs[best]:
                best = spacecraft
    return best


@compiled
def describe_point(work: Record, model: Bytes, point: Record) -> bool:
    """Append to the bag's features how one point stands to the bag's curve: the input of marginal transfer."""
    index = _read_point(work, model, point)
    if index < 0:
        return False
    given = bag_input(model)
    own = work.features[given.basis_count + given.pass_count :]
    ahead, speed_squared = 0.0, 0.0
    for channel in range(CHANNEL_COUNT):
        own[channel] = 0.0
        if not math.isnan(work.channels[channel]):
            now = _curve(work, model, index, channel, point.time_s)
            later = _curve(work, model, index, channel, point.time_s + _SLOPE_STEP_S)
            slope = (later - now) * given.weights[channel] / _SLOPE_STEP_S
            own[channel] = (work.channels[channel] - now) * given.weights[channel]
            ahead += own[channel] * slope
            speed_squared += slope**2
    own[CHANNEL_COUNT] = ahead / speed_squared if speed_squared > 0.0 else 0.0
    own[CHANNEL_COUNT + 1] = math.sqrt(speed_squared)
    own[CHANNEL_COUNT + 2] = point.time_s - pass_of(model, index).start_s
    return True


@compiled
def _is_bag_model(model: Bytes) -> bool:
    return len(model) > 0 and header_at(model, 0).input_map == InputMap.BAG_OF_ROWS.value


@compiled
def _read_point(work: Record, model: Bytes, point: Record) -> int:
    """Fill `work.channels`, NaN where there is nothing to use. Gives the point's pass, or −1."""
    if not _is_bag_model(model):
        return -1
    given = bag_input(model)
    fill_channels(work.channels, point.values, given.carrier_hz, given.direction_has_range != 0)
    usable = False
    for channel in range(CHANNEL_COUNT):
        if given.weights[channel] > 0.0 and abs(work.channels[channel]) < _LARGEST_CHANNEL:
            usable = True
        else:
            work.channels[channel] = math.nan
    for index in range(given.pass_count if usable else 0):
        span = pass_of(model, index)
        if span.station == point.station and 0 <= (point.time_s - span.start_s) / span.step_s <= span.knot_count - 1:
            return index
    return -1


@compiled
def fill_channels(channels: Floats, values: Floats, carrier_hz: float, direction_has_range: bool) -> None:
    """Each `Channel` from each `Quantity`. A direction is a vector, which has no wrap at north."""
    rate_km_s, range_km = values[Quantity.RANGE_RATE_KM_S.value], values[Quantity.RANGE_KM.value]
    if math.isnan(rate_km_s):
        rate_km_s = LIGHT_SPEED_KM_S * (1.0 - values[Quantity.FREQUENCY_HZ.value] / carrier_hz)
    azimuth, elevation = values[Quantity.AZIMUTH_RAD.value], values[Quantity.ELEVATION_RAD.value]
    length = range_km if direction_has_range else 1.0
    channels[Channel.RATE.value] = rate_km_s
    channels[Channel.RANGE.value] = range_km
    channels[Channel.EAST.value] = length * math.cos(elevation) * math.sin(azimuth)
    channels[Channel.NORTH.value] = length * math.cos(elevation) * math.cos(azimuth)
    channels[Channel.UP.value] = length * math.sin(elevation)


@compiled
def _curve(work: Record, model: Bytes, index: int, channel: int, time_s: float) -> float:
    _interpolate(work.row, model, index, channel, time_s)
    value = work.row[0]
    for feature in range(bag_input(model).basis_count):
        value += work.row[feature + 1] * work.features[feature]
    return value


@compiled_hot_loop
def _interpolate(row: Floats, model: Bytes, index: int, channel: int, time_s: float) -> None:
    """A channel's row of the table at a time, by the cubic through the four nearest knots."""
    given, span = bag_input(model), pass_of(model, index)
    width, stride = given.basis_count + 1, knot_bytes(given)
    position = (time_s - span.start_s) / span.step_s
    first = int(min(max(position - 1.0, 0.0), span.knot_count - STENCIL))
    offset = table_offset(model) + (span.first_knot + first) * stride
    for earlier in range(channel):
        offset += 8 * width * (given.weights[earlier] > 0.0)
    row[:width] = 0.0
    for knot in range(STENCIL):
        weight = 1.0
        for other in range(STENCIL):
            if other != knot:
                weight *= (position - first - other) / (knot - other)
        values = doubles_at(model, offset + knot * stride, width)
        for column in range(width):
            row[column] += weight * values[column]


@compiled_hot_loop
def _accumulate(bag: Record, features: Floats, value: float, weight: float) -> None:
    for row in range(len(features)):
        weighted = weight * features[row]
        bag.moments[row] += weighted * value
        products = bag.products[row]
        for column in range(row + 1):
            products[column] += weighted * features[column]
