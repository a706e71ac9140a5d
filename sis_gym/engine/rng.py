"""Random numbers: Doty-Humphrey's SFC64, one stream for each (key, episode)."""

import enum
import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..support.compiled import inline, inner
from ..support.errors import check_count

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)

# The generator's state. The functions below take any record that has these fields.
RNG_FIELDS = (
    ("key", "u8"),  # from `stream_key`
    ("episode", "i8"),  # which of that key's episodes this is
    ("a", "u8"),  # this and the next three are the state of SFC64
    ("b", "u8"),
    ("c", "u8"),
    ("counter", "u8"),
)

_WARM_UP = 18
_LAYERS, _TAIL = 256, 7.69711747013104972  # the tail starts where 256 layers just fit


def _layer_widths() -> list[float]:
    """Widths of the rectangles of equal area that cover e^(−x), from the bottom up."""
    widths, area = [_TAIL + 1, _TAIL], (_TAIL + 1) * math.exp(-_TAIL)
    while len(widths) < _LAYERS:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return [*widths, 0.0]


_WIDTHS = np.array(_layer_widths())
_FLOORS = np.exp(-_WIDTHS)


class Purpose(enum.IntEnum):
    """What episodes are for. No seed gives two purposes the same episodes."""

    SCORING = 0
    TUNING = 1
    FITTING = 2


def stream_key(seed: int | None, purpose: Purpose = Purpose.SCORING) -> int:
    """The 64-bit key of a seed's episodes; `None` draws one from the operating system."""
    entropy = None if seed is None else check_count("seed", seed)
    sequence = np.random.SeedSequence(entropy, spawn_key=(int(purpose),))
    return int(sequence.generate_state(1, np.uint64)[0])


@inline
def next_word(state: Any) -> np.uint64:
    """64 random bits."""
    b, c = state.b, state.c
    word, rotated = state.a + b + state.counter, (c << np.uint64(24)) | (c >> np.uint64(40))
    state.a, state.b, state.c = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + word
    state.counter += np.uint64(1)
    return np.uint64(word)


@inline
def derived_word(word: np.uint64) -> np.uint64:
    """A few more draws from the high bits of one word: a step of Steele and Vigna's generator."""
    return word * np.uint64(0xD1342543DE82EF95) + np.uint64(1)


@inner
def open_stream(state: Any) -> None:
    """Position the generator at the start of the stream of the record's key and episode.

    The counter keeps any two streams apart for 2^64 draws, and the warm-up mixes their seeds.
    """
    state.a, state.b, state.counter = state.key, np.uint64(state.episode) * _GOLDEN, 1
    state.c = state.a ^ state.b ^ _GOLDEN
    for _ in range(_WARM_UP):
        next_word(state)


@inline
def fraction_of(word: np.uint64) -> float:
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


@inline
def uniform(state: Any) -> float:
    """A draw from [0, 1)."""
    return fraction_of(next_word(state))


def _high_product(context: Any, a: Any, b: Any) -> Any:
    """The upper half of a 128-bit product, which numba has no operator for."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.int64(types.uint64, types.int64), generate


_multiply_high = intrinsic(_high_product)


@inline
def below(word: np.uint64, count: int) -> int:
    """Turn a random word into an integer from 0 to `count` − 1."""
    return int(_multiply_high(word, count))


@inline
def exponential(state: Any) -> float:
    """A draw with mean 1, by Marsaglia and Tsang's ziggurat: 98% of draws need no logarithm."""
    offset = 0.0
    while True:
        word = next_word(state)
        layer = word & np.uint64(_LAYERS - 1)
        above = layer + np.uint64(1)
        x = fraction_of(word) * _WIDTHS[layer]
        if x < _WIDTHS[above]:
            return float(offset + x)
        if layer == 0:
            offset += _TAIL  # the tail is the whole distribution again, shifted
        elif _FLOORS[layer] + uniform(state) * (_FLOORS[above] - _FLOORS[layer]) < math.exp(-x):
            return float(offset + x)
