"""The inner loops of discounted CFR, compiled by numba. Import it only when needed."""

import numpy as np

from ..compiling import compiled


@compiled
def iterate(
    sets: np.ndarray,
    bounds: np.ndarray,
    leaves: np.ndarray,
    terms: np.ndarray,
    regrets: np.ndarray,
    behaviour: np.ndarray,
    realization: np.ndarray,
    average: np.ndarray,
    done: int,
    steps: int,
) -> None:
    """Makes `steps` iterations after the first `done`, with the players in turn.

    Indices are unsigned, which spares numba a test for negative ones at each use.

    Args:
        sets: (I, 3) each information set's first sequence, the one past its last, and
            its parent sequence. They are in order of players, and parents come first.
        bounds: (P + 1,) where each player's sets start.
        leaves: (P, L) each player's last sequence on the way to each leaf.
        terms: (P, L) the leaves' utilities times their chance reach.
        regrets: (S,) discounted sums. Updated in place, like the next three.
        behaviour: (S,) the current one.
        realization: (S + P,) that of the behaviour.
        average: (S,) the discounted sum of all realizations.
        done: The iterations so far.
        steps: How many to add.
    """
    players, count = leaves.shape
    values, weights = np.empty(len(realization)), np.empty(count)
    for time in range(done + 1, done + steps + 1):
        kept = time**1.5 / (time**1.5 + 1)
        fading = ((time - 1) / time) ** 2
        for player in range(players):
            values[:] = 0
            own, source = leaves[player], terms[player]
            for turn in range(1, players - 1):
                other = leaves[(player + turn) % players]
                for leaf in range(count):
                    weights[leaf] = source[leaf] * realization[other[leaf]]
                source = weights
            other = leaves[player - 1]
            for leaf in range(count):
                reach = realization[other[leaf]] if players > 1 else 1.0
                values[own[leaf]] += source[leaf] * reach

            mine = sets[bounds[player] : bounds[player + 1]]
            for index in range(len(mine) - 1, -1, -1):
                first, end = mine[index, 0], mine[index, 1]
                value = total = 0.0
                for s in range(first, end):
                    value += behaviour[s] * values[s]
                values[mine[index, 2]] += value
                for s in range(first, end):
                    regret = regrets[s] + values[s] - value
                    gain, loss = max(regret, 0.0) * kept, min(regret, 0.0) * 0.5
                    # Halved without end, a loss would become subnormal, and slow.
                    regrets[s] = gain + (loss if loss < -1e-250 else 0.0)
                    total += gain
                if total > 0:
                    for s in range(first, end):
                        behaviour[s] = max(regrets[s], 0.0) / total

            for index in range(len(mine)):
                above = realization[mine[index, 2]]
                for s in range(mine[index, 0], mine[index, 1]):
                    realization[s] = above * behaviour[s]
                    average[s] = average[s] * fading + realization[s]
