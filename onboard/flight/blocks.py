"""Blocks of memory under a checksum, and their atomic copies in the non-volatile store.

A block starts with its seal and a count of its saves. The store has two places for each block, written in turn, so a
write that is cut short spoils only the older copy.
"""

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Record, layout, record_reader

BLOCK_FIELDS = (("seal", "i8"), ("saves", "i8"))
_SEAL_BYTES = 8

block_at = record_reader(layout(*BLOCK_FIELDS))
_word_at = record_reader(layout(("value", "u4")))
_byte_at = record_reader(layout(("value", "u1")))


@compiled
def checksum(block: Record, size_bytes: int) -> int:
    """Fletcher's two sums over the 32-bit words after the seal.

    It finds any one or two flipped bits at a fifth of a CRC's cost, which lets every cycle check all memory.
    """
    total, weighted = size_bytes, 0  # not zero, so that blank memory fails
    for index in range(_SEAL_BYTES // 4, size_bytes >> 2):
        total += _word_at(block, 4 * index).value
        weighted += total
    return weighted + (total << 48)


@compiled
def copy_block(target: Record, source: Record, size_bytes: int) -> None:
    for index in range(size_bytes >> 2):
        _word_at(target, 4 * index).value = _word_at(source, 4 * index).value


@compiled
def clear_block(block: Record, size_bytes: int) -> None:
    for index in range(size_bytes >> 2):
        _word_at(block, 4 * index).value = 0


@compiled
def save_block(pair: Record, block: Record, size_bytes: int) -> None:
    """Seal the block and write it over the older of its two stored copies."""
    block.saves += 1
    block.seal = checksum(block, size_bytes)
    copy_block(block_at(pair, (block.saves & 1) * size_bytes), block, size_bytes)


@compiled
def load_block(block: Record, pair: Record, size_bytes: int) -> bool:
    """Read back the newer sound copy. With neither, clear the block and return False."""
    newest, saves = -1, -1
    for index in range(2):
        stored = block_at(pair, index * size_bytes)
        if stored.seal == checksum(stored, size_bytes) and stored.saves > saves:
            newest, saves = index, stored.saves
    if newest >= 0:
        copy_block(block, block_at(pair, newest * size_bytes), size_bytes)
        return True
    clear_block(block, size_bytes)
    block.seal = checksum(block, size_bytes)
    return False


@compiled
def flip_bit(block: Record, size_bytes: int, bit: int) -> None:
    """What a particle strike does, for tests."""
    _byte_at(block, (bit >> 3) % size_bytes).value ^= 1 << (bit & 7)
