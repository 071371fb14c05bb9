"""Multiplies one cell of the data's likelihood by each kernel of the population, and keeps the products that matter.

A kernel is a Gaussian in coordinates that are nearly linear over a cell, so it acts as a few measurements of the state.
An iterated Kalman update gives the product, and its innovations give the product's weight.
"""

import math

import numpy as np

from onboard.compiler.jit import compiled
from onboard.compiler.lanes import LANES, load, save
from onboard.compiler.memory import Bytes, Floats, Record, layout, stack_record
from onboard.constants import EARTH_RADIUS_KM, MU_KM3_S2
from onboard.estimator.population.coordinates import (
    COORDINATE_COUNT,
    ECCENTRICITY,
    LEAST_SIZE,
    SIZE,
    TILT,
    VALUE,
    write_coordinates,
)
from onboard.estimator.population.mixands import add_mixand
from onboard.estimator.records import Fit
from onboard.estimator.thresholds import (
    KERNEL_TURNS,
    NEGLIGIBLE_LOG_WEIGHT,
    OUTSIDE_RADII_LOG_ODDS,
    RADIUS_MARGIN,
    SETTLED_WIDTHS,
)
from onboard.estimator.workspace import Workspace
from onboard.inference.sky_layout import kernel_at, kernel_count
from onboard.maths.elements import apsides_km
from onboard.maths.linear import copy_six, dot_six
from onboard.maths.vectors import Vector, dot, norm, position_of, subtract, velocity_of

# Thousands of Cortex-M7 instructions.
_KERNELS_A_UNIT, _UPDATE_UNITS, _MIXAND_UNITS = 12, 4, 9
_UNITS_AT_A_TIME = 400
_ANY_ORBIT_WIDTH = 2.0  # of a kernel that is flat in tilt, and in hundredths of eccentricity

_PRODUCT = layout(
    ("cell_lines", "f8", (COORDINATE_COUNT, LANES)),  # the coordinates at the cell's mean
    ("lines", "f8", (COORDINATE_COUNT, LANES)),  # and at `about`
    ("about", "f8", (6,)),
    ("state", "f8", (6,)),
    ("covariance", "f8", (6, LANES)),
    ("line", "f8", (LANES,)),
    ("gain", "f8", (LANES,)),
    ("cost", "f8"),  # the chi-square of the innovations so far
    ("narrowing", "f8"),  # the product of the kernel's variances over theirs
)
_new_product = stack_record(_PRODUCT)


@compiled
def weigh_cell(work: Workspace, model: Bytes, pole: Vector) -> int:
    """Add more products of the cell in `work.fit` to `work.posterior`. Gives the units of work, which are bounded."""
    log_mass, first, work.walk.next_kernel = work.walk.log_mass, work.walk.next_kernel, 0
    fit, product = work.fit, _new_product()
    lines, low = product.cell_lines, EARTH_RADIUS_KM / norm(position_of(fit.state))
    write_coordinates(fit.state, pole, lines)
    bend = 0.0  # how far from linear the coordinates are over the cell
    for axis in range(3):
        bend += 2.0 * fit.covariance[axis, axis] * (low / EARTH_RADIUS_KM) ** 2
        bend += 2.0 * fit.covariance[axis + 3, axis + 3] * EARTH_RADIUS_KM / (low * MU_KM3_S2)
    size_variance = _variance(fit, lines[SIZE]) + (low * bend) ** 2
    eccentricity, eccentricity_variance = _length(fit, lines, ECCENTRICITY, bend)
    tilt, tilt_variance = _length(fit, lines, TILT, bend)
    log_bound = log_mass + _log_volume(lines[SIZE, VALUE] + 3.0 * math.sqrt(size_variance))

    units = _UPDATE_UNITS + (kernel_count(model) - first) // _KERNELS_A_UNIT
    for index in range(first, kernel_count(model)):
        if units > _UNITS_AT_A_TIME and index > first:
            work.walk.next_kernel = index
            break
        kernel = kernel_at(model, index)
        allowed = 2.0 * (log_bound + kernel.log_height - work.posterior.log_scale + NEGLIGIBLE_LOG_WEIGHT)
        spread = eccentricity_variance + kernel.eccentricity_width**2 + (kernel.shear * kernel.size_width) ** 2
        if not (
            (lines[SIZE, VALUE] - kernel.size) ** 2 < allowed * (size_variance + kernel.size_width**2)
            and (tilt - kernel.tilt) ** 2 < allowed * (tilt_variance + kernel.tilt_width**2)
            and (eccentricity - kernel.eccentricity) ** 2 < allowed * spread
        ):
            continue
        size_share = kernel.size_width**2 / (size_variance + kernel.size_width**2)
        if (lines[SIZE, VALUE] - kernel.size) ** 2 * size_share / kernel.size_width**2 - math.log(size_share) > allowed:
            continue
        copy_six(product.about, fit.state)
        for turn in range(KERNEL_TURNS):
            if turn > 0:
                copy_six(product.about, product.state)
                write_coordinates(product.about, pole, product.lines)
            _multiply(fit, product, lines if turn == 0 else product.lines, kernel, bend if turn == 0 else 0.0, low)
            units += _UPDATE_UNITS
            log_weight = log_mass + kernel.log_height + 0.5 * (math.log(product.narrowing) - product.cost)
            least = work.posterior.log_scale - NEGLIGIBLE_LOG_WEIGHT
            if not log_weight + log_bound - log_mass > least:
                break
            if turn + 1 == KERNEL_TURNS or _is_settled(product, kernel, bend if turn == 0 else 0.0, low):
                log_weight += _log_volume_of(product.state) - _cost_of_radii(work.settings, product.state)
                if log_weight > least:
                    strange = min(kernel.tilt_width, 100.0 * kernel.eccentricity_width) > _ANY_ORBIT_WIDTH
                    add_mixand(work.posterior, log_weight, product.state, product.covariance, strange)
                    units += _MIXAND_UNITS
                break
    return units


