"""PPO and OpenSpiel's NFSP in self-play on an OpenSpiel game. They need the dqn extra.

Each gets so many plays with noisy payoffs, less their mean, as the games are zero-sum.
It then plays in two ways, of which a benchmark takes the better.
"""

import collections
import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyspiel
import torch
from open_spiel.python import rl_environment
from open_spiel.python.pytorch import nfsp
from scipy import special

from . import ppo
from .judges import NOISE, played, starts


@dataclasses.dataclass(frozen=True)
class Rival:
    """A `Mover` and a policy, given its `logits` at some states of one player."""

    logits: Callable[[Sequence[pyspiel.State]], np.ndarray]
    is_greedy: bool

    def __call__(
        self, states: Sequence[pyspiel.State], rng: np.random.Generator
    ) -> list[int]:
        """Returns an action for each state."""
        return ppo.chosen(self.logits(states), rng, self.is_greedy)

    def action_probabilities(self, state: pyspiel.State) -> dict[int, float]:
        """Returns those of the legal actions."""
        logits = self.logits([state])[0].astype(float)
        probs = special.softmax(logits * (1e9 if self.is_greedy else 1))
        return {action: probs[action] for action in state.legal_actions()}


def ppo_rivals(
    name: str, plays: int, settings: dict[str, Any], seed: int
) -> list[Rival]:
    """Returns the policy as it was trained, and its likeliest moves."""
    tuning = ppo.Tuning(**settings)
    game, rng = pyspiel.load_game(name), ppo.start(seed)
    size, players = _size(game) + game.num_players(), range(game.num_players())
    sizes = size, game.num_distinct_actions(), tuning, game.observation_tensor_shape()
    learners = [ppo.Ppo(*sizes) for _ in players]
    learners = learners[:1] * len(players) if tuning.shares else learners
    for done in range(0, plays, tuning.plays):
        turns: dict[tuple[int, int], list[Any]] = collections.defaultdict(list)
        mover = functools.partial(_ppo_moves, learners, turns)
        states = starts(game, min(tuning.plays, plays - done))
        payoffs = rng.normal(played(states, [mover] * len(players), rng), NOISE)
        episodes = collections.defaultdict(list)
        for state, paid in zip(
            states, payoffs - payoffs.mean(1, keepdims=True), strict=True
        ):
            for player in players:
                if own := turns[id(state), player]:
                    rewards = paid[player] * (np.arange(len(own)) == len(own) - 1)
                    seen, legal, moves = map(np.array, zip(*own, strict=True))
                    episode = ppo.Episode(seen, legal, moves, rewards)
                    episodes[learners[player]].append(episode)
        for learner, made in episodes.items():
            learner.learn(made, 1 - done / plays, rng)
    logits = functools.partial(_ppo_logits, learners)
    return [Rival(logits, False), Rival(logits, True)]


def nfsp_rivals(
    name: str, plays: int, tuning: dict[str, Any], seed: int
) -> list[Rival]:
    """Returns the average policy, and the best responses to it."""
    game, rng = pyspiel.load_game(name), ppo.start(seed)
    env = rl_environment.Environment(game)
    env.seed(seed)
    sizes = _size(game), game.num_distinct_actions(), [128, 128]
    settings = {
        "reservoir_buffer_capacity": 500_000,
        "replay_buffer_capacity": 200_000,
        "epsilon_decay_schedule_str": "linear",
        "epsilon_decay_duration": plays,
        "epsilon_end": 0.01,
        "optimizer_str": "adam",
    }
    agents = [
        nfsp.NFSP(player, *sizes, seed=seed + player, **settings | tuning)
        for player in range(game.num_players())
    ]
    for _ in range(plays):
        step = env.reset()
        while not step.last():
            step = env.step([agents[step.current_player()].step(step).action])
        paid = rng.normal(step.rewards, NOISE)
        for agent in agents:
            agent.step(step._replace(rewards=paid - paid.mean()))
    average = [agent._avg_network for agent in agents]
    best = [agent._rl_agent._q_network for agent in agents]
    return [
        Rival(functools.partial(_nfsp_logits, average), False),
        Rival(functools.partial(_nfsp_logits, best), True),
    ]


def _size(game: pyspiel.Game) -> int:
    if game.get_type().provides_information_state_tensor:
        return game.information_state_tensor_size()
    return game.observation_tensor_size()


def _seen(states: Sequence[pyspiel.State]) -> tuple[np.ndarray, np.ndarray]:
    recalls = states[0].get_game().get_type().provides_information_state_tensor
    seen = [
        s.information_state_tensor() if recalls else s.observation_tensor()
        for s in states
    ]
    legal = [state.legal_actions_mask() for state in states]
    return np.array(seen, np.float32), np.array(legal, bool)


def _seen_in_seat(
    states: Sequence[pyspiel.State], players: int
) -> tuple[np.ndarray, np.ndarray]:
    seen, legal = _seen(states)
    seen = np.pad(seen, [(0, 0), (0, players)])
    seen[:, states[0].current_player() - players] = 1
    return seen, legal


def _ppo_logits(
    learners: Sequence[ppo.Ppo], states: Sequence[pyspiel.State]
) -> np.ndarray:
    learner = learners[states[0].current_player()]
    return learner.logits(*_seen_in_seat(states, len(learners)))


def _ppo_moves(
    learners: Sequence[ppo.Ppo],
    turns: dict[tuple[int, int], list[Any]],
    states: Sequence[pyspiel.State],
    rng: np.random.Generator,
) -> list[int]:
    """Draws moves, and adds them to each play's and player's `turns`."""
    player = states[0].current_player()
    seen, legal = _seen_in_seat(states, len(learners))
    actions = ppo.chosen(learners[player].logits(seen, legal), rng, False)
    for state, *turn in zip(states, seen, legal, actions, strict=True):
        turns[id(state), player].append(turn)
    return actions


def _nfsp_logits(
    networks: Sequence[Any], states: Sequence[pyspiel.State]
) -> np.ndarray:
    seen, legal = _seen(states)
    scores = networks[states[0].current_player()](torch.tensor(seen)).detach()
    return np.where(legal, scores.numpy(), -np.inf)
