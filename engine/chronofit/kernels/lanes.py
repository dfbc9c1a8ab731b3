"""`Lanes`: a SIMD vector of eight floats, which compiled code treats as one number.

A recursion cannot be vectorized along time, but eight copies of it can run side by side: for eight
series, say, or at eight values of a parameter. Code that is written on `Lanes` reads as if it were
scalar, and is sure to compile to vector instructions. No lane affects another.

Lanes have the operators + − * /, negation and `abs`. A float among the operands is broadcast to
every lane. A comparison gives a `Mask`, a truth value for each lane, and is false of NaN (except
for !=), as it is for floats. Masks combine by & | ^ ~, and `where` takes the place of `if`:

    weight = where((weight > 0) & ~isnan(y), weight, 0.0)

`where`, `isnan`, `isfinite`, `sqrt`, `minimum`, `maximum`, `max_lane` and `any_lane` take plain
floats and Booleans too, so that one function can serve a single series and eight at once.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from chronofit.kernels.numba_internals import Conversion, get_or_insert_function

WIDTH = 8

# For annotations: these types exist only in compiled code.
Lanes: TypeAlias = Any
Mask: TypeAlias = Any
LaneArray: TypeAlias = Any
Numbers: TypeAlias = Any  # an array of floats, or of lanes

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


class _VectorType(types.Type):
    """Numba's type of a vector, to which a scalar converts by broadcasting."""

    def __init__(self, name: str, element: types.Type, scalars: Any, llvm_type: Any) -> None:
        super().__init__(name)
        self.element, self.scalars, self.llvm_type = element, scalars, llvm_type

    def can_convert_from(self, context: Any, other: types.Type) -> Any:
        return Conversion.safe if isinstance(other, self.scalars) else None

    def unify(self, context: Any, other: types.Type) -> Any:
        return self if isinstance(other, self.scalars) else None


LANES = _VectorType("Lanes", types.float64, (types.Float, types.Integer), VECTOR)
MASK = _VectorType("Mask", types.boolean, types.Boolean, ir.VectorType(ir.IntType(1), WIDTH))


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, kind.llvm_type)


@lower_cast(types.Number, _VectorType)
@lower_cast(types.Boolean, _VectorType)
def _broadcast_scalar(context: Any, builder: Any, kind: Any, vector: Any, value: Any) -> Any:
    return splat(builder, context.cast(builder, value, kind, vector.element))


def splat(builder: Any, value: Any) -> Any:
    """Emit the instructions that copy a scalar into every lane."""
    index = ir.IntType(32)
    first = builder.insert_element(ir.VectorType(value.type, WIDTH)(ir.Undefined), value, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, WIDTH)(None))


def call_llvm(builder: Any, name: str, result: Any, arguments: Any) -> Any:
    """Emit a call of one of LLVM's intrinsic functions."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(get_or_insert_function(builder.module, kind, f"llvm.{name}"), arguments)


def _emitted(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's form of a code generator, from one that takes the builder and the operands."""
    return lambda context, builder, signature, operands: emit(builder, *operands)


def _types_for(*operands: types.Type) -> tuple[Any, Any]:
    """The types of a number and of a truth value: vectors if any operand is one, or scalars."""
    is_vector = any(isinstance(operand, _VectorType) for operand in operands)
    return (LANES, MASK) if is_vector else (types.float64, types.boolean)


