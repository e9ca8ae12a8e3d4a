"""Predictive CFR+ on the part of the game that plays repeat, on top of the networks.

A node is a history at which a player moves. Plays have met it twice, or have often met
all information states on the way to it. Where plays leave the tree, an edge has the
critic's value, plus its residuals there, shrunk by empirical Bayes. This is no
`core.tree.Tree`: it has no leaves, and its rows (states, actions) are the networks'.
"""

import numpy as np

from .network import Network
from .policy import NO_TABLE, PolicyTable, features, softmax, trembling
from .shrinkage import repeats, shrunk, spreads
from .training import Training

# The most numbers in the tree, and the most of the latest turns that it is built from.
_MOST_NUMBERS, _MOST_TURNS = 3_000_000, 600_000
# From this share of turns at new states on, a tree adds little, and gets fewer turns.
_NOVEL, _FEWER_TURNS = 0.2, 50_000
# So many visits make a state familiar. With fewer, its table would rest on the values
# of single histories, as if the mover could tell them apart.
_FAMILIAR = 3
_NUMBERS_AT_ONCE = 1_000_000
# More steps solve the tree more exactly, and take longer. Between these limits, they go
# over so many numbers in all.
_STEPS, _NUMBERS_IN_ALL = (60, 200), 30_000_000
# The power of a state's share of turns in the tree, and the least trust worth a row.
# Higher ones leave more to the actor, which mixes worse but is harder to exploit.
_STRICTNESS, _LEAST_TRUST = 6, 0.2
# Where something is hidden, trust also has this power of the share of a state's turns
# at histories met twice. With a lower one, CFR fits the few deals that plays have had.
_COVERAGE = 3
# There the solution also gets an entropy bonus, in temperatures: so much at a trust of
# 1, and so much more at 0. More hides more noise, and makes more poor moves.
_ENTROPY, _DOUBTFUL_ENTROPY = 0.2, 2
# The optimism bonus in standard deviations. More explores wider, further off the path.
_OPTIMISM = 2


