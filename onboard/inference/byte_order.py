"""A model is little-endian and is evaluated in place, so a big-endian processor turns its numbers round, once."""

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes
from onboard.inference.artifact import CHECKSUM_START, HEADER_BYTES, MAGIC, Section, header_at
from onboard.inference.loader import LoadStatus, validate, validate_contents, validate_header
from onboard.inference.sky_layout import double_bytes
from onboard.maths.crc import crc32

_WORD_BYTES = 4  # of each field of the header; the first, the magic, is text and stays


@compiled
def adopt(model: Bytes) -> LoadStatus:
    """`validate`, on a processor of either byte order. On a little-endian one it writes nothing."""
    if not _is_foreign(model):
        return validate(model)
    header = header_at(model, 0)
    _turn(model, _WORD_BYTES, CHECKSUM_START, _WORD_BYTES)
    status = validate_header(model)
    if status == LoadStatus.OK and crc32(model, CHECKSUM_START, len(model)) != header.checksum:
        status = LoadStatus.BAD_CHECKSUM
    if status != LoadStatus.OK:
        _turn(model, _WORD_BYTES, CHECKSUM_START, _WORD_BYTES)
        return status

    _turn(model, CHECKSUM_START, HEADER_BYTES, _WORD_BYTES)
    for section in range(Section.DESCRIPTION.value):
        start = max(header.section_offset[section] + 0, HEADER_BYTES)  # the sizes have not been checked yet
        stop = min(start + header.section_bytes[section], len(model))
        middle = min(start + double_bytes(header, section), stop)
        _turn(model, start, middle, 8)
        _turn(model, middle, stop, 4)
    header.checksum = crc32(model, CHECKSUM_START, len(model))  # so that it can be adopted again
    return validate_contents(model)


@compiled
def _is_foreign(model: Bytes) -> bool:
    """Whether the processor is big-endian and the model is not yet: its version still starts with the low byte."""
    if len(model) < CHECKSUM_START or model.ctypes.data % 8 != 0:
        return False
    for index in range(_WORD_BYTES):
        if model[index] != (MAGIC >> 8 * index) & 0xFF:
            return False
    return header_at(model, 0).magic != MAGIC and model[_WORD_BYTES] != 0


@compiled
def _turn(data: Bytes, start: int, stop: int, width: int) -> None:
    """Reverse each whole number of `width` bytes."""
    while start + width <= stop:
        for index in range(width >> 1):
            low, high = start + index, start + width - 1 - index
            data[low], data[high] = data[high], data[low]
        start += width
