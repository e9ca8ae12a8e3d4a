"""The inner loops of learning, compiled by numba. Import it only when needed."""

import numpy as np

from ...compiling import compiled


@compiled
def adam_direction(
    gradient: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    beta1: float,
    beta2: float,
) -> None:
    """Moves a gradient's two moments, and replaces it by Adam's direction."""
    # Unused moments would fade into subnormal numbers, which are very slow.
    tiny, floor = np.float32(1e-20), np.float32(1e-7)
    for i in range(len(gradient)):
        first[i] = gradient[i] + beta1 * (first[i] - gradient[i]) + tiny
        square = gradient[i] * gradient[i] + tiny
        second[i] = square + beta2 * (second[i] - square)
        gradient[i] = first[i] / (np.sqrt(second[i]) + floor)


@compiled
def descend(
    weights: np.ndarray,
    direction: np.ndarray,
    mean: np.ndarray,
    rate: float,
    decay: float,
    share: float,
) -> None:
    """Moves the weights, and their running mean."""
    for i in range(len(weights)):
        weights[i] -= rate * direction[i] + decay * weights[i]
        mean[i] += share * (weights[i] - mean[i])


@compiled
def retrace(
    lengths: np.ndarray,
    players: np.ndarray,
    actions: np.ndarray,
    taken: np.ndarray,
    rewards: np.ndarray,
    values: np.ndarray,
    own: np.ndarray,
    others: np.ndarray,
    trust: float,
    tempering: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the values of r turns of n old plays under today's policies.

    This is Retrace (Munos, Stepleton, Harutyunyan and Bellemare, 2016).

    Args:
        lengths: (n,) as in `Turns`.
        players: (r,) likewise.
        actions: (r,) likewise.
        taken: (r,) the probability with which each was taken.
        rewards: (r, P) as in `Replay`.
        values: (r, P, A) the critic's estimate of each action's value to each player.
        own: (r, A) the policy that a player reckons with at its own turns.
        others: (r, A) that at the others' turns.
        trust: Lambda: how much of an error is passed on from a player's own turn.
        tempering: The power to which the others' importance ratios are raised.

    Returns:
        The target (r, P) for each action that was taken, and (r,) the importance weight
        of the mover's opponents' part of the way there.
    """
    count = rewards.shape[1]
    targets = np.empty((len(players), count), np.float32)
    weights, end = np.empty(len(players), np.float32), 0
    ratios = np.empty(len(players))
    for turn in range(len(players)):
        ratios[turn] = (others[turn, actions[turn]] / taken[turn]) ** tempering
    for play in range(len(lengths)):
        start, end = end, end + lengths[play]
        for player in range(count):
            weight, ahead = 1.0, 0.0
            for turn in range(start, end):
                if players[turn] == player:
                    weights[turn] = weight
                else:
                    weight = min(weight * ratios[turn], 1e6)
            for turn in range(end - 1, start - 1, -1):
                policy = own[turn] if players[turn] == player else others[turn]
                ahead += rewards[turn, player]
                targets[turn, player], action = ahead, actions[turn]
                error, ahead = ahead - values[turn, player, action], 0.0
                for each in range(len(policy)):
                    ahead += policy[each] * values[turn, player, each]
                if players[turn] == player:
                    ahead += trust * min(1.0, policy[action] / taken[turn]) * error
                else:
                    ahead += min(1.0, ratios[turn]) * error
    return targets, weights


@compiled
def action_values(
    parent: np.ndarray,
    action: np.ndarray,
    chance: np.ndarray,
    share: np.ndarray,
    edges: np.ndarray,
    players: np.ndarray,
    state: np.ndarray,
    own: np.ndarray,
    others: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Returns each action's value (S, A) to the mover, and its standard deviation.

    Then come (S, 1) how often chance and the others lead to each state, and how often
    the mover's own moves do.

    Args:
        parent: (N,) each node's, which comes before it, or -1.
        action: (N,) the parent's, on the way to the node.
        chance: (N,) the probability of the events on that way.
        share: (N,) the node's weight in the value of that action.
        edges: (N, P + 1, A) the rest of each action's value, and last of its deviation.
        players: (N,) who moves.
        state: (N,) its information state.
        own: (S, A) as in `retrace`.
        others: (S, A) likewise.
    """
    count, channels, actions = edges.shape
    reach, mine = np.empty((count, channels - 1)), np.ones((count, channels - 1))
    for node in range(count):
        above, reach[node] = parent[node], chance[node]
        if above >= 0:
            mover, at = players[above], state[above]
            for player in range(channels - 1):
                reach[node, player] *= reach[above, player]
                mine[node, player] = mine[above, player]
                if player == mover:
                    mine[node, player] *= own[at, action[node]]
                else:
                    reach[node, player] *= others[at, action[node]]
    arrivals = np.zeros((len(own), 1))
    values, weights = edges.copy(), np.full((len(own), 1), 1e-300)
    q_values, deviation = np.zeros(own.shape), np.zeros(own.shape)
    for node in range(count - 1, -1, -1):
        mover, at = players[node], state[node]
        weight, arrivals[at, 0] = reach[node, mover], mine[node, mover]
        weights[at, 0] += weight
        for each in range(actions):
            q_values[at, each] += weight * values[node, mover, each]
            deviation[at, each] += weight * values[node, channels - 1, each]
        for channel in range(channels if parent[node] >= 0 else 0):
            policy = own if channel == mover else others
            value = 0.0
            for each in range(actions):
                value += policy[at, each] * values[node, channel, each]
            values[parent[node], channel, action[node]] += share[node] * value
    return q_values / weights, deviation / weights, weights, arrivals
