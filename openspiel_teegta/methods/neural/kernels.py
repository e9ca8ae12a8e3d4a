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
def convolve(
    inputs: np.ndarray,
    places: np.ndarray,
    sites: np.ndarray,
    window: int,
    filters: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Adds the filters' responses to the `sums`. See `Convolution` for the arguments.

    A move changes few cells, so each turn's responses are updated from the last one's.
    """
    cells, zero = _biases(sites, filters), np.float32(0)
    for turn in range(len(inputs)):
        _spread(inputs, turn, places, window, filters, cells, False)
        for row, column in np.ndindex(sites.shape):
            total, cell = sums[turn, sites[row, column]], cells[row, column]
            for each in range(len(total)):
                total[each] += max(cell[each], zero)


@compiled
def convolve_back(
    inputs: np.ndarray,
    places: np.ndarray,
    sites: np.ndarray,
    window: int,
    filters: np.ndarray,
    errors: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Fills in the filters' `gradient`, given the `errors`, which is that at the sums.

    An input counts for the turns from where it rises to where it falls. So each change
    is charged with the errors up to then, and the last inputs with all of them.
    """
    cells, zero = _biases(sites, filters), np.float32(0)
    so_far, gradient[:] = np.zeros_like(cells), 0
    for turn in range(len(inputs) + 1):
        _spread(inputs, turn, places, window, gradient, so_far, True)
        if turn == len(inputs):
            break
        _spread(inputs, turn, places, window, filters, cells, False)
        for row, column in np.ndindex(sites.shape):
            error, cell = errors[turn, sites[row, column]], cells[row, column]
            total = so_far[row, column]
            for each in range(len(total)):
                total[each] += error[each] * np.float32(cell[each] > zero)
    for row, column in np.ndindex(sites.shape):
        gradient[-1] += so_far[row, column]


@compiled
def _biases(sites: np.ndarray, filters: np.ndarray) -> np.ndarray:
    cells = np.empty((*sites.shape, filters.shape[1]), np.float32)
    cells[:] = filters[-1]
    return cells


@compiled
def _spread(
    inputs: np.ndarray,
    turn: int,
    places: np.ndarray,
    window: int,
    filters: np.ndarray,
    cells: np.ndarray,
    is_back: bool,
) -> None:
    """Adds the filters to the cells around each change of the inputs at a turn.

    On the way back, those cells are taken off the filters.
    """
    (rows, columns, count), reach = cells.shape, window // 2
    weights, board, zero = filters.reshape(-1), cells.reshape(-1), np.float32(0)
    for entry in range(len(places)):
        change = inputs[turn, entry] if turn < len(inputs) else zero
        if turn:
            change -= inputs[turn - 1, entry]
        if change == 0:
            continue
        plane, row, column = places[entry]
        left = max(column - reach, 0)
        length = (min(column + reach + 1, columns) - left) * count
        for near in range(max(row - reach, 0), min(row + reach + 1, rows)):
            offset = (plane * window + near - row + reach) * window
            own = weights[(offset + left - column + reach) * count :]
            strip = board[(near * columns + left) * count :]
            if is_back:
                for each in range(length):
                    own[each] -= change * strip[each]
            else:
                for each in range(length):
                    strip[each] += change * own[each]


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
