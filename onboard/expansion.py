"""Evaluates a model's kernel expansion in place: intercept + Σ coefficient × kernel(features, atom)."""

from onboard.artifact import Kernel, Section, header_at
from onboard.exponential import squared_exponential_in_place
from onboard.jit import compiled, compiled_hot_loop
from onboard.memory import Bytes, Floats, doubles_at, singles_at


@compiled
def evaluate_expansion(model: Bytes, expansion: int, features: Floats, kernels: Floats, outputs: Floats) -> None:
    """Fill `outputs`. `kernels` is scratch of any length; if it has room for every atom, it keeps their values."""
    header = header_at(model, 0)
    atom_count, output_count = header.atom_count + 0, header.output_count + 0
    intercepts_at = header.section_offset[Section.INTERCEPTS.value] + 8 * expansion * output_count
    intercepts = doubles_at(model, intercepts_at, output_count)
    for output in range(output_count):
        outputs[output] = intercepts[output]
    first = 0
    while first < atom_count:
        count = min(len(kernels), atom_count - first)
        _fill_kernels(model, expansion, features, first, count, kernels)
        for output in range(output_count):
            index = (expansion * output_count + output) * atom_count + first
            offset = header.section_offset[Section.COEFFICIENTS.value] + header.real_bytes * index
            if header.real_bytes == 4:
                outputs[output] += _inner(singles_at(model, offset, count), kernels)
            else:
                outputs[output] += _inner(doubles_at(model, offset, count), kernels)
        first += count


@compiled
def _fill_kernels(model: Bytes, expansion: int, features: Floats, first: int, count: int, kernels: Floats) -> None:
    header = header_at(model, 0)
    feature_count = header.feature_count + 0
    scaling_at = header.section_offset[Section.SCALING.value] + 16 * expansion * feature_count
    scaling = doubles_at(model, scaling_at, 2 * feature_count)
    linear = header.kernel == Kernel.LINEAR.value
    for atom in range(count):
        kernels[atom] = 0.0
    for feature in range(feature_count):
        scaled = (features[feature] - scaling[feature]) * scaling[feature_count + feature]
        index = (expansion * feature_count + feature) * header.atom_count + first
        offset = header.section_offset[Section.ATOMS.value] + header.real_bytes * index
        if header.real_bytes == 4:
            _add_feature(singles_at(model, offset, count), scaled, linear, kernels)
        else:
            _add_feature(doubles_at(model, offset, count), scaled, linear, kernels)
    if header.kernel == Kernel.CAUCHY.value:
        for atom in range(count):
            kernels[atom] = 1.0 / (1.0 + kernels[atom])
    elif not linear:
        squared_exponential_in_place(kernels, count)


@compiled_hot_loop
def _add_feature(atoms: Floats, feature: float, linear: bool, sums: Floats) -> None:
    if linear:
        for atom in range(len(atoms)):
            sums[atom] += atoms[atom] * feature
    else:
        for atom in range(len(atoms)):
            sums[atom] += (atoms[atom] - feature) ** 2


@compiled_hot_loop
def _inner(coefficients: Floats, kernels: Floats) -> float:
    total = 0.0
    for atom in range(len(coefficients)):
        total += coefficients[atom] * kernels[atom]
    return total
