"""A number type for numba that holds several runs at once, and optionally their tangents.

A `Lanes` value is one vector register's worth of floats, one for each run. Its arithmetic acts
on each lane alone and is never reordered, so a run's result does not depend on its neighbours
or on the width. A dual value also carries a derivative, so the same kernel code that solves
the model solves its tangent equations.
"""

import math
import operator
from collections.abc import Callable
from ctypes import addressof, c_char
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, lower_cast, models, overload, register_model, typeof_impl
from numpy.typing import ArrayLike

Lanes = Any
"""In an annotation: such a number, which exists only inside a kernel."""


class LaneArray(np.ndarray):
    """An array that kernels see as `Lanes`. Python uses its fields, "value" and "tangent"."""

    __numba_array_subtype_dispatch__ = True

    if TYPE_CHECKING:

        def __getitem__(self, key: Any) -> Any: ...


def zeros(shape: tuple[int, ...], width: int, dual: bool = False) -> LaneArray:
    """A `LaneArray` of zeros, aligned to the processor's cache lines."""
    dtype = _dtype(width, dual)
    memory = np.zeros(math.prod(shape) * dtype.itemsize + 64, np.uint8).data
    return LaneArray(shape, dtype, memory, -addressof(c_char.from_buffer(memory)) % 64)


def packed(values: ArrayLike, width: int) -> LaneArray:
    """From (run, ...) to a `LaneArray` of the other dimensions."""
    values = np.asarray(values)
    array = zeros(values.shape[1:], width)
    fill(array, values)
    return array


def fill(array: LaneArray, values: np.ndarray, field: str = "value") -> None:
    """Put values (run, ...) into an existing array. Spare lanes repeat the last run."""
    by_lane = np.asarray(array)[field].T
    by_lane[: len(values)] = values.transpose(0, *range(values.ndim - 1, 0, -1))
    if len(values) < len(by_lane):
        by_lane[len(values) :] = by_lane[len(values) - 1]


def unpacked(array: LaneArray, runs: int, field: str = "value") -> np.ndarray:
    """A copy of a `LaneArray` as (run, ...)."""
    values = np.asarray(array)[field][..., :runs]
    return values.transpose(-1, *range(values.ndim - 1)).copy()


@lru_cache
def _dtype(width: int, dual: bool) -> np.dtype[np.void]:
    return np.dtype([(name, float, (width,)) for name in ("value", "tangent")[: 1 + dual]])


class LanesType(types.Type):
    """numba's type for `width` floats, with a tangent for each if `dual`."""

    def __init__(self, width: int, dual: bool) -> None:
        self.width, self.dual = width, dual
        super().__init__(f"Lanes({width}, {dual})")

    def unify(self, context: Any, other: Any) -> "LanesType | None":
        if not isinstance(other, LanesType | types.Float):
            return None
        return LanesType(self.width, self.dual or getattr(other, "dual", False))

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if self.unify(context, other) == self else None


def _floats(width: int) -> Any:
    # A lone lane is a plain float, which leaves the compiler free to vectorise loops over it.
    return ir.VectorType(ir.DoubleType(), width) if width > 1 else ir.DoubleType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        floats = _floats(kind.width)
        super().__init__(manager, kind, ir.ArrayType(floats, 2) if kind.dual else floats)


@typeof_impl.register(LaneArray)
def _typeof(array: LaneArray, context: Any) -> Any:
    kind = LanesType(array.dtype[0].shape[0], array.dtype.names != ("value",))
    return types.Array(kind, array.ndim, "C", aligned=False)


def _split(builder: Any, number: Any, kind: Any, width: int) -> tuple[Any, Any]:
    """The value and the tangent, which is None where it is known to be zero."""
    if getattr(kind, "dual", False):
        return builder.extract_value(number, 0), builder.extract_value(number, 1)
    if isinstance(kind, LanesType) or width == 1:
        return number, None
    one = builder.insert_element(_floats(width)(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), width)(None)), None


def _join(builder: Any, kind: Any, value: Any, tangent: Any = None) -> Any:
    if not getattr(kind, "dual", False):
        return value
    return cgutils.pack_array(builder, [value, tangent or value.type(None)])


@lower_cast(types.Float, LanesType)
@lower_cast(LanesType, LanesType)
def _cast(context: Any, builder: Any, source: Any, target: LanesType, number: Any) -> Any:
    return _join(builder, target, *_split(builder, number, source, target.width))


