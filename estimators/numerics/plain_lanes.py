"""What `lanes` gives to kernels, in NumPy: for NUMBA_DISABLE_JIT=1, under which kernels run as Python."""

from typing import Any

import numpy as np

from statedep.panels.arrays import Floats


class _Lanes(np.ndarray):
    """A value, as a float is: `+=` makes a new one."""

    __iadd__: Any = np.ndarray.__add__
    __isub__: Any = np.ndarray.__sub__
    __imul__: Any = np.ndarray.__mul__
    __itruediv__: Any = np.ndarray.__truediv__


class _LaneArray:
    def __init__(self, array: Floats) -> None:
        self._array, self.shape = array, array.shape[:-1]

    def __len__(self) -> int:
        return len(self._array)

    def __getitem__(self, index: Any) -> Any:
        part = self._array[index]
        return _LaneArray(part) if part.ndim > 1 else part.copy().view(_Lanes)

    def __setitem__(self, index: Any, value: Any) -> None:
        self._array[index] = value


as_lanes = _LaneArray


def choose(test: Any, yes: Any, no: Any) -> Any:
    return np.where(test > 0, yes, no).view(_Lanes)


def clip(lanes: Any, low: Any, high: Any) -> Any:
    return np.minimum(np.maximum(lanes, low), high)


def lane(lanes: Any, place: int) -> Any:
    return lanes[place]


def with_lane(lanes: Any, value: float, place: int) -> Any:
    changed = lanes.copy()
    changed[place] = value
    return changed


def total(lanes: Any) -> Any:
    return np.asarray(lanes).sum()


def power_of_two(power: Any) -> Any:
    return np.exp2(power)


def exponent(positive: Any) -> Any:
    return np.frexp(positive)[1] - 1.0
