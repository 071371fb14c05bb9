"""A Gaussian process's mean and covariance, from a model evaluated in place (Schwab et al. 2022, Eqs. 17 and 18).

With k the kernel values at the atoms and W the variance factor, the covariance is (1 + noise − |W k|²) B.
The OUTPUT section holds the noise, then a square root R of B = R Rᵀ, so that no file can give a negative variance.
In a track model, B is that of the two shifts. The VARIANCE section holds W, which is lower triangular, in bands of
eight rows: each band is as wide as its last row, and zeros fill the corners and the rows past the end.
"""

from onboard.compiler.jit import compiled, compiled_hot_loop
from onboard.compiler.memory import Bytes, Floats, Record, doubles_at, singles_at
from onboard.inference.artifact import InputMap, Kernel, Section, header_at
from onboard.inference.expansion import evaluate_expansion

BAND_ROWS = 8
SHIFT_COUNT = 2  # in range and range rate
MAX_TRACK_ATOMS = 192  # all their kernel values must fit on the stack


@compiled
def factor_length(atom_count: int) -> int:
    """How many numbers the variance factor takes."""
    bands = (atom_count + BAND_ROWS - 1) // BAND_ROWS
    return BAND_ROWS * (BAND_ROWS * bands * (bands - 1) // 2 + atom_count)


@compiled
def process_is_valid(model: Bytes) -> bool:
    """The loader's check of the variance factor, where there is one, in a model that is otherwise sound."""
    header = header_at(model, 0)
    if header.section_bytes[Section.VARIANCE.value] == 0:
        return True
    for_tracks = header.input_map == InputMap.TRACK.value
    size = SHIFT_COUNT if for_tracks else header.output_count + 0
    return (
        header.kernel == Kernel.SQUARED_EXPONENTIAL.value
        and header.input_map != InputMap.BAG_OF_ROWS.value
        and header.expansion_count == 1
        and not (for_tracks and header.atom_count > MAX_TRACK_ATOMS)
        and header.section_bytes[Section.VARIANCE.value] == header.real_bytes * factor_length(header.atom_count + 0)
        and header.section_bytes[Section.OUTPUT.value] == 8 * (1 + size * size)
        and doubles_at(model, header.section_offset[Section.OUTPUT.value], 1)[0] >= 0.0
    )


@compiled
def predict(model: Bytes, features: Floats, kernels: Floats, mean: Floats, covariance: Floats) -> None:
    """Fill `mean` and `covariance`. `kernels` is scratch with room for every atom."""
    evaluate_expansion(model, 0, features, kernels, mean)
    covariance[:, :] = 0.0
    add_model_covariance(model, explained_variance(model, kernels), covariance)


@compiled
def widen_correction(fit: Record, model: Bytes, kernels: Floats, range_fade: float, rate_fade: float) -> None:
    """Add a track model's doubt of its own shifts, if it is a process."""
    header = header_at(model, 0)
    if header.section_bytes[Section.VARIANCE.value] == 0:
        return
    parameters = doubles_at(model, header.section_offset[Section.OUTPUT.value], 1 + SHIFT_COUNT * SHIFT_COUNT)
    variance = _variance(parameters[0], explained_variance(model, kernels))
    for source in range(SHIFT_COUNT):
        in_range, in_rate = range_fade * parameters[1 + source], rate_fade * parameters[1 + SHIFT_COUNT + source]
        for row in range(6):
            step = variance * (in_range * fit.weak[0, row] + in_rate * fit.weak[1, row])
            for column in range(6):
                fit.covariance[row, column] += step * (in_range * fit.weak[0, column] + in_rate * fit.weak[1, column])


@compiled
def explained_variance(model: Bytes, kernels: Floats) -> float:
    """|W k|²: the share of the prior variance that the training data removed."""
    header = header_at(model, 0)
    offset, atom_count = header.section_offset[Section.VARIANCE.value], header.atom_count + 0
    if header.real_bytes == 4:
        return _squared_product(singles_at(model, offset, factor_length(atom_count)), kernels, atom_count)
    return _squared_product(doubles_at(model, offset, factor_length(atom_count)), kernels, atom_count)


@compiled
def add_model_covariance(model: Bytes, explained: float, covariance: Floats) -> None:
    size = len(covariance)
    parameters = doubles_at(model, header_at(model, 0).section_offset[Section.OUTPUT.value], 1 + size * size)
    variance = _variance(parameters[0], explained)
    for row in range(size):
        for column in range(row + 1):
            product = 0.0
            for source in range(size):
                product += parameters[1 + row * size + source] * parameters[1 + column * size + source]
            covariance[row, column] += variance * product
            covariance[column, row] = covariance[row, column]


@compiled
def _variance(noise: float, explained: float) -> float:
    return noise + (0.0 if explained > 1.0 else 1.0 - explained)  # rounding may pass 1; NaN stays NaN


@compiled_hot_loop
def _squared_product(factor: Floats, kernels: Floats, atom_count: int) -> float:
    """A band's rows share each load of a kernel value."""
    total, start = 0.0, 0
    for band in range((atom_count + BAND_ROWS - 1) // BAND_ROWS):
        width = min(BAND_ROWS * (band + 1), atom_count)
        row_a, row_b = factor[start:], factor[start + width :]
        row_c, row_d = factor[start + 2 * width :], factor[start + 3 * width :]
        row_e, row_f = factor[start + 4 * width :], factor[start + 5 * width :]
        row_g, row_h = factor[start + 6 * width :], factor[start + 7 * width :]
        a = b = c = d = e = f = g = h = 0.0
        for column in range(width):
            kernel = kernels[column]
            a, b = a + row_a[column] * kernel, b + row_b[column] * kernel
            c, d = c + row_c[column] * kernel, d + row_d[column] * kernel
            e, f = e + row_e[column] * kernel, f + row_f[column] * kernel
            g, h = g + row_g[column] * kernel, h + row_h[column] * kernel
        total += a * a + b * b + c * c + d * d + e * e + f * f + g * g + h * h
        start += BAND_ROWS * width
    return total
