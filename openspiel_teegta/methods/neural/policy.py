"""Policies that follow a table where there is one, and a network beyond it."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.rules import InformationState, Inputs
from ...core.turns import Sights, TensorPolicy
from ...sources.openspiel.tensors import Tensors, answer_at
from .network import Network, one_thread


def features(sights: Sights, players: int) -> np.ndarray:
    """Returns an actor's inputs: the tensor, with large entries tamed, and the seat."""
    count, size = sights.tensors.shape
    inputs = np.zeros((count, size + players), np.float32)
    inputs[:, :size] = sights.tensors
    if count and (inputs.max() > 1 or inputs.min() < -1):
        is_large = np.abs(inputs) > 1
        large = inputs[is_large]
        inputs[is_large] = np.copysign(np.log2(1 + np.abs(large)), large)
    inputs[np.arange(count), size + sights.players] = 1
    return inputs


def softmax(scores: np.ndarray, legal: np.ndarray, temperature: float) -> np.ndarray:
    """Returns probabilities (n, A) for the legal actions."""
    logits = np.where(legal, scores / np.float32(temperature), np.float32(-1e30))
    logits -= logits.max(axis=1, keepdims=True)
    weights = np.exp(np.maximum(logits, -40)) * legal
    return weights / weights.sum(axis=1, keepdims=True)


def trembling(probs: np.ndarray, legal: np.ndarray, tremble: float) -> np.ndarray:
    """Returns probabilities with a share of uniform play mixed in."""
    if not tremble:
        return probs
    counts = legal.sum(axis=1, keepdims=True, dtype=np.float32)
    return (1 - tremble) * probs + legal * (tremble / counts)


@dataclasses.dataclass(frozen=True, eq=False)
class PolicyTable:
    """Probabilities (S, A) at S information states, whose `codes` ascend."""

    codes: np.ndarray
    rows: np.ndarray

    def __post_init__(self) -> None:
        if self.rows.shape[:-1] != self.codes.shape:
            raise ValueError("a table's rows do not fit its states")

    def laid_over(self, probs: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Replaces the rows of `probs` (n, A) for the states that it lists."""
        if len(self.codes):
            places = np.searchsorted(self.codes[:-1], codes)
            is_listed = self.codes[places] == codes
            rows = self.rows[places[is_listed]].astype(np.float32)
            probs[is_listed] = rows / rows.sum(axis=1, keepdims=True)
        return probs


NO_TABLE = PolicyTable(np.zeros(0, np.int64), np.zeros((0, 0), np.float16))


@dataclasses.dataclass(frozen=True, eq=False)
class Response:
    """What one iteration has learned, for all players.

    Attributes:
        actor: Scores each action, in standard deviations of the payoffs.
        temperature: Of the softmax over those scores.
        table: The tree's solution.
        plays: How many plays it was learned from.
        consensus: How far a policy that ends with this response follows the mean of
            its responses' scores, and not the mean of their probabilities.
    """

    actor: Network
    temperature: float
    table: PolicyTable
    plays: int
    consensus: float


@dataclasses.dataclass(frozen=True, eq=False)
class Memory:
    """What it takes to learn on from a response, but not to play it.

    Attributes:
        critic: See `critic.py`.
        exploring: The tree's solution, with a bonus for what is uncertain.
        turns: A player's mean number of them in the plays.
    """

    critic: Network
    exploring: PolicyTable
    turns: float


@dataclasses.dataclass(eq=False)
class LearnedPolicy(TensorPolicy):
    """The mean of some responses, for any player. With none it plays uniformly.

    It is also a `Strategy`, though `probabilities` is far quicker.

    Attributes:
        tensors: How it sees the game.
        responses: Oldest first.
        tremble: The share of uniform play.
        memory: The last response's, while a run may go on from it.
    """

    tensors: Inputs
    responses: Sequence[Response] = ()
    tremble: float = 0.0
    memory: Memory | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"memory": None}

    def __call__(self, state: InformationState) -> dict[int, float]:
        """Returns the probabilities at a state, having stepped the game up to it."""
        if not isinstance(self.tensors, Tensors) or state.history is None:
            raise InputError(
                "a learned policy reads the game's tensors, so it needs a state from "
                "the plays of GameSimulator(game, compiled=False)"
            )
        return answer_at(self, self.tensors.state_after(state.history))

    def probabilities(self, sights: Sights) -> np.ndarray:
        """Returns (n, A) for the turns of any players."""
        if not self.responses:
            return trembling(np.zeros(sights.legal.shape, np.float32), sights.legal, 1)
        inputs = features(sights, self.tensors.players)
        with one_thread():
            scores = [each.actor(inputs) for each in self.responses]
        last, legal = self.responses[-1], sights.legal
        share = last.consensus if len(scores) > 1 else 0
        total = agreed = np.zeros(legal.shape, np.float32)
        if share:
            agreed = softmax(np.mean(scores, axis=0), legal, last.temperature)
        for each, own in zip(self.responses, scores, strict=True):
            probs = share * agreed
            if share < 1:
                probs += (1 - share) * softmax(own, legal, each.temperature)
            total = total + each.table.laid_over(probs, sights.codes)
        return trembling(total / len(scores), legal, self.tremble)
