"""Lanes: several numbers that a kernel treats as one, with arithmetic on all of them at once.

numba vectorises only simple innermost loops, so a likelihood would cross memory once for each of its
terms. With a unit in each lane, sums stay in registers. LLVM splits lanes to fit any processor.
Lanes exist only inside kernels. There a float stands for a copy of itself in each lane, which is also
how the annotations treat them.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types

from statedep.estimators.numerics import plain_lanes
from statedep.estimators.numerics.compiled import AS_PYTHON, watch
from statedep.panels.arrays import Floats
from statedep.panels.errors import InputError

try:
    from numba.core.cgutils import unpack_tuple
    from numba.core.imputils import impl_ret_borrowed
    from numba.core.typeconv import Conversion
    from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable
except ImportError as error:
    raise InputError(
        f'statedep cannot work with numba {numba.__version__} ({error}). Run: pip install "numba<0.69"'
    ) from error

WIDTH = 16
Lanes: TypeAlias = float
LaneArray: TypeAlias = Floats

_DOUBLES, _WORDS, _INDICES = (ir.VectorType(kind, WIDTH) for kind in (ir.DoubleType(), ir.IntType(64), ir.IntType(32)))
_FIRST = ir.IntType(32)(0)


class _LanesType(types.Type):
    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.promote if other == types.float64 else None

    def unify(self, _: Any, other: Any) -> Any:
        return self if other == types.float64 else None


_LANES: Any = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))


@lower_cast(types.float64, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    first = builder.insert_element(_DOUBLES(None), value, _FIRST)
    return builder.shuffle_vector(first, first, _INDICES(None))


def _arithmetic(name: str, instruction: str) -> None:
    def typer(a: Any, b: Any) -> Any:
        return _LANES(_LANES, _LANES) if {_LANES} <= {a, b} <= {_LANES, types.float64} else None

    for function in (getattr(operator, name), getattr(operator, f"i{name}")):
        type_callable(function)(lambda _: typer)
        lower_builtin(function, _LANES, _LANES)(lambda _, builder, __, pair: getattr(builder, instruction)(*pair))


_arithmetic("add", "fadd")
_arithmetic("sub", "fsub")
_arithmetic("mul", "fmul")
_arithmetic("truediv", "fdiv")


def _primitive(function: Callable[..., Any]) -> Any:
    """A function for kernels. It gets its arguments' types, and returns its signature and a writer of instructions."""
    return getattr(plain_lanes, function.__name__) if AS_PYTHON else intrinsic(function)


@_primitive
def choose(_: Any, test: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where `test` is positive, and `no` in the others."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", values[0], _DOUBLES(None)), *values[1:])

    return _LANES(_LANES, _LANES, _LANES), write


@_primitive
def clip(_: Any, lanes: Any, low: Any, high: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, low, high = values
        lanes = builder.select(builder.fcmp_ordered(">", low, lanes), low, lanes)
        return builder.select(builder.fcmp_ordered("<", high, lanes), high, lanes)

    return _LANES(_LANES, _LANES, _LANES), write


@_primitive
def lane(_: Any, lanes: Any, place: Any) -> Any:
    return types.float64(_LANES, place), lambda _, builder, __, values: builder.extract_element(*values)


@_primitive
def with_lane(_: Any, lanes: Any, value: Any, place: Any) -> Any:
    """The lanes with one of them replaced."""
    return _LANES(_LANES, value, place), lambda _, builder, __, values: builder.insert_element(*values)


@_primitive
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes, in an order that does not depend on the processor."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = values[0]
        for step in range(1, WIDTH.bit_length()):
            partners = _INDICES([place ^ (WIDTH >> step) for place in range(WIDTH)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
        return builder.extract_element(sums, _FIRST)

    return types.float64(_LANES), write


@_primitive
def power_of_two(_: Any, power: Any) -> Any:
    """2 to a whole power between -1022 and 1023."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        biased = builder.bitcast(builder.fadd(values[0], _DOUBLES([2.0**52 + 1023] * WIDTH)), _WORDS)
        return builder.bitcast(builder.shl(biased, _WORDS([52] * WIDTH)), _DOUBLES)

    return _LANES(_LANES), write


@_primitive
def exponent(_: Any, positive: Any) -> Any:
    """The logarithm to base 2, rounded down."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        biased = builder.trunc(builder.lshr(builder.bitcast(values[0], _WORDS), _WORDS([52] * WIDTH)), _INDICES)
        return builder.sitofp(builder.sub(biased, _INDICES([1023] * WIDTH)), _DOUBLES)

    return _LANES(_LANES), write


@_primitive
def as_lanes(_: Any, array: Any) -> Any:
    """A view of a contiguous array, whose last axis must have length WIDTH, without that axis."""
    if array.dtype != types.float64 or array.layout != "C":
        return None
    result: Any = types.Array(_LANES, array.ndim - 1, "C", aligned=False)

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        from numba.np.arrayobj import populate_array  # slow to import, and needed only to compile

        source = context.make_array(array)(context, builder, values[0])
        view = context.make_array(result)(context, builder)
        shape, strides = (unpack_tuple(builder, part)[:-1] for part in (source.shape, source.strides))
        populate_array(view, builder.bitcast(source.data, view.data.type), shape, strides, 8 * WIDTH, source.meminfo)
        return impl_ret_borrowed(context, builder, result, view._getvalue())

    return result(array), write


def zeros(*shapes: tuple[int, ...]) -> tuple[Floats, ...]:
    """Arrays for `as_lanes`, made outside a kernel. They start on a cache line, or each load would straddle two."""
    sizes = [WIDTH * math.prod(shape) for shape in shapes]
    room = np.zeros(sum(sizes) + 8)
    first, arrays = -ctypes.addressof(ctypes.c_char.from_buffer(room.data)) // 8 % 8, []
    for shape, size in zip(shapes, sizes, strict=True):
        arrays.append(room[first : first + size].reshape(*shape, WIDTH))
        first += size
    return tuple(arrays)


watch(__name__)
