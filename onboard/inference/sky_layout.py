"""The population of a sky model: kernels over size, eccentricity and inclination, after the `TRACK_INPUT`.

Kernel k adds exp(log_height − d² / 2) to the density over (u, e, w), with

    d² = ((u − size) / size_width)² + ((|e| − eccentricity − shear (u − size)) / eccentricity_width)²
         + ((|w| − tilt) / tilt_width)².

u is the Earth's radius over the semi-major axis, e is the eccentricity vector, and w is the orbit's pole in an
equal-area plane, so that |w| = 2 sin(i / 2). A kernel centred on zero is a disc in that plane, and any other a ring.
"""

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Record, doubles_at, layout, record_reader
from onboard.inference.artifact import FeatureSet, Section, header_at
from onboard.inference.training_range import TRACK_INPUT_BYTES, is_track_model

MAX_KERNELS = 4096
SKY_INPUT_BYTES = TRACK_INPUT_BYTES + 8  # with the version of the feature set. The kernels follow.

KERNEL = layout(
    ("log_height", "f4"),
    ("size", "f4"),
    ("size_width", "f4"),
    ("eccentricity", "f4"),
    ("eccentricity_width", "f4"),
    ("shear", "f4"),  # of a ring's eccentricity with size, which holds its perigee
    ("tilt", "f4"),
    ("tilt_width", "f4"),
)
KERNEL_BYTES = KERNEL.itemsize

_kernel_at = record_reader(KERNEL)


@compiled
def feature_set(model: Bytes) -> float:
    """Format 2 gives it after the `TRACK_INPUT`. For a model whose sections fit; 0 if there is none."""
    header = header_at(model, 0)
    if header.version == 1:
        return float(FeatureSet.FIRST.value)
    if not is_track_model(model) or header.section_bytes[Section.INPUT.value] < SKY_INPUT_BYTES:
        return 0.0
    return doubles_at(model, header.section_offset[Section.INPUT.value] + TRACK_INPUT_BYTES, 1)[0]


@compiled
def double_bytes(header: Record, section: int) -> int:
    """How much of a section of numbers is float64. The rest is float32."""
    size = header.section_bytes[section] + 0
    if section == Section.INPUT.value:
        return size if header.version == 1 else min(size, SKY_INPUT_BYTES)
    is_real = section == Section.ATOMS or section == Section.COEFFICIENTS or section == Section.VARIANCE
    return 0 if is_real and header.real_bytes == 4 else size


@compiled
def kernel_count(model: Bytes) -> int:
    """For a valid model, or no bytes. It is 0 for any but a sky model."""
    if not is_track_model(model):
        return 0
    return max(header_at(model, 0).section_bytes[Section.INPUT.value] - SKY_INPUT_BYTES, 0) // KERNEL_BYTES


@compiled
def is_regime_model(model: Bytes) -> bool:
    """Whether it assumes one kind of orbit, and so can start from an anchor."""
    return is_track_model(model) and kernel_count(model) == 0


@compiled
def kernel_at(model: Bytes, index: int) -> Record:
    start = header_at(model, 0).section_offset[Section.INPUT.value] + SKY_INPUT_BYTES
    return _kernel_at(model, start + index * KERNEL_BYTES)


@compiled
def kernels_are_valid(model: Bytes) -> bool:
    """For a section already known to be finite."""
    valid = True
    for index in range(kernel_count(model)):
        kernel = kernel_at(model, index)
        valid &= min(kernel.size_width, kernel.eccentricity_width, kernel.tilt_width) > 0.0
        valid &= min(kernel.eccentricity, kernel.tilt) >= 0.0
    return valid