class VisitedTree:
    """The tree for one iteration's networks. Nodes come after their parents."""

    def __init__(self, training: Training, actor: Network, critic: Network) -> None:
        self._training, self._actor, self._critic = training, actor, critic
        layout, replay, turns = training.layout, training.replay, training.replay.turns
        # A response to fixed rivals has nobody to hide anything from.
        self._has_secrets = not (layout.is_open or training.rivals)
        most = _MOST_TURNS if replay.novelty < _NOVEL else _FEWER_TURNS
        count = turns.lengths[::-1].cumsum().searchsorted(most, "right")
        self._plays = np.arange(len(replay) - count, len(replay))
        self._rows, lengths = turns.rows(self._plays), turns.lengths[self._plays]
        paths, firsts, inverse, visits = np.unique(
            replay.paths[self._rows], True, True, True
        )
        is_rare = repeats(turns.codes[self._rows]) < _FAMILIAR
        rare, starts = is_rare.cumsum(), (lengths.cumsum() - lengths).repeat(lengths)
        is_familiar = rare == (rare - is_rare)[starts]
        visits *= ((visits > 1) | is_familiar[firsts]) & (paths != 0)
        room = _MOST_NUMBERS // ((layout.players + 1) * layout.actions)
        least = np.sort(visits)[-room - 1] if len(visits) > room else 0
        kept = np.flatnonzero(visits > least)
        kept = kept[turns.steps[self._rows[firsts[kept]]].argsort(kind="stable")]
        numbers = np.full(len(paths), -1)
        numbers[kept] = np.arange(len(kept))
        # Each turn's node or -1, and each node's first turn and its number of turns.
        self._node = numbers[inverse]
        self._first, self._visits = firsts[kept], visits[kept]
        self._is_last = np.zeros(len(self._rows), bool)
        self._is_last[lengths.cumsum()[lengths > 0] - 1] = True

    def solved(self, temperature: float, warmer: float) -> tuple[PolicyTable, ...]:
        """Returns the tree's solution, and one that also tries uncertain moves.

        The solver is predictive CFR+ (Farina, Kroer and Sandholm, 2021). States that
        are not trusted keep to the actor's softmax at `temperature`, and uncertain
        moves are drawn at a `warmer` one.
        """
        from .kernels import action_values

        if not len(self._first):
            return NO_TABLE, NO_TABLE
        training, layout = self._training, self._training.layout
        turns, rows = training.replay.turns, self._rows[self._first]
        codes, examples, state = np.unique(turns.codes[rows], True, True)
        trust = self._trust(codes, state)
        if not (kept := trust[:, 0] > _LEAST_TRUST).any():
            return NO_TABLE, NO_TABLE
        sights = turns.sights(rows[examples], layout.size, layout.actions)
        prior, legal = self._actor(features(sights, layout.players)), sights.legal
        usual, tree = softmax(prior, legal, temperature).astype(float), self._tree()
        fixed = training.rivals
        rivals = fixed.probabilities(sights).astype(float) if fixed else None
        bonus = _ENTROPY + _DOUBTFUL_ENTROPY * (1 - trust)
        bonus *= temperature * self._has_secrets
        own, regrets, total, upper = usual, *np.zeros((3, *usual.shape))
        for step in range(1, np.clip(_NUMBERS_IN_ALL // tree[-1].size, *_STEPS) + 1):
            faced = own if rivals is None else rivals
            others = trembling(faced, legal, training.tremble)
            q_values, deviation, reach, arrivals = action_values(
                *tree, turns.players[rows], state, own, others
            )
            scores = prior + trust * (q_values - prior)
            total += step**2 * (arrivals + 1e-9) * own
            upper += (scores + _OPTIMISM * trust * deviation - upper) * 2 / (step + 1)
            # The offset keeps an action that is not played from swamping the regrets.
            scores -= bonus * np.log(own + 0.01)
            gains = legal * reach * (scores - (own * scores).sum(axis=1, keepdims=True))
            regrets = np.maximum(regrets + gains, 0)
            matched = _shares(np.maximum(regrets + gains, 0), own)
            own = np.where(kept[:, None], matched, usual)
        own = _shares(total, usual)
        exploring = (softmax(upper, legal, warmer) + own) / 2
        own, exploring = (each[kept].astype(np.float16) for each in (own, exploring))
        return PolicyTable(codes[kept], own), PolicyTable(codes[kept], exploring)

    def _trust(self, codes: np.ndarray, state: np.ndarray) -> np.ndarray:
        """Returns (S, 1) how far each state follows the tree: as its turns lie in it.

        Where something is hidden, an equilibrium against fixed ways of playing on is
        easy to exploit. So there only plays count that also end in the tree.
        """
        replay, counts = self._training.replay, self._node >= 0
        met = replay.meetings(codes, self._rows[0])
        trust = met / (met + 0.5)
        if self._has_secrets:
            repeated = np.bincount(state, self._visits * (self._visits > 1))
            trust *= (repeated / met) ** _COVERAGE
            lengths = replay.turns.lengths[self._plays]
            counts = counts[self._is_last].repeat(lengths[lengths > 0])
        inside = np.bincount(state[self._node[counts]], minlength=len(codes))
        trust *= (inside / met) ** _STRICTNESS
        return trust[:, None].astype(np.float32)

    def _tree(self) -> tuple[np.ndarray, ...]:
        """Returns the first arguments of `action_values`."""
        turns, width = self._training.replay.turns, self._training.layout.actions
        node, first, size = self._node, self._first, len(self._first) * width
        actions, steps = turns.actions[self._rows], turns.steps[self._rows]
        inside = np.flatnonzero(node >= 0)
        edge = node[inside] * width + actions[inside]
        plays = np.bincount(edge, minlength=size)
        # The turn before a node's own is its parent's, unless a play ended there.
        is_top = self._is_last[first - 1]
        parent = np.where(is_top, -1, node[first - 1])
        above = np.where(is_top, 0, parent * width + actions[first - 1])
        trials = np.where(is_top, len(self._plays), plays[above])
        chance = shrunk(self._visits, trials, self._pooled()[first])
        share = ~is_top * chance
        edges = self._beyond(inside, edge, plays, steps[first].repeat(width))
        edges *= 1 - np.bincount(above, share, size).reshape(-1, 1, width)
        # So far an edge has the rewards of the plays that leave the tree by it.
        entered = self._rows[inside] - 1
        for player, rewards in enumerate(self._training.replay.rewards[entered].T):
            means = np.bincount(node[inside], rewards) / self._visits
            edges[:, player] += np.bincount(above, share * means, size).reshape(
                -1, width
            )
        return parent, actions[first - 1], chance, share, edges

    def _pooled(self) -> np.ndarray:
        """Returns how often each turn's outcomes follow the earlier ones, or else 0.

        That is over all moves in between, and only for turns that follow an event.
        """
        outcomes = self._training.replay.outcomes[self._rows]
        before, pooled = np.roll(outcomes, 1), np.zeros(len(outcomes))
        follows = (outcomes != before) & (outcomes != 0) & ~np.roll(self._is_last, 1)
        pooled[follows] = repeats(outcomes[follows]) / repeats(before[follows])
        return pooled

    def _beyond(
        self, inside: np.ndarray, edge: np.ndarray, plays: np.ndarray, depth: np.ndarray
    ) -> np.ndarray:
        """Returns (N, P + 1, A) the value of leaving the tree, and last its deviation.

        Args:
            inside: The turns in the tree.
            edge: Each one's edge.
            plays: Each edge's turns.
            depth: Each edge's step.
        """
        values, errors = self._critic_values()
        count, players, _ = values.shape
        leaves = self._is_last[inside] | (np.roll(self._node, -1)[inside] < 0)
        leaving = np.bincount(edge[leaves], minlength=len(plays))
        edges = np.pad(values, [(0, 0), (0, 1), (0, 0)])
        for player, error in enumerate(errors[inside].T):
            mean, between, within = spreads(error, edge, plays, depth)[:, depth]
            total = np.bincount(edge[leaves], error[leaves], len(plays))
            weight = between / (between * leaving + within + 1e-12)
            shift = mean + weight * (total - leaving * mean)
            deviation = np.sqrt(between * (1 - weight * leaving).clip(0))
            edges[:, player] += shift.reshape(count, -1)
            edges[:, -1] += deviation.reshape(count, -1) / players
        return edges

    def _critic_values(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the critic's values (N, P, A), and its errors (turns, P)."""
        training, layout = self._training, self._training.layout
        shape = len(self._first), layout.players, layout.actions
        values, errors, end = np.empty(shape, np.float32), [], 0
        chunks = len(self._rows) * sum(layout.critic) // _NUMBERS_AT_ONCE + 1
        for plays in np.array_split(self._plays, min(chunks, len(self._plays))):
            batch = layout.minibatch(training.replay, plays)
            outputs = self._critic(batch.inputs)
            scores = (
                layout.scores(outputs) if training.is_one else self._actor(batch.own)
            )
            found = training.evaluate(batch, outputs, scores)
            nodes = self._node[end : (end := end + len(batch.rows))]
            values[nodes[nodes >= 0]] = found.values[nodes >= 0]
            errors.append(found.errors)
        return values, np.concatenate(errors)


def _shares(weights: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    totals = weights.sum(axis=1, keepdims=True)
    return np.divide(weights, totals, out=otherwise.copy(), where=totals > 0)
