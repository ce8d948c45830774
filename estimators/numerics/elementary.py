"""exp and log of lanes. The C library's take one number at a time.

Both are good to the last digit or two.
"""

import math

from statedep.estimators.numerics.compiled import lane_kernel
from statedep.estimators.numerics.lanes import Lanes, choose, clip, exponent, power_of_two

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_EXP_TERMS = tuple(1 / math.factorial(power) for power in range(11, -1, -1))
_EXP_HIGHEST = 1 / math.factorial(12)
_LOG_TERMS = tuple(2 / power for power in range(21, 0, -2))
_ROUNDER = 1.5 * 2.0**52


@lane_kernel
def exp(value: Lanes) -> Lanes:
    """The exponential, after clipping the value to ±300."""
    x = clip(value, -300.0, 300.0)
    power = x * 1.4426950408889634 + _ROUNDER - _ROUNDER
    rest, series = x - power * _LN2_HIGH - power * _LN2_LOW, _EXP_HIGHEST
    for term in _EXP_TERMS:
        series = series * rest + term
    return series * power_of_two(power)


@lane_kernel
def log(value: Lanes) -> Lanes:
    """The logarithm; -inf for a value that underflowed."""
    power = exponent(value * math.sqrt(2.0))
    mantissa = value * power_of_two(0.0 - power)
    ratio, series = (mantissa - 1.0) / (mantissa + 1.0), 0.0
    for term in _LOG_TERMS:
        series = series * (ratio * ratio) + term
    return choose(value - 1e-300, power * _LN2_HIGH + (series * ratio + power * _LN2_LOW), -math.inf)
