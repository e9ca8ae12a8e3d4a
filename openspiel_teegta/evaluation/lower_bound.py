"""Where the true regret is unknown: what given responses gain, from fresh plays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..simulation.base import Simulator
from ..structure.base import Profile
from ..structure.behaviour import Behaviour, drawing

DEFAULT_SAMPLES = 2000
CONFIDENCE = 0.95


class Gain(NamedTuple):
    """An estimate with its 95% interval."""

    mean: float
    low: float
    high: float


def response_gain(
    simulator: Simulator,
    profile: Sequence[Behaviour],
    responses: Profile,
    samples: int,
    rng: np.random.Generator,
) -> Gain:
    """Estimates the sum of what each player gains by switching to its response.

    A better response may exist, so this is a lower bound on the regret. It takes
    `samples` plays of the profile and as many of each switch. Plays are paired by
    their seeds, which cancels much of the chance and the noise.
    """
    from scipy import special

    players = tuple(drawing(behaviour, rng) for behaviour in profile)
    gains = np.zeros(samples)
    for index, seed in enumerate(rng.integers(2**63, size=samples).tolist()):
        gains[index] -= simulator.play(players, np.random.default_rng(seed)).sum()
        for player, response in enumerate(responses):
            switched = (*players[:player], response, *players[player + 1 :])
            gains[index] += simulator.play(switched, np.random.default_rng(seed))[
                player
            ]
    quantile = special.stdtrit(samples - 1, (1 + CONFIDENCE) / 2)
    mean, margin = (
        float(gains.mean()),
        float(quantile * gains.std(ddof=1) / samples**0.5),
    )
    return Gain(mean, mean - margin, mean + margin)
