"""HMAC-SHA-256 (FIPS 180-4, RFC 2104), to authenticate commands."""

import math
from typing import Any

import numpy as np

from onboard.compiler.jit import compiled
from onboard.compiler.memory import Bytes, Record, layout
from onboard.flight.packets import TAG_BYTES

KEY_BYTES = 64  # one block; a shorter key is padded with zeros
_BLOCK_BYTES = 64
_DIGEST_BYTES = 32
_MASK = 0xFFFFFFFF

HASHER = layout(
    ("length", "i8"),
    ("state", "u4", (8,)),
    ("schedule", "u4", (16,)),
    ("digest", "u1", (_DIGEST_BYTES,)),
)


def _root_fractions(degree: int, count: int) -> Bytes:
    """The standard's constants: the first 32 bits after the point of the roots of the first primes.

    As big-endian bytes, because wider constants would be emitted in the host's byte order.
    """
    primes = [n for n in range(2, 312) if all(n % d for d in range(2, math.isqrt(n) + 1))][:count]
    return np.array([int(prime ** (1 / degree) % 1 * 2**32) for prime in primes], ">u4").view(np.uint8)


_CONSTANTS = np.concatenate([_root_fractions(3, 64), _root_fractions(2, 8)])  # of the rounds, then the first state
_ROUNDS = 64


@compiled
def _constant(index: int) -> int:
    word = 0
    for byte in range(4):
        word = word << 8 | _CONSTANTS[4 * index + byte]
    return word


@compiled
def _absorb(hasher: Record, byte: int) -> None:
    """Take one byte, and compress the block once it is full."""
    words, state = hasher.schedule, hasher.state
    at = (hasher.length & (_BLOCK_BYTES - 1)) >> 2
    words[at] = words[at] << 8 | byte
    hasher.length += 1
    if hasher.length & (_BLOCK_BYTES - 1):
        return

    def rotate(word: Any, bits: int) -> int:
        return (word >> bits | word << (32 - bits)) & _MASK

    a, b, c, d = np.int64(state[0]), np.int64(state[1]), np.int64(state[2]), np.int64(state[3])
    e, f, g, h = np.int64(state[4]), np.int64(state[5]), np.int64(state[6]), np.int64(state[7])
    for turn in range(_ROUNDS):
        if turn >= 16:
            far, near = words[(turn - 15) & 15], words[(turn - 2) & 15]
            mixed = (rotate(far, 7) ^ rotate(far, 18) ^ far >> 3) + (rotate(near, 17) ^ rotate(near, 19) ^ near >> 10)
            words[turn & 15] += mixed + words[(turn - 7) & 15]
        first = h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + (e & f ^ ~e & g) + _constant(turn)
        first += words[turn & 15]
        second = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + (a & b ^ a & c ^ b & c)
        a, b, c, d, e, f, g, h = (first + second) & _MASK, a, b, c, (d + first) & _MASK, e, f, g
    state[0], state[1], state[2], state[3] = state[0] + a, state[1] + b, state[2] + c, state[3] + d
    state[4], state[5], state[6], state[7] = state[4] + e, state[5] + f, state[6] + g, state[7] + h


@compiled
def has_valid_tag(hasher: Record, key: Bytes, data: Bytes, start: int, stop: int) -> bool:
    """Whether the TAG_BYTES at `stop` begin the HMAC of `data[start:stop]`. The time taken gives nothing away."""
    for outer in range(2):
        hasher.length = 0
        for index in range(8):
            hasher.state[index] = _constant(_ROUNDS + index)
        for index in range(KEY_BYTES):
            _absorb(hasher, key[index] ^ (0x5C if outer else 0x36))
        for index in range(_DIGEST_BYTES if outer else stop - start):
            _absorb(hasher, hasher.digest[index] if outer else data[start + index])
        bits = 8 * hasher.length
        for index in range(1 + ((_BLOCK_BYTES - 9 - hasher.length) & (_BLOCK_BYTES - 1))):
            _absorb(hasher, 0 if index else 0x80)
        for index in range(8):
            _absorb(hasher, bits >> (56 - 8 * index) & 0xFF)
        for index in range(_DIGEST_BYTES):
            hasher.digest[index] = hasher.state[index >> 2] >> (24 - 8 * (index & 3))
    difference = 0
    for index in range(TAG_BYTES):
        difference |= hasher.digest[index] ^ data[stop + index]
    return difference == 0
