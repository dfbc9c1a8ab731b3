"""Moves lanes between arrays and vector registers, and allocates arrays that suit them.

A loop over one series can take eight neighboring values at a time, as `for k in range(0, n, WIDTH)`
with `load` and `store`. The optimizer would leave up to fifteen values of a plain loop to scalar
code, and gives up on some loops altogether. On a series of a hundred values that is most of the
time, and these loops have no such remainder.

No bounds are checked, and such a loop reads and writes up to `WIDTH` values past n. So it reads its
input by `masked_load`, and works on scratch arrays that are that much longer, padded with whatever
leaves its result unchanged.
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
    call_llvm,
    isfinite,
    splat,
    sum_lanes,
    where,
)
from chronofit.kernels.numba_internals import populate_array, unpack_tuple
from chronofit.kernels.vectors import aligned

_ALIGNMENT = ir.IntType(32)(8)  # bytes: that of one float


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), VECTOR.as_pointer())


def _inside(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    """Emit the mask of the lanes from `at` onward that lie within the array."""
    left = builder.sub(context.make_array(kind)(context, builder, array).nitems, at)
    return builder.icmp_signed("<", INTEGERS(list(range(WIDTH))), splat(builder, left))


def _is_contiguous(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64)


@intrinsic
def load(_: Any, floats: Any, start: Any) -> Any:
    """Return floats[start:start + WIDTH], which must all exist."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, floats, *arguments), align=8)

    return (LANES(floats, types.intp), generate) if _is_contiguous(floats) else None


@intrinsic
def masked_load(_: Any, floats: Any, start: Any, padding: Any) -> Any:
    """Load lanes with `padding` in place of the values beyond the end, which are not read."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        array, at, padding = arguments
        inside = _inside(context, builder, floats, array, at)
        address = _address(context, builder, floats, array, at)
        return _masked(builder, "load", address, inside, padding)

    return (LANES(floats, types.intp, LANES), generate) if _is_contiguous(floats) else None


@intrinsic
def gather(_: Any, floats: Any, places: Any, low: Any, high: Any) -> Any:
    """Return in each lane floats[place] if low ≤ place < high, and otherwise NaN."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        array, places, low, high = arguments
        inside = builder.and_(
            builder.fcmp_ordered(">=", places, low), builder.fcmp_ordered("<", places, high)
        )
        data = context.make_array(floats)(context, builder, array).data
        first = splat(builder, builder.ptrtoint(data, INTEGERS.element))
        bytes_on = builder.shl(builder.fptosi(places, INTEGERS), INTEGERS([3] * WIDTH))
        addresses = builder.inttoptr(builder.add(first, bytes_on), ir.VectorType(data.type, WIDTH))
        return _masked(builder, "gather", addresses, inside, VECTOR([np.nan] * WIDTH))

    return (LANES(floats, LANES, LANES, LANES), generate) if _is_contiguous(floats) else None


def _masked(builder: Any, action: str, address: Any, mask: Any, padding: Any) -> Any:
    arguments = [address, _ALIGNMENT, mask, padding]
    return call_llvm(builder, f"masked.{action}.v{WIDTH}f64", VECTOR, arguments)


@intrinsic
def store(_: Any, floats: Any, start: Any, lanes: Any) -> Any:
    """Set floats[start:start + WIDTH] to the lanes."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, floats, *arguments[:2]), align=8)
        return context.get_dummy_value()

    return (types.none(floats, types.intp, LANES), generate) if _is_contiguous(floats) else None


@intrinsic
def masked_store(_: Any, floats: Any, start: Any, lanes: Any) -> Any:
    """Store lanes, but write nothing beyond the end."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        place = (context, builder, floats, *arguments[:2])
        given = [arguments[2], _address(*place), _ALIGNMENT, _inside(*place)]
        call_llvm(builder, f"masked.store.v{WIDTH}f64", ir.VoidType(), given)
        return context.get_dummy_value()

    return (types.none(floats, types.intp, LANES), generate) if _is_contiguous(floats) else None


@intrinsic
def as_lanes(_: Any, floats: Any) -> Any:
    """View a contiguous array, whose last axis is `WIDTH` long, as lanes without that axis."""
    result = types.Array(LANES, floats.ndim - 1, "C", aligned=False)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        source = context.make_array(floats)(context, builder, arguments[0])
        view = populate_array(
            context.make_array(result)(context, builder),
            data=builder.bitcast(source.data, VECTOR.as_pointer()),
            shape=unpack_tuple(builder, source.shape)[:-1],
            strides=unpack_tuple(builder, source.strides)[:-1],
            itemsize=8 * WIDTH,
            meminfo=source.meminfo,
        )._getvalue()
        if context.enable_nrt:
            context.nrt.incref(builder, result, view)
        return view

    return (result(floats), generate) if _is_contiguous(floats) else None


@helper
def finite_or_zero(x: Lanes) -> Lanes:
    return where(isfinite(x), x, 0.0)


@helper
def padded_copy(out: Floats, x: Floats, padding: float) -> None:
    """Copy x, and put `WIDTH` values of `padding` after it."""
    whole = len(x) - len(x) % WIDTH
    for k in range(0, whole, WIDTH):
        store(out, k, load(x, k))
    store(out, len(x), padding)
    for k in range(whole, len(x)):
        out[k] = x[k]


@helper
def _three_dots(x: Floats, a: Floats, b: Floats, c: Floats) -> tuple[float, float, float]:
    """Return x·a, x·b and x·c, for little more than the cost of one. Pad x with zeros."""
    with_a = with_b = with_c = 0.0
    for k in range(0, len(x), WIDTH):
        value = load(x, k)
        with_a += value * load(a, k)
        with_b += value * load(b, k)
        with_c += value * load(c, k)
    return sum_lanes(with_a), sum_lanes(with_b), sum_lanes(with_c)


@helper
def dots(out: Floats, x: Floats, rows: Floats) -> None:
    """Set each out[i] to the dot product of x and rows[i]."""
    last = len(out) - 1
    for i in range(0, len(out), 3):
        second, third = min(i + 1, last), min(i + 2, last)
        out[i], out[second], out[third] = _three_dots(x, rows[i], rows[second], rows[third])


@allocator
def padded_rows(rows: int, columns: int) -> Floats:
    """Allocate zeros, in rows that start on a cache line and are a multiple of `WIDTH` long."""
    columns += -columns % WIDTH
    return aligned(rows * columns).reshape((rows, columns))


@allocator
def lane_rows(rows: int, columns: int) -> LaneArray:
    return as_lanes(padded_rows(rows * columns, WIDTH).reshape((rows, columns, WIDTH)))
