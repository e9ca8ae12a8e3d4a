"""Random small games, and reference values that come from OpenSpiel."""

import functools
import itertools

import numpy as np
import pyspiel
from hypothesis import strategies as st
from open_spiel.python import policy as spiel_policy
from open_spiel.python.algorithms import expected_game_score
from scipy import stats

import openspiel_teegta as teegta
from openspiel_teegta.sources.openspiel.lazy import Cursor
from openspiel_teegta.sources.openspiel.true_game import compile_game

GAME1 = "python_teegta_game1(seed=1)"
GAME2 = "python_teegta_game2(seed=1)"
GAME3 = "python_teegta_game3(seed=1)"
SMALL_GAME3 = "python_teegta_game3(seed=1,size=3)"

compiled = functools.cache(compile_game)


def random_efg(seed, players=2, depth=4, zero_sum=False, numbers=0):
    """Returns an irregular game with perfect recall and many tied payoffs.

    Who moves depends on the node, plays end at different depths, and a player may
    or may not notice each step. `numbers` redraws probabilities and payoffs alone.
    """
    shape, rng = np.random.default_rng(seed), np.random.default_rng([seed, numbers, 1])
    names = " ".join(f'"p{p}"' for p in range(players))
    lines = [f'EFG 2 R "random" {{ {names} }}', '""']
    infosets = [{} for _ in range(players)]
    counter = itertools.count(1)
    usual = shape.integers(-1, players, depth)
    notices = shape.random((depth, players)) < 0.4

    def write(level, views):
        if level == depth or (level > 1 and shape.random() < 0.15):
            payoffs = rng.integers(-3, 4, players)
            if zero_sum:
                payoffs[-1] -= payoffs.sum()
            lines.append(f't "" {next(counter)} "" {{ {" ".join(map(str, payoffs))} }}')
            return
        mover = usual[level] if shape.random() < 0.7 else shape.integers(-1, players)
        if mover < 0 or shape.random() < 0.2:
            mover, width = -1, shape.integers(2, 4)
            weights = rng.integers(1, 5, width)
            edges = " ".join(
                f'"e{i}" {w}/{weights.sum()}' for i, w in enumerate(weights)
            )
            lines.append(f'c "" {next(counter)} "" {{ {edges} }} 0')
        else:
            new = (len(infosets[mover]) + 1, shape.choice([1, 2, 2, 2, 3]))
            number, width = infosets[mover].setdefault(views[mover], new)
            edges = " ".join(f'"a{i}"' for i in range(width))
            lines.append(f'p "" {mover + 1} {number} "" {{ {edges} }} 0')
        for i in range(width):
            seen = [
                (*view, (p == mover, i)) if p == mover or notices[level, p] else view
                for p, view in enumerate(views)
            ]
            write(level + 1, seen)

    write(0, [()] * players)
    return pyspiel.load_efg_game("\n".join(lines) + "\n")


seeds = st.integers(0, 10**6)


def random_games(players=(1, 2, 3), zero_sum=(False, True)):
    return st.builds(
        random_efg,
        seeds,
        st.sampled_from(players),
        st.integers(2, 5),
        st.sampled_from(zero_sum),
    )


def all_states(state):
    yield state
    for action in state.legal_actions():
        yield from all_states(state.child(action))


def random_profile(seed, players=2):
    return tuple(teegta.RandomStrategy(seed * 10 + p) for p in range(players))


class PurePolicy(spiel_policy.Policy):
    def __init__(self, game, profile):
        super().__init__(game, list(range(game.num_players())))
        self.profile = profile

    def action_probabilities(self, state, player_id=None):
        cursor = Cursor(self.game)
        for action in state.history():
            cursor.apply(action)
        return {self.profile[state.current_player()](cursor.state()): 1.0}


class TablePolicy(spiel_policy.Policy):
    """A policy from one {key: {action: probability}} for each player."""

    def __init__(self, game, players):
        super().__init__(game, list(range(game.num_players())))
        self.players = players

    def action_probabilities(self, state, player_id=None):
        row = self.players[state.current_player()][state.information_state_string()]
        return {int(action): probability for action, probability in row.items()}


def as_policy(game, structure, behaviour):
    players = [{} for _ in range(game.num_players())]
    for state, offset in zip(structure.states, structure.tree.offsets, strict=True):
        players[state.player][state.key] = dict(
            zip(state.actions, behaviour[offset:], strict=False)
        )
    return TablePolicy(game, players)


def random_behaviour(tree, seed):
    rng = np.random.default_rng(seed)
    weights = rng.random(tree.num_sequences) * (rng.random(tree.num_sequences) < 0.7)
    return tree.behaviour(weights, tree.uniform())


def value(game, policy):
    policies = [policy] * game.num_players()
    return expected_game_score.policy_value(game.new_initial_state(), policies)


def pure_value(game, profile):
    return value(game, PurePolicy(game, profile))


def most_misses(runs):
    """Returns the number that a true coverage of 85% exceeds 9 times in 10."""
    return int(stats.binom.ppf(0.1, runs, 0.15)) - 1


def assert_covers(held):
    """Checks independent 95% intervals. With fewer, too many right ones would fail."""
    assert len(held) >= 100
    assert len(held) - np.count_nonzero(held) <= most_misses(len(held))


def assert_mean_is(samples, expected, sigmas=4.5):
    samples = np.asarray(samples)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    assert (np.abs(samples.mean(axis=0) - expected) <= sigmas * error + 1e-9).all()
