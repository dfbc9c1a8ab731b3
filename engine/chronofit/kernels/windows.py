"""Lanes along a series: eight neighboring values at a time.

The optimizer leaves up to fifteen values of a loop to scalar code, and gives up on some loops
altogether. On a series of a hundred values that is most of the time. Loops written as
`for k in range(0, n, WIDTH)` over these functions have no such remainder.

Nothing is checked. Such a loop reads and writes up to a window past n. So it reads its input by
`window_until`, and works on scratch arrays that are that much longer, padded with whatever
leaves its result alone.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from chronofit._checks import Floats
from chronofit.kernels.jit import allocator, helper
from chronofit.kernels.lanes import (
    INTEGERS,
    LANES,
    VECTOR,
    WIDTH,
    LaneArray,
    Lanes,
    as_lanes,
    call_llvm,
    if_less,
    in_every_lane,
    magnitude,
)
from chronofit.kernels.vectors import aligned

_ALIGNMENT = ir.IntType(32)(8)  # bytes: that of one float


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), VECTOR.as_pointer())


def _inside(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    """Which lanes of a window lie within the array."""
    left = builder.sub(context.make_array(kind)(context, builder, array).nitems, at)
    return builder.icmp_signed("<", INTEGERS(list(range(WIDTH))), in_every_lane(builder, left))


def _is_contiguous(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64)


@intrinsic
def window(_: Any, floats: Any, start: Any) -> Any:
    """floats[start:start + WIDTH], which must all exist."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, floats, *arguments), align=8)

    return (LANES(floats, types.intp), generate) if _is_contiguous(floats) else None


@intrinsic
def window_until(_: Any, floats: Any, start: Any, padding: Any) -> Any:
    """floats[start:start + WIDTH], with `padding` for those beyond the end, which are not read."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        array, at, padding = arguments
        inside = _inside(context, builder, floats, array, at)
        address = _address(context, builder, floats, array, at)
        return _masked(builder, "load", address, inside, padding)

    return (LANES(floats, types.intp, LANES), generate) if _is_contiguous(floats) else None


@intrinsic
def across(_: Any, floats: Any, places: Any, low: Any, high: Any) -> Any:
    """In each lane, floats[place] if low ≤ place < high, and otherwise NaN."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        array, places, low, high = arguments
        inside = builder.and_(
            builder.fcmp_ordered(">=", places, low), builder.fcmp_ordered("<", places, high)
        )
        data = context.make_array(floats)(context, builder, array).data
        first = in_every_lane(builder, builder.ptrtoint(data, INTEGERS.element))
        bytes_on = builder.shl(builder.fptosi(places, INTEGERS), INTEGERS([3] * WIDTH))
        addresses = builder.inttoptr(builder.add(first, bytes_on), ir.VectorType(data.type, WIDTH))
        return _masked(builder, "gather", addresses, inside, VECTOR([np.nan] * WIDTH))

    return (LANES(floats, LANES, LANES, LANES), generate) if _is_contiguous(floats) else None


def _masked(builder: Any, action: str, address: Any, mask: Any, padding: Any) -> Any:
    arguments = [address, _ALIGNMENT, mask, padding]
    return call_llvm(builder, f"masked.{action}.v{WIDTH}f64", VECTOR, arguments)


@intrinsic
def put(_: Any, floats: Any, start: Any, lanes: Any) -> Any:
    """floats[start:start + WIDTH] = lanes"""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, floats, *arguments[:2]), align=8)
        return context.get_dummy_value()

    return (types.none(floats, types.intp, LANES), generate) if _is_contiguous(floats) else None


@intrinsic
def put_until(_: Any, floats: Any, start: Any, lanes: Any) -> Any:
    """As `put`, but it writes nothing beyond the end."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        place = (context, builder, floats, *arguments[:2])
        given = [arguments[2], _address(*place), _ALIGNMENT, _inside(*place)]
        call_llvm(builder, f"masked.store.v{WIDTH}f64", ir.VoidType(), given)
        return context.get_dummy_value()

    return (types.none(floats, types.intp, LANES), generate) if _is_contiguous(floats) else None


@intrinsic
def positions(_: Any) -> Any:
    """0, 1, 2…"""
    return LANES(), lambda *_: VECTOR([float(k) for k in range(WIDTH)])


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes, in the same order on every processor."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        sums, width = arguments[0], WIDTH
        while width := width // 2:
            halves = (
                ir.VectorType(ir.IntType(32), width)(list(range(k, k + width))) for k in (0, width)
            )
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, half) for half in halves))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(LANES), generate


@helper
def finite_or_zero(x: Lanes) -> Lanes:
    return if_less(magnitude(x), np.inf, x, 0.0)


@helper
def padded_copy(out: Floats, x: Floats, padding: float) -> None:
    """Copy x, and put a window of `padding` after it."""
    whole = len(x) - len(x) % WIDTH
    for k in range(0, whole, WIDTH):
        put(out, k, window(x, k))
    put(out, len(x), padding)
    for k in range(whole, len(x)):
        out[k] = x[k]


@helper
def _three_dots(x: Floats, a: Floats, b: Floats, c: Floats) -> tuple[float, float, float]:
    """x·a, x·b and x·c, for little more than one would cost. x must be padded with zeros."""
    with_a = with_b = with_c = 0.0
    for k in range(0, len(x), WIDTH):
        value = window(x, k)
        with_a += value * window(a, k)
        with_b += value * window(b, k)
        with_c += value * window(c, k)
    return total(with_a), total(with_b), total(with_c)


@helper
def dots(out: Floats, x: Floats, rows: Floats) -> None:
    """out[i] = x·rows[i]"""
    last = len(out) - 1
    for i in range(0, len(out), 3):
        second, third = min(i + 1, last), min(i + 2, last)
        out[i], out[second], out[third] = _three_dots(x, rows[i], rows[second], rows[third])


@allocator
def padded_rows(rows: int, columns: int) -> Floats:
    """Zeros, in rows that each start on a cache line and hold a whole number of windows."""
    columns += -columns % WIDTH
    return aligned(rows * columns).reshape((rows, columns))


@allocator
def lane_rows(rows: int, columns: int) -> LaneArray:
    return as_lanes(padded_rows(rows * columns, WIDTH).reshape((rows, columns, WIDTH)))
