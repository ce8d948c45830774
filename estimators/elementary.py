"""exp and log over arrays, in loops that vectorise. The C library's take one number at a time.

Both are good to the last digit or two.
"""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from statedep.estimators.compiled import kernel
from statedep.panels.arrays import Floats

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_EXP_TERMS = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_LOG_TERMS = tuple(2 / power for power in range(21, 0, -2))
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


def _reinterpretation(source: Any, target: Any) -> Any:
    def typed(_: Any, value: Any) -> Any:
        return target(source), lambda context, builder, _, values: builder.bitcast(
            values[0], context.get_value_type(target)
        )

    return intrinsic(typed)


_as_float = _reinterpretation(types.int64, types.float64)
_as_bits = _reinterpretation(types.float64, types.int64)


@kernel
def exponentiate(values: Floats) -> None:
    """Replace each value by its exp, after clipping it to ±300."""
    for i in range(values.size):
        x = min(max(values[i], -300.0), 300.0)
        power = math.floor(x * 1.4426950408889634 + 0.5)
        rest, total = x - power * _LN2_HIGH - power * _LN2_LOW, 0.0
        for term in _EXP_TERMS:
            total = total * rest + term
        values[i] = total * _as_float((power + 1023) << 52)


@kernel
def add_logs(values: Floats, sums: Floats) -> None:
    """Add each value's logarithm to `sums`; -inf for one that underflowed."""
    for i in range(values.size):
        bits = _as_bits(values[i])
        power = (bits - _ROOT_HALF_BITS) >> 52
        mantissa = _as_float(bits - (power << 52))
        ratio, total = (mantissa - 1.0) / (mantissa + 1.0), 0.0
        for term in _LOG_TERMS:
            total = total * (ratio * ratio) + term
        sums[i] += power * _LN2_HIGH + (total * ratio + power * _LN2_LOW) if values[i] > 1e-300 else -math.inf
