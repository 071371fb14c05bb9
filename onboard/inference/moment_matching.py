"""A Gaussian process's mean and covariance at an uncertain input (Schwab et al. 2022, Section 6).

Eq. 28 subtracts huge, nearly equal matrices. Here the kernel is expanded in Hermite polynomials of the input's noise
instead. They are orthogonal, so Q of Eq. 29 is a sum of outer products h hᵀ, the first being q qᵀ, and

    mean = Φᵀ q        covariance = Σ (Φᵀ h)(Φᵀ h)ᵀ over all but the first + (1 + noise − Σ |W h|²) B.

That is a sum of squares, positive whatever the rounding, and needs no matrix of atoms by atoms. A term's share of the
prior variance is known in advance. Those too small to matter are skipped, which leaves them counted at that share.
"""

import math

from onboard.compiler.jit import compiled, compiled_hot_loop
from onboard.compiler.memory import Bytes, Floats, Record, doubles_at, layout, record_reader
from onboard.inference.artifact import Section, header_at
from onboard.inference.gaussian_process import add_model_covariance, explained_variance
from onboard.maths.exponential import squared_exponential_in_place

MAX_INPUTS = 16
MAX_TERMS = 4096
MAX_ORDER = 64
_SMALLEST_SHARE = 1e-7  # of the variance that the input's noise causes
_COARSENINGS = 20
_JACOBI_SWEEPS = 16

_WORK = layout(
    ("noise", "f8", (MAX_INPUTS, MAX_INPUTS)),  # the input's covariance in scaled features, then its eigenvalues
    ("axes", "f8", (MAX_INPUTS, MAX_INPUTS)),  # its eigenvectors, as columns
    ("orders", "i8", (MAX_INPUTS,)),  # the current term's polynomial order along each axis
    ("inputs", "i8"),
    ("atoms", "i8"),
)
_WORK_BYTES = _WORK.itemsize
_work_at = record_reader(_WORK)

# After the record come rows of one number for each atom.
_EXPECTED, _TERM, _PREVIOUS, _OFFSETS = range(4)  # q; h; h one order lower; then a row for each axis


@compiled
def scratch_bytes(model: Bytes) -> int:
    header = header_at(model, 0)
    return _WORK_BYTES + 8 * header.atom_count * (_OFFSETS + header.feature_count) + 8 * header.output_count


@compiled
def match_mean(model: Bytes, features: Floats, input_covariance: Floats, scratch: Bytes, mean: Floats) -> None:
    """Eq. 25. The model is a float64 process of at most `MAX_INPUTS` features, and `scratch` is 8-byte aligned."""
    header, work = header_at(model, 0), _work_at(scratch, 0)
    work.inputs, work.atoms = header.feature_count, header.atom_count
    scaling = doubles_at(model, header.section_offset[Section.SCALING.value], 2 * work.inputs)
    for row in range(work.inputs):
        for column in range(work.inputs):
            weight = scaling[work.inputs + row] * scaling[work.inputs + column]
            work.noise[row, column] = weight * input_covariance[row, column]
    _diagonalise(work)
    _expect_kernels(model, features, scaling, scratch)
    _project(model, doubles_at(scratch, _row_offset(work, _EXPECTED), work.atoms), mean)
    intercepts = doubles_at(model, header.section_offset[Section.INTERCEPTS.value], len(mean))
    for output in range(len(mean)):
        mean[output] += intercepts[output]


@compiled
def match_moments(
    model: Bytes, features: Floats, input_covariance: Floats, scratch: Bytes, mean: Floats, covariance: Floats
) -> None:
    """As `match_mean`, and Eq. 28."""
    match_mean(model, features, input_covariance, scratch, mean)
    work = _work_at(scratch, 0)
    term = doubles_at(scratch, _row_offset(work, _TERM), work.atoms)
    projection = doubles_at(scratch, _row_offset(work, _OFFSETS + work.inputs), len(mean))
    explained = explained_variance(model, doubles_at(scratch, _row_offset(work, _EXPECTED), work.atoms))
    covariance[:, :] = 0.0
    least_share = _least_share(work)
    work.orders[:] = 0
    for _ in range(MAX_TERMS):
        if not _next_term(work, least_share):
            break
        _fill_term(scratch)
        explained += explained_variance(model, term)
        _project(model, term, projection)
        for row in range(len(mean)):
            for column in range(len(mean)):
                covariance[row, column] += projection[row] * projection[column]
    add_model_covariance(model, explained, covariance)


@compiled
def _row_offset(work: Record, row: int) -> int:
    return _WORK_BYTES + 8 * row * work.atoms


@compiled
def _diagonalise(work: Record) -> None:
    """Jacobi's rotations. Along the eigenvectors both the kernel and the noise are products of one-axis factors."""
    for row in range(work.inputs):
        for column in range(work.inputs):
            work.axes[row, column] = 1.0 if row == column else 0.0
    for _ in range(_JACOBI_SWEEPS):
        rotated = False
        for p in range(work.inputs):
            for q in range(p):
                if abs(work.noise[p, q]) > 1e-16 * (abs(work.noise[p, p]) + abs(work.noise[q, q])):
                    _rotate(work, p, q)
                    rotated = True
        if not rotated:
            break
    for axis in range(work.inputs):
        if work.noise[axis, axis] < 0.0:  # by rounding
            work.noise[axis, axis] = 0.0


