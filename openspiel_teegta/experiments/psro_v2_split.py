"""Divides a total of plays between psro_v2's payoff matrix and its Q-learning.

With P players, T iterations take P * T responses and fill (T + 1)^P profiles. On Kuhn
and Leduc poker, at 2,000 to 50,000 plays, T near the total's fourth root was within
sampling error of the best T tried. Leduc favours a large share for the oracle.
"""

from typing import NamedTuple

_ORACLE_SHARE = 0.8


class Split(NamedTuple):
    """The settings of psro_v2 that decide its number of plays."""

    iterations: int
    samples_per_profile: int
    oracle_episodes: int


def split_total(total: int, players: int) -> Split:
    """Returns settings with which psro_v2 makes at most `total` plays."""
    for iterations in range(round(total ** (1 / (players + 2))), 0, -1):
        profiles = (iterations + 1) ** players
        samples = int((total - _ORACLE_SHARE * total) / profiles)
        episodes = (total - samples * profiles) // (players * iterations)
        if samples and episodes:
            return Split(iterations, samples, episodes)
    return Split(0, total, 1)
