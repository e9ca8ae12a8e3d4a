"""OpenSpiel's PyTorch DQN, as the trainer of the fitted oracle's actor."""

import dataclasses
import functools
import importlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...global_seeds import seeded_globals
from .critic import Layout
from .learning import Trainer
from .network import Network
from .replay import Replay

# A higher rate and a fresher target network learn sooner, and less stably.
_RATE, _TARGET_EVERY = 3e-4, 20


def dqn_trainer() -> Trainer:
    """Returns the trainer, or raises `InputError` if the extra is not installed."""
    try:
        dqn = importlib.import_module("open_spiel.python.pytorch.dqn")
    except ImportError as error:
        raise InputError(
            f"the dqn oracle needs the package's dqn extra ({error}); install it with "
            "pip install '.[dqn]', or use the fitted oracle"
        ) from error
    return functools.partial(_trained, dqn)


@dataclasses.dataclass
class _Transitions:
    """The DQN's replay buffer: from each stored turn to the same player's next."""

    dqn: Any
    layout: Layout
    replay: Replay
    batches: Iterator[np.ndarray]

    def __len__(self) -> int:
        return len(self.replay.paths)

    def sample(self, count: int) -> Any:
        """Returns the transitions of some whole plays, which are about so many."""
        replay, plays = self.replay, next(self.batches)
        batch, turns = self.layout.minibatch(replay, plays), replay.turns
        owners = np.arange(len(plays)).repeat(turns.lengths[plays])
        movers = batch.sights.players
        seats = owners * self.layout.players + movers
        order = seats.argsort(kind="stable")
        following = np.empty_like(order)
        following[order] = np.roll(order, -1)
        is_final = (seats[following] != seats) | (following <= np.arange(len(order)))
        # A player gets the rewards from its turn up to its next, or to the play's end.
        sums = np.pad(replay.rewards[batch.rows].cumsum(axis=0), [(1, 0), (0, 0)])
        ends = np.where(is_final, turns.lengths[plays].cumsum()[owners], following)
        return self.dqn.Transition(
            info_state=batch.own,
            action=turns.actions[batch.rows],
            reward=sums[ends, movers] - sums[np.arange(len(movers)), movers],
            next_info_state=batch.own[following],
            is_final_step=is_final,
            legal_actions_mask=batch.sights.legal[following],
        )


def _trained(
    dqn: Any,
    layout: Layout,
    replay: Replay,
    actor: Network,
    steps: int,
    rng: np.random.Generator,
) -> Network:
    torch = dqn.torch
    # The agent seeds the global generators for weights that are replaced at once.
    with seeded_globals(rng), torch.random.fork_rng(devices=[]):
        agent = dqn.DQN(
            player_id=0,
            state_representation_size=actor.sizes[0],
            num_actions=actor.sizes[-1],
            hidden_layers_sizes=actor.sizes[1:-1],
            batch_size=1,
            min_buffer_size_to_learn=1,
            learning_rate=_RATE,
            optimizer_str="adam",
        )
    batches = replay.batches(steps, rng)
    agent._replay_buffer = _Transitions(dqn, layout, replay, batches)
    network, target = agent._q_network, agent._target_q_network
    parts = [part.T for layer in actor.layers for part in layer]
    tensors = zip(network.state_dict(), map(torch.tensor, parts), strict=True)
    network.load_state_dict(dict(tensors))
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        for step in range(steps):
            if not step % _TARGET_EVERY:
                target.load_state_dict(network.state_dict())
            agent.learn()
    finally:
        torch.set_num_threads(threads)
    parts = [part.numpy().T for part in network.state_dict().values()]
    return Network.of(list(zip(parts[::2], parts[1::2], strict=True)))
