"""The random numbers of replications."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import NDArray


def stream(design_key: str, replication: int) -> np.random.Generator:
    """A replication's random numbers: a function of the seed, the design's content and the index alone."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(int(design_key, 16), spawn_key=(replication,))))


def streams(design_key: str, replications: Sequence[int]) -> list[np.random.Generator]:
    """Each one's `stream` in a tenth of the time, though it cannot `spawn` others.

    These are the last steps of `SeedSequence`, for all at once: the index is mixed into the pool, and that is hashed.
    """
    indices = np.array(replications, dtype=np.uint32)[:, None]
    pool = np.random.SeedSequence(int(design_key, 16)).pool
    pool = np.uint32(0xCA01F9DD) * pool - np.uint32(0x4973F715) * _hashed(indices, 0x43B0D7E5, 0x931E8875, 16, 4)
    words = _hashed(np.tile(pool ^ pool >> 16, 2), 0x8B51F9DD, 0x58F38DED, 0, 8)
    states: Any = map(_State, words.astype("<u4").view("<u8").astype(np.uint64))
    return [np.random.Generator(np.random.PCG64(state)) for state in states]


def _hashed(words: NDArray[Any], start: int, factor: int, done: int, count: int) -> NDArray[Any]:
    keys = np.array([start * factor**step % 2**32 for step in range(done, done + count + 1)], dtype=np.uint32)
    words = (words ^ keys[:-1]) * keys[1:]
    return words ^ words >> 16


class _State(ISeedSequence):
    def __init__(self, words: NDArray[np.uint64]) -> None:
        self.words = words

    def generate_state(self, n_words: int, dtype: Any = np.uint64) -> NDArray[np.uint64]:
        return self.words