def _elementwise(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        suffix = f"v{WIDTH}f64" if x.type == VECTOR else "f64"
        return call_llvm(builder, f"{name}.{suffix}", x.type, [x])

    return emit


@intrinsic
def broadcast(_: Any, value: Any) -> Any:
    """Put a float, or a Boolean, in every lane.

    Start an accumulator with this. One that starts as a plain float makes Numba infer the types of
    the whole function twice.
    """
    vector = MASK if value == MASK or isinstance(value, types.Boolean) else LANES
    return vector(vector), _emitted(lambda _, lanes: lanes)


@intrinsic
def lane(_: Any, lanes: Any, which: Any) -> Any:
    """Return one of the floats, or one of a mask's truth values."""
    vector = MASK if lanes == MASK else LANES
    return vector.element(vector, which), _emitted(ir.IRBuilder.extract_element)


@intrinsic
def lane_numbers(_: Any) -> Any:
    """Return 0, 1, 2… in the lanes."""
    return LANES(), _emitted(lambda _: VECTOR([float(k) for k in range(WIDTH)]))


@intrinsic
def where(_: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    """Choose in each lane, as `numpy.where` does. Both alternatives are computed."""
    if condition != MASK and not isinstance(condition, types.Boolean):
        return None
    number, truth = _types_for(condition, then, otherwise)
    return number(truth, number, number), _emitted(ir.IRBuilder.select)


@intrinsic
def isnan(_: Any, x: Any) -> Any:
    number, truth = _types_for(x)
    return truth(number), _emitted(lambda builder, x: builder.fcmp_unordered("uno", x, x))


@intrinsic
def isfinite(_: Any, x: Any) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        infinity = x.type([float("inf")] * WIDTH if x.type == VECTOR else float("inf"))
        return builder.fcmp_ordered("<", _elementwise("fabs")(builder, x), infinity)

    number, truth = _types_for(x)
    return truth(number), _emitted(emit)


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    number = _types_for(x)[0]
    return number(number), _emitted(_elementwise("sqrt"))


def _first_if(comparison: str) -> Any:
    def emit(builder: Any, x: Any, y: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, x, y), x, y)

    def typer(_: Any, x: Any, y: Any) -> Any:
        number = _types_for(x, y)[0]
        return number(number, number), _emitted(emit)

    return intrinsic(typer)


# If either is NaN these give the second, so `minimum(y, least)` passes over a gap in y.
minimum, maximum = _first_if("<"), _first_if(">")


@intrinsic
def max_lane(_: Any, x: Any) -> Any:
    """Return the largest of the lanes, ignoring NaN."""

    def emit(builder: Any, x: Any) -> Any:
        if x.type != VECTOR:
            return x
        return call_llvm(builder, f"vector.reduce.fmax.v{WIDTH}f64", ir.DoubleType(), [x])

    return types.float64(_types_for(x)[0]), _emitted(emit)


@intrinsic
def sum_lanes(_: Any, lanes: Any) -> Any:
    """Add up the lanes, in the same order on every processor."""

    def emit(builder: Any, sums: Any) -> Any:
        width = WIDTH
        while width := width // 2:
            indices = ir.VectorType(ir.IntType(32), width)
            halves = (indices(list(range(k, k + width))) for k in (0, width))
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, half) for half in halves))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(LANES), _emitted(emit)


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    """Tell whether a mask is true in some lane."""

    def emit(builder: Any, mask: Any) -> Any:
        bits = ir.IntType(getattr(mask.type, "count", 1))
        return builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))

    return types.boolean(_types_for(mask)[1]), _emitted(emit)


def _define(signature: Any, emit: Callable[..., Any], *operators: Callable[..., Any]) -> None:
    """Give Python's operators a meaning wherever an operand is a vector."""
    vector = signature.args[0]

    def matched(*operands: Any) -> Any:
        fits = all(each == vector or isinstance(each, vector.scalars) for each in operands)
        return signature if fits and vector in operands else None

    # Numba reads the number of operands from the typer's signature.
    typer = (lambda x: matched(x)) if len(signature.args) == 1 else (lambda x, y: matched(x, y))
    for each in operators:
        type_callable(each)(lambda _: typer)
        lower_builtin(each, *signature.args)(_emitted(emit))


def _contracted(instruction: str) -> Callable[..., Any]:
    """Arithmetic in which a product and a sum may be fused into one instruction."""
    return lambda builder, x, y: getattr(builder, instruction)(x, y, flags=("contract",))


def _compared(symbol: str) -> Callable[..., Any]:
    compare = ir.IRBuilder.fcmp_unordered if symbol == "!=" else ir.IRBuilder.fcmp_ordered
    return lambda builder, x, y: compare(builder, symbol, x, y)


_define(LANES(LANES, LANES), _contracted("fadd"), operator.add, operator.iadd)
_define(LANES(LANES, LANES), _contracted("fsub"), operator.sub, operator.isub)
_define(LANES(LANES, LANES), _contracted("fmul"), operator.mul, operator.imul)
_define(LANES(LANES, LANES), _contracted("fdiv"), operator.truediv, operator.itruediv)
_define(LANES(LANES), ir.IRBuilder.fneg, operator.neg)
_define(LANES(LANES), _elementwise("fabs"), abs)
_define(MASK(LANES, LANES), _compared("<"), operator.lt)
_define(MASK(LANES, LANES), _compared("<="), operator.le)
_define(MASK(LANES, LANES), _compared(">"), operator.gt)
_define(MASK(LANES, LANES), _compared(">="), operator.ge)
_define(MASK(LANES, LANES), _compared("=="), operator.eq)
_define(MASK(LANES, LANES), _compared("!="), operator.ne)
_define(MASK(MASK, MASK), ir.IRBuilder.and_, operator.and_, operator.iand)
_define(MASK(MASK, MASK), ir.IRBuilder.or_, operator.or_, operator.ior)
_define(MASK(MASK, MASK), ir.IRBuilder.xor, operator.xor, operator.ixor)
_define(MASK(MASK), ir.IRBuilder.not_, operator.invert)
