"""Evaluates a model's kernel expansion in place: intercept + Σ coefficient × kernel(features, atom)."""

from onboard.compiler.jit import compiled, compiled_hot_loop
from onboard.compiler.memory import Bytes, Floats, doubles_at, singles_at
from onboard.inference.artifact import Kernel, Section, header_at
from onboard.maths.exponential import squared_exponential_in_place

_GROUP = 5  # features that share one load and store of each atom's running sum; a track has three such groups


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
    feature_count, atom_count = header.feature_count + 0, header.atom_count + 0
    scaling_at = header.section_offset[Section.SCALING.value] + 16 * expansion * feature_count
    scaling = doubles_at(model, scaling_at, 2 * feature_count)
    linear = header.kernel == Kernel.LINEAR.value
    start = expansion * feature_count * atom_count + first
    offset = header.section_offset[Section.ATOMS.value] + header.real_bytes * start
    length = feature_count * atom_count - first
    if header.real_bytes == 4:
        _sum_features(singles_at(model, offset, length), atom_count, features, scaling, linear, kernels[:count])
    else:
        _sum_features(doubles_at(model, offset, length), atom_count, features, scaling, linear, kernels[:count])
    if header.kernel == Kernel.CAUCHY.value:
        for atom in range(count):
            kernels[atom] = 1.0 / (1.0 + kernels[atom])
    elif not linear:
        squared_exponential_in_place(kernels, count)


@compiled_hot_loop
def _sum_features(atoms: Floats, stride: int, features: Floats, scaling: Floats, linear: bool, sums: Floats) -> None:
    """Each atom's squared distance from the scaled features, or its dot product with them."""
    feature_count = len(scaling) // 2
    sums[:] = 0.0
    feature = 0
    while not linear and feature + _GROUP <= feature_count:
        a, in_a = _scaled(features, scaling, feature), atoms[feature * stride :]
        b, in_b = _scaled(features, scaling, feature + 1), in_a[stride:]
        c, in_c = _scaled(features, scaling, feature + 2), in_b[stride:]
        d, in_d = _scaled(features, scaling, feature + 3), in_c[stride:]
        e, in_e = _scaled(features, scaling, feature + 4), in_d[stride:]
        for atom in range(len(sums)):
            total = sums[atom] + (in_a[atom] - a) ** 2 + (in_b[atom] - b) ** 2 + (in_c[atom] - c) ** 2
            sums[atom] = total + (in_d[atom] - d) ** 2 + (in_e[atom] - e) ** 2
        feature += _GROUP
    for single in range(feature, feature_count):
        a, in_a = _scaled(features, scaling, single), atoms[single * stride :]
        for atom in range(len(sums)):
            sums[atom] += in_a[atom] * a if linear else (in_a[atom] - a) ** 2


@compiled
def _scaled(features: Floats, scaling: Floats, feature: int) -> float:
    return (features[feature] - scaling[feature]) * scaling[len(scaling) // 2 + feature]


@compiled_hot_loop
def _inner(coefficients: Floats, kernels: Floats) -> float:
    total = 0.0
    for atom in range(len(coefficients)):
        total += coefficients[atom] * kernels[atom]
    return total
