"""Checks every size and value of a model file, trusting none of it."""

import math
from enum import IntEnum

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Floats, Record, doubles_at, singles_at
from onboard.compiler.parts import has_sky
from onboard.inference.artifact import (
    CHECKSUM_START,
    FORMAT_VERSION,
    HEADER_BYTES,
    MAGIC,
    MAX_ATOMS,
    MAX_BYTES,
    MAX_EXPANSIONS,
    MAX_FEATURES,
    MAX_OUTPUTS,
    SECTION_COUNT,
    FeatureSet,
    InputMap,
    Kernel,
    OutputMap,
    Section,
    header_at,
)
from onboard.inference.bag_layout import bag_input_is_valid
from onboard.inference.gaussian_process import process_is_valid
from onboard.inference.sky_layout import (
    KERNEL_BYTES,
    MAX_KERNELS,
    SKY_INPUT_BYTES,
    double_bytes,
    feature_set,
    kernel_count,
    kernels_are_valid,
)
from onboard.inference.training_range import (
    CORRECTION_COUNT,
    FEATURE_COUNT,
    TRACK_INPUT_BYTES,
    track_input,
    track_input_is_valid,
)
from onboard.maths.crc import crc32

_LARGEST_VALUE = 1e30  # so that no sum of products overflows


class LoadStatus(IntEnum):
    OK = 0
    NOT_A_MODEL = 1
    TRUNCATED = 2
    NEWER_VERSION = 3
    BAD_CHECKSUM = 4
    BAD_SIZE = 5
    BAD_VALUE = 6
    UNKNOWN_KIND = 7
    MISALIGNED = 8


@compiled
def validate(model: Bytes) -> LoadStatus:
    """Whether these bytes, exactly, are a sound model."""
    status = validate_header(model)
    if status != LoadStatus.OK:
        return status
    if crc32(model, CHECKSUM_START, len(model)) != header_at(model, 0).checksum:
        return LoadStatus.BAD_CHECKSUM
    return validate_contents(model)


@compiled
def validate_header(model: Bytes) -> LoadStatus:
    """The first step of `validate`, for a caller that spreads the checksum over time."""
    for index in range(min(4, len(model))):
        if model[index] != (MAGIC >> 8 * index) & 0xFF:
            return LoadStatus.NOT_A_MODEL
    if len(model) < CHECKSUM_START:
        return LoadStatus.TRUNCATED
    if model.ctypes.data % 8 != 0:
        return LoadStatus.MISALIGNED
    header = header_at(model, 0)
    if header.version > FORMAT_VERSION:
        return LoadStatus.NEWER_VERSION
    if header.version == 0:
        return LoadStatus.BAD_VALUE
    if not HEADER_BYTES <= header.size_bytes <= MAX_BYTES or len(model) > header.size_bytes:
        return LoadStatus.BAD_SIZE
    return LoadStatus.TRUNCATED if len(model) < header.size_bytes else LoadStatus.OK


@compiled
def validate_contents(model: Bytes) -> LoadStatus:
    """The last step of `validate`, after the header and the checksum."""
    header = header_at(model, 0)
    if (
        header.input_map > InputMap.BAG_OF_ROWS.value
        or header.kernel > Kernel.LINEAR.value
        or header.output_map > OutputMap.DIRECT.value
        or (header.input_map == InputMap.TRACK.value) != (header.output_map == OutputMap.CORRECTION.value)
    ):
        return LoadStatus.UNKNOWN_KIND
    if not (_sections_fit(header) and _counts_agree(header)):
        return LoadStatus.BAD_SIZE
    if header.version > 1 and not (has_sky() and feature_set(model) == FeatureSet.SKY.value):
        return LoadStatus.UNKNOWN_KIND
    for section in range(Section.DESCRIPTION.value):
        offset, size = header.section_offset[section], header.section_bytes[section]
        wide = double_bytes(header, section)
        sound = wide % 8 == 0 and size % 4 == 0 and _all_moderate(doubles_at(model, offset, wide // 8))
        if not (sound and _all_moderate(singles_at(model, offset + wide, (size - wide) // 4))):
            return LoadStatus.BAD_VALUE
    return _validate_maps(model)


@compiled
def _sections_fit(header: Record) -> bool:
    """Sections are aligned, in order, and inside the file."""
    end = HEADER_BYTES
    for section in range(SECTION_COUNT):
        offset = header.section_offset[section] + 0
        if offset % 8 != 0 or offset < end:
            return False
        end = offset + header.section_bytes[section]
    return end <= header.size_bytes


@compiled
def _counts_agree(header: Record) -> bool:
    expansions, features = header.expansion_count + 0, header.feature_count + 0
    atoms, outputs, real_bytes = header.atom_count + 0, header.output_count + 0, header.real_bytes + 0
    return (
        (real_bytes == 4 or real_bytes == 8)
        and 1 <= expansions <= MAX_EXPANSIONS
        and 1 <= features <= MAX_FEATURES
        and 1 <= atoms <= MAX_ATOMS
        and 1 <= outputs <= MAX_OUTPUTS
        and header.section_bytes[Section.SCALING.value] == 16 * expansions * features
        and header.section_bytes[Section.ATOMS.value] == real_bytes * expansions * features * atoms
        and header.section_bytes[Section.COEFFICIENTS.value] == real_bytes * expansions * outputs * atoms
        and header.section_bytes[Section.INTERCEPTS.value] == 8 * expansions * outputs
    )


@compiled
def _all_moderate(values: Floats) -> bool:
    sound = True
    for index in range(len(values)):
        sound &= math.fabs(values[index]) <= _LARGEST_VALUE  # false for NaN
    return sound


@compiled
def _validate_maps(model: Bytes) -> LoadStatus:
    header = header_at(model, 0)
    if header.input_map == InputMap.TRACK.value:
        kernels = kernel_count(model) if header.version > 1 else 0
        input_bytes = SKY_INPUT_BYTES + KERNEL_BYTES * min(max(kernels, 1), MAX_KERNELS)
        if (
            header.section_bytes[Section.INPUT.value] != (input_bytes if header.version > 1 else TRACK_INPUT_BYTES)
            or header.expansion_count != 1
            or header.feature_count != FEATURE_COUNT
            or header.output_count != CORRECTION_COUNT
        ):
            return LoadStatus.BAD_SIZE
        if not (track_input_is_valid(track_input(model), kernels > 0) and kernels_are_valid(model)):
            return LoadStatus.BAD_VALUE
    if header.input_map == InputMap.BAG_OF_ROWS.value and not bag_input_is_valid(model):
        return LoadStatus.BAD_SIZE
    return LoadStatus.OK if process_is_valid(model) else LoadStatus.BAD_SIZE