@compiled
def _rotate(work: Record, p: int, q: int) -> None:
    noise, axes = work.noise, work.axes
    ratio = (noise[q, q] - noise[p, p]) / (2.0 * noise[p, q])
    tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1.0 + ratio * ratio))
    cos = 1.0 / math.sqrt(1.0 + tangent * tangent)
    sin = tangent * cos
    for k in range(work.inputs):
        noise[k, p], noise[k, q] = cos * noise[k, p] - sin * noise[k, q], sin * noise[k, p] + cos * noise[k, q]
        axes[k, p], axes[k, q] = cos * axes[k, p] - sin * axes[k, q], sin * axes[k, p] + cos * axes[k, q]
    for k in range(work.inputs):
        noise[p, k], noise[q, k] = cos * noise[p, k] - sin * noise[q, k], sin * noise[p, k] + cos * noise[q, k]
    noise[p, q] = noise[q, p] = 0.0


@compiled_hot_loop
def _expect_kernels(model: Bytes, features: Floats, scaling: Floats, scratch: Bytes) -> None:
    """q of Eq. 26, and each atom's offset along each axis, in units of the kernel widened by the noise."""
    work = _work_at(scratch, 0)
    atoms_at = header_at(model, 0).section_offset[Section.ATOMS.value]
    expected = doubles_at(scratch, _row_offset(work, _EXPECTED), work.atoms)
    expected[:] = 0.0
    height = 1.0
    for axis in range(work.inputs):
        narrowing = 1.0 / math.sqrt(1.0 + work.noise[axis, axis])
        height *= narrowing
        offsets = doubles_at(scratch, _row_offset(work, _OFFSETS + axis), work.atoms)
        offsets[:] = 0.0
        for feature in range(work.inputs):
            weight = narrowing * work.axes[feature, axis]
            if weight != 0.0:
                scaled = (features[feature] - scaling[feature]) * scaling[work.inputs + feature]
                atoms = doubles_at(model, atoms_at + 8 * feature * work.atoms, work.atoms)
                for atom in range(len(atoms)):
                    offsets[atom] += weight * (atoms[atom] - scaled)
        for atom in range(len(expected)):
            expected[atom] += offsets[atom] ** 2
    squared_exponential_in_place(expected, len(expected))
    for atom in range(len(expected)):
        expected[atom] *= height


@compiled_hot_loop
def _fill_term(scratch: Bytes) -> None:
    """h = q Π tⁿ Heₙ(offset) / √n! over the axes, with t² = noise / (1 + noise), by Hermite's recurrence."""
    work = _work_at(scratch, 0)
    expected = doubles_at(scratch, _row_offset(work, _EXPECTED), work.atoms)
    term = doubles_at(scratch, _row_offset(work, _TERM), work.atoms)
    previous = doubles_at(scratch, _row_offset(work, _PREVIOUS), work.atoms)
    for atom in range(len(term)):
        term[atom], previous[atom] = expected[atom], 0.0
    for axis in range(work.inputs):
        offsets = doubles_at(scratch, _row_offset(work, _OFFSETS + axis), work.atoms)
        t_squared = work.noise[axis, axis] / (1.0 + work.noise[axis, axis])
        for order in range(work.orders[axis]):
            rise, fall = math.sqrt(t_squared / (order + 1)), t_squared * math.sqrt(order / (order + 1))
            for atom in range(len(term)):
                term[atom], previous[atom] = rise * offsets[atom] * term[atom] - fall * previous[atom], term[atom]


@compiled_hot_loop
def _project(model: Bytes, term: Floats, projection: Floats) -> None:
    """Φᵀ h."""
    start = header_at(model, 0).section_offset[Section.COEFFICIENTS.value]
    for output in range(len(projection)):
        coefficients = doubles_at(model, start + 8 * output * len(term), len(term))
        total = 0.0
        for atom in range(len(term)):
            total += coefficients[atom] * term[atom]
        projection[output] = total


@compiled
def _least_share(work: Record) -> float:
    """The share below which terms are skipped: raised, for very wide noise, until `MAX_TERMS` are enough."""
    least = 0.0
    for axis in range(work.inputs):
        least += _SMALLEST_SHARE * work.noise[axis, axis] / (1.0 + 2.0 * work.noise[axis, axis])
    for _ in range(_COARSENINGS):
        work.orders[:] = 0
        for _ in range(MAX_TERMS):
            if not _next_term(work, least):
                return least
        least *= 4.0
    return least


@compiled
def _next_term(work: Record, least_share: float) -> bool:
    """Step the orders like an odometer. A share falls as any order rises, so a wheel resets once it is too small."""
    for axis in range(work.inputs):
        work.orders[axis] += 1
        if work.orders[axis] <= MAX_ORDER and _prior_share(work) > least_share:
            return True
        work.orders[axis] = 0
    return False


@compiled
def _prior_share(work: Record) -> float:
    """The prior variance of the current term's coefficient, over that of the first term."""
    share = 1.0
    for axis in range(work.inputs):
        for order in range(work.orders[axis]):
            share *= (2 * order + 1) / (order + 1) * work.noise[axis, axis] / (1.0 + 2.0 * work.noise[axis, axis])
    return share
