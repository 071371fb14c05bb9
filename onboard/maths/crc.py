"""The CRC-32 of zlib and Ethernet."""

import zlib

import numpy as np

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes

# Held as bytes, least significant first, so that it is the same on a big-endian processor.
_TABLE = np.array([zlib.crc32(bytes([byte ^ 0xFF])) ^ 0xFF000000 for byte in range(256)], "<u4").view(np.uint8)


@compiled
def crc32(data: Bytes, start: int, stop: int) -> int:
    return crc32_continued(0, data, start, stop)


@compiled
def crc32_continued(crc: int, data: Bytes, start: int, stop: int) -> int:
    """The checksum of earlier bytes, whose own was `crc`, and these."""
    crc ^= 0xFFFFFFFF
    for index in range(start, stop):
        at = 4 * ((crc ^ data[index]) & 0xFF)
        crc = (crc >> 8) ^ (_TABLE[at] | _TABLE[at + 1] << 8 | _TABLE[at + 2] << 16 | _TABLE[at + 3] << 24)
    return crc ^ 0xFFFFFFFF
