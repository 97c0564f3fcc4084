"""Random numbers that depend on the seed alone: SplitMix64 (Steele, Lea and Flood, 2014)."""

import math

import numpy as np

from agent.scheduling.compiled.jit import Array, inline

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_QUANTILES = np.array([round(-math.log((step + 0.5) / 1024), 6) for step in range(1024)])


def generator(seed: int) -> Array:
    return np.array([seed % 2**64], np.uint64)


@inline
def scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * _MIXERS[0]
    bits = (bits ^ (bits >> np.uint64(27))) * _MIXERS[1]
    return bits ^ (bits >> np.uint64(31))


@inline
def _draw(rng: Array) -> np.int64:
    """32 random bits."""
    rng[0] += _GOLDEN
    return np.int64(scramble(rng[0]) >> np.uint64(32))


@inline
def between(rng: Array, low: int, end: int) -> int:
    """A whole number from `low` up to, but not including, `end`."""
    return int(low + (_draw(rng) * (end - low) >> 32))


@inline
def uniform(rng: Array) -> float:
    return float(_draw(rng) / 2**32)


@inline
def exponential(rng: Array) -> float:
    return float(_QUANTILES[_draw(rng) >> 22])