@compiled
def _variance(fit: Fit, line: Floats) -> float:
    variance = 0.0
    for row in range(6):
        variance += line[row] * dot_six(fit.covariance[row], line)
    return variance


@compiled
def _length(fit: Fit, lines: Floats, first: int, bend: float) -> tuple[float, float]:
    """Of a coordinate that is a vector, and a bound on its variance."""
    variance = _variance(fit, lines[first]) + _variance(fit, lines[first + 1]) + bend**2
    return math.sqrt(lines[first, VALUE] ** 2 + lines[first + 1, VALUE] ** 2), variance


@compiled
def _log_volume(size: float) -> float:
    """A density over the coordinates is one over the state, times size to the 5/2 and a constant."""
    return 2.5 * math.log(max(size, LEAST_SIZE))


@compiled
def _log_volume_of(state: Floats) -> float:
    binding = 2.0 / norm(position_of(state)) - dot(velocity_of(state), velocity_of(state)) / MU_KM3_S2
    return _log_volume(EARTH_RADIUS_KM * binding)


@compiled
def _cost_of_radii(settings: Record, state: Floats) -> float:
    """Wide kernels reach into the Earth, and none knows of the radii that the user gave."""
    periapsis_km, apoapsis_km = apsides_km(position_of(state), velocity_of(state))
    excess = 1.0 - periapsis_km / max(settings.periapsis_min_km, EARTH_RADIUS_KM)
    if settings.apoapsis_max_km > 0.0:
        excess = max(excess, 1.0 - settings.apoapsis_max_km / apoapsis_km)
    return min((max(excess, 0.0) / RADIUS_MARGIN) ** 2, OUTSIDE_RADII_LOG_ODDS)


@compiled
def _is_settled(product: Record, kernel: Record, bend: float, low: float) -> bool:
    """Whether the curvature over the last move, and any allowed for, is lost in the kernel's widths."""
    moved = subtract(position_of(product.state), position_of(product.about))
    sped = subtract(velocity_of(product.state), velocity_of(product.about))
    bend += dot(moved, moved) * (low / EARTH_RADIUS_KM) ** 2 + dot(sped, sped) * EARTH_RADIUS_KM / (low * MU_KM3_S2)
    return bend < SETTLED_WIDTHS * min(
        kernel.size_width / low, np.float64(kernel.eccentricity_width), np.float64(kernel.tilt_width)
    )


@compiled
def _multiply(fit: Fit, product: Record, lines: Floats, kernel: Record, bend: float, low: float) -> None:
    """The cell times the kernel, with the coordinates taken as linear about `product.about`, give or take `bend`."""
    product.cost, product.narrowing = 0.0, 1.0
    copy_six(product.state, fit.state)
    for row in range(6):
        copy_six(product.covariance[row], fit.covariance[row])
        product.covariance[row, 6] = product.covariance[row, 7] = 0.0
    save(product.line, load(lines[SIZE]))
    _measure(product, np.float64(kernel.size), np.float64(kernel.size_width), low * bend)
    shear = np.float64(kernel.shear)
    _measure_vector(product, lines, ECCENTRICITY, kernel.eccentricity - shear * kernel.size, shear, kernel, bend)
    _measure_vector(product, lines, TILT, np.float64(kernel.tilt), 0.0, kernel, bend)


@compiled
def _measure_vector(
    product: Record, lines: Floats, first: int, length: float, shear: float, kernel: Record, bend: float
) -> None:
    """A disc measures both parts as zero. A ring measures the length, less the shear times the size."""
    width = np.float64(kernel.tilt_width if first == TILT else kernel.eccentricity_width)
    if (kernel.tilt if first == TILT else kernel.eccentricity) == 0.0:
        for row in range(first, first + 2):
            save(product.line, load(lines[row]))
            _measure(product, 0.0, width, bend)
        return
    x, y = lines[first, VALUE], lines[first + 1, VALUE]
    per_length = 1.0 / math.sqrt(x * x + y * y + 1e-30)
    along = load(lines[first]) * (x * per_length) + load(lines[first + 1]) * (y * per_length)
    save(product.line, along + load(lines[SIZE]) * -shear)
    _measure(product, length, width, bend)


@compiled
def _measure(product: Record, target: float, width: float, slack: float) -> None:
    """A Kalman update by `product.line`."""
    line, covariance, gain = product.line, product.covariance, product.gain
    shared, miss = load(line) * 0.0, target - line[VALUE]
    for row in range(6):
        shared = shared + load(covariance[row]) * line[row]
        miss -= line[row] * (product.state[row] - product.about[row])
    save(gain, shared)
    precision = 1.0 / (max(dot_six(gain, line), 0.0) + width**2 + slack**2)
    for row in range(6):
        product.state[row] += gain[row] * (miss * precision)
        save(covariance[row], load(covariance[row]) + shared * (-gain[row] * precision))
    product.cost += miss**2 * precision
    product.narrowing *= (width**2 + slack**2) * precision
