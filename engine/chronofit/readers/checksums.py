"""Joins the CRC-32 checksums of consecutive pieces of data, without the data.

A checksum is a remainder of polynomials over GF(2). Appending n bytes multiplies it by x^(8n), and
adds their own checksum. The highest bit of an integer holds the constant term, as in zlib.
"""

import functools

_POLYNOMIAL = 0xEDB88320
_ONE, _X = 1 << 31, 1 << 30


def joined_checksum(first: int, second: int, size: int) -> int:
    """Return the checksum of two pieces from their own, where the second has `size` bytes."""
    return _product(first, _power_of_x(8 * size)) ^ second


def _product(a: int, b: int) -> int:
    """Multiply two polynomials, modulo that of CRC-32."""
    product = 0
    for bit in range(31, -1, -1):
        if (a >> bit) & 1:
            product ^= b
        b = (b >> 1) ^ _POLYNOMIAL if b & 1 else b >> 1
    return product


@functools.lru_cache(4096)
def _power_of_x(exponent: int) -> int:
    """Return x to a power, modulo the polynomial of CRC-32, by repeated squaring."""
    if exponent == 0:
        return _ONE
    half = _power_of_x(exponent // 2)
    square = _product(half, half)
    return _product(square, _X) if exponent % 2 else square
