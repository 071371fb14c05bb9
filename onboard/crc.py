"""The CRC-32 of zlib and Ethernet."""

from onboard.jit import compiled
from onboard.memory import Bytes

_POLYNOMIAL = 0xEDB88320


@compiled
def crc32(data: Bytes, start: int, stop: int) -> int:
    return crc32_continued(0, data, start, stop)


@compiled
def crc32_continued(crc: int, data: Bytes, start: int, stop: int) -> int:
    """The checksum of earlier bytes, whose own was `crc`, and these. Bit by bit: a table would have a byte order."""
    crc ^= 0xFFFFFFFF
    for index in range(start, stop):
        crc ^= data[index]
        for _ in range(8):
            crc = (crc >> 1) ^ (_POLYNOMIAL & -(crc & 1))
    return crc ^ 0xFFFFFFFF