def _operation(*operators: Any, dual: bool = True, result: Any = None) -> Callable[..., Any]:
    """Teach numba an operation. The function emits it from (value, tangent) pairs."""

    def register(emit: Callable[..., Any]) -> Callable[..., Any]:
        class Typing(AbstractTemplate):
            def generic(self, args: tuple[Any, ...], kws: Any) -> Any:
                lanes = [kind for kind in args if isinstance(kind, LanesType)]
                if not lanes:
                    return None
                kind = LanesType(lanes[0].width, dual and any(each.dual for each in lanes))
                return signature(
                    result or kind, *(a if a in lanes else types.float64 for a in args)
                )

        def lower(context: Any, builder: Any, call: Any, args: Any) -> Any:
            width = next(kind.width for kind in call.args if isinstance(kind, LanesType))
            pairs = (_split(builder, *arg, width) for arg in zip(args, call.args, strict=True))
            return _join(builder, call.return_type, *emit(builder, *pairs))

        pairings = [(LanesType, LanesType), (LanesType, types.Float), (types.Float, LanesType)]
        for function in operators or [emit]:
            infer_global(function, types.Function(type("Typing", (Typing,), {"key": function})))
            for kinds in pairings if operators else [(types.VarArg(types.Any),)]:
                lower_builtin(function, *kinds)(lower)
        return emit

    return register


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = args[0].type
    suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
    form = ir.FunctionType(kind, [kind] * len(args))
    function = cgutils.get_or_insert_function(builder.module, form, f"{name}.{suffix}")
    return builder.call(function, args)


def _product_plus(builder: Any, x: Any, y: Any, rest: Any) -> Any:
    if x is None or y is None:
        return rest
    return builder.fmul(x, y) if rest is None else _call(builder, "llvm.fmuladd", x, y, rest)


@_operation()
def fma(builder: Any, x: Any, y: Any, z: Any) -> Any:
    """fma(x, y, z) is x * y + z, in one instruction where the processor has it."""
    tangent = _product_plus(builder, x[0], y[1], _product_plus(builder, x[1], y[0], z[1]))
    return _product_plus(builder, x[0], y[0], z[0]), tangent


@_operation()
def add_products(builder: Any, total: Any, *factors: Any) -> Any:
    """add_products(z, a, x, b, y, ...) is z + a * x + b * y + ..., by `fma` from the left."""
    for x, y in zip(factors[::2], factors[1::2], strict=True):
        total = fma(builder, x, y, total)
    return total


@overload(fma, jit_options={"forceinline": True}, strict=False)
def _fma_of_floats(x: Any, y: Any, z: Any) -> Any:
    """The same name serves for floats, so that the stochastic kernels can share code."""
    if all(isinstance(kind, types.Float) for kind in (x, y, z)):
        return lambda x, y, z: x * y + z
    return None


@_operation(operator.mul, operator.imul)
def _multiply(builder: Any, x: Any, y: Any) -> Any:
    return fma(builder, x, y, (None, None))


@_operation(operator.add, operator.iadd)
def _add(builder: Any, x: Any, y: Any) -> Any:
    return builder.fadd(x[0], y[0]), builder.fadd(x[1], y[1]) if x[1] and y[1] else x[1] or y[1]


@_operation(operator.sub, operator.isub)
def _subtract(builder: Any, x: Any, y: Any) -> Any:
    return _add(builder, x, [part and builder.fneg(part) for part in y])


@_operation(operator.truediv)
def _divide(builder: Any, x: Any, y: Any) -> Any:
    ratio = builder.fdiv(x[0], y[0])
    tangent = _product_plus(builder, builder.fneg(ratio), y[1], x[1])
    return ratio, tangent and builder.fdiv(tangent, y[0])


@_operation(dual=False)
def size(builder: Any, x: Any) -> Any:
    """size(x) is the absolute value or, where that is zero, the absolute tangent."""
    is_zero = builder.fcmp_ordered("==", x[0], x[0].type(None))
    return (_call(builder, "llvm.fabs", builder.select(is_zero, x[1], x[0]) if x[1] else x[0]),)


@_operation()
def where_above(builder: Any, x: Any, limit: Any, chosen: Any, other: Any) -> Any:
    """where_above(x, limit, a, b) is a in the lanes where x is above the limit or NaN, else b."""
    above, zero = builder.fcmp_unordered(">", x[0], limit[0]), x[0].type(None)
    return [builder.select(above, a or zero, b or zero) for a, b in zip(chosen, other, strict=True)]


@_operation()
def zero_below(builder: Any, x: Any, limit: Any) -> Any:
    """zero_below(x, limit) sets the values below the limit to zero, and keeps their tangents."""
    return builder.select(builder.fcmp_ordered("<", x[0], limit[0]), x[0].type(None), x[0]), x[1]


@_operation()
def zero_within(builder: Any, x: Any, limit: Any) -> Any:
    """zero_within(x, limit) does the same to the values whose size is below the limit."""
    is_small = builder.fcmp_ordered("<", _call(builder, "llvm.fabs", x[0]), limit[0])
    return builder.select(is_small, x[0].type(None), x[0]), x[1]


@_operation(result=types.boolean)
def any_above(builder: Any, x: Any, limit: Any) -> Any:
    """any_above(x, limit) says whether any lane is above the limit or NaN."""
    above = builder.fcmp_unordered(">", x[0], limit[0])
    bits = ir.IntType(getattr(above.type, "count", 1))
    return (builder.icmp_unsigned("!=", builder.bitcast(above, bits), bits(0)),)
