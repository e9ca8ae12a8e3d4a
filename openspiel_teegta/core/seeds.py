"""A run's randomness. Each use has its own stream, so none can disturb another."""

import enum

import numpy as np

from .rules import Profile
from .strategies import RandomStrategy


class Stream(enum.IntEnum):
    """The uses of randomness."""

    START = 0
    SAMPLING = 1
    PLAYS = 2
    SOLVER = 3
    ORACLE = 4
    EVALUATION = 5
    FIRST_PLAYS = 6
    COMMON = 7


def seeds(seed: int, stream: Stream, *path: int) -> np.random.SeedSequence:
    """Returns the seed of one use, such as a profile's plays in one iteration."""
    return np.random.SeedSequence(seed, spawn_key=(stream, *path))


def generator(seed: int, stream: Stream, *path: int) -> np.random.Generator:
    """Returns the generator of one use."""
    return np.random.default_rng(seeds(seed, stream, *path))


def starting_profile(players: int, seed: int) -> Profile:
    """Returns the random pure profile from which a run with this seed starts."""
    drawn = generator(seed, Stream.START).integers(2**62, size=players)
    return tuple(map(RandomStrategy, drawn.tolist()))
