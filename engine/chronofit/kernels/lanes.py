"""`Lanes`: eight floats that compiled code treats as one number, in vector registers.

A recursion cannot be vectorized along time, but eight copies of it can run side by side: at eight
parameter values, say. Written on `Lanes`, such code reads as if it were scalar, and its vector
instructions do not depend on the optimizer's mood. A float converts by filling every lane.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)
from numba.np.arrayobj import populate_array

WIDTH = 8

# For annotations: these types exist only in compiled code.
Lanes: TypeAlias = Any
LaneArray: TypeAlias = Any
Numbers: TypeAlias = Any  # an array of floats, or of lanes

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_SCALARS = (types.Float, types.Integer)


class _LanesType(types.Type):
    def can_convert_from(self, context: Any, other: types.Type) -> Any:
        return Conversion.safe if isinstance(other, _SCALARS) else None

    def unify(self, context: Any, other: types.Type) -> Any:
        return self if isinstance(other, _SCALARS) else None


LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: types.Type) -> None:
        super().__init__(manager, kind, VECTOR)


@lower_cast(types.Number, _LanesType)
def _fill_lanes(context: Any, builder: Any, kind: types.Type, _: types.Type, number: Any) -> Any:
    return in_every_lane(builder, context.cast(builder, number, kind, types.float64))


def in_every_lane(builder: Any, value: Any) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(ir.VectorType(value.type, WIDTH)(ir.Undefined), value, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, WIDTH)(None))


def call_llvm(builder: Any, name: str, result: Any, arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), arguments
    )


@intrinsic
def as_lanes(_: Any, floats: Any) -> Any:
    """View a contiguous array, whose last axis is `WIDTH` long, as lanes without that axis."""
    if not (floats.dtype == types.float64 and floats.layout == "C"):
        return None
    result = types.Array(LANES, floats.ndim - 1, "C", aligned=False)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        source = context.make_array(floats)(context, builder, arguments[0])
        view = populate_array(
            context.make_array(result)(context, builder),
            data=builder.bitcast(source.data, VECTOR.as_pointer()),
            shape=cgutils.unpack_tuple(builder, source.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, source.strides)[:-1],
            itemsize=8 * WIDTH,
            meminfo=source.meminfo,
        )._getvalue()
        if context.enable_nrt:
            context.nrt.incref(builder, result, view)
        return view

    return result(floats), generate


@intrinsic
def filled(_: Any, value: Any) -> Any:
    """A float in every lane. A variable that starts as a plain float is typed twice."""
    return LANES(LANES), lambda _, __, ___, given: given[0]


@intrinsic
def lane(_: Any, lanes: Any, which: Any) -> Any:
    """One of the floats."""
    return types.float64(LANES, which), lambda _, build, __, given: build.extract_element(*given)


@intrinsic
def largest(_: Any, value: Any) -> Any:
    """The largest lane, ignoring NaN. A float is its own largest."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        if value != LANES:
            return arguments[0]
        return call_llvm(builder, f"vector.reduce.fmax.v{WIDTH}f64", ir.DoubleType(), arguments)

    return types.float64(value), generate


@intrinsic
def if_less(_: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, or of four floats, `then` if x < y. That is false of NaN."""
    kind = LANES if LANES in (x, y, then, otherwise) else types.float64

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return kind(kind, kind, kind, kind), generate


def _of_each_lane(name: str) -> Any:
    """One of LLVM's functions, for lanes or for a float."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        suffix = f"v{WIDTH}f64" if signature.return_type == LANES else "f64"
        return call_llvm(builder, f"{name}.{suffix}", arguments[0].type, arguments)

    return intrinsic(lambda _, value: (value(value), generate))


magnitude, square_root = map(_of_each_lane, ("fabs", "sqrt"))


def _define(instruction: str, *operators: Callable[..., Any]) -> None:
    def infer(_: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            kinds = (left, right)
            known = all(isinstance(kind, (_LanesType, *_SCALARS)) for kind in kinds)
            return LANES(LANES, LANES) if known and LANES in kinds else None

        return typer

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=("contract",))

    for each in operators:
        type_callable(each)(infer)
        lower_builtin(each, _LanesType, _LanesType)(generate)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv, operator.itruediv)
