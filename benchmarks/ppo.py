"""Independent PPO, as a rival that shares no code with the package. It needs PyTorch.

This is the clipped form (Schulman and others, arXiv 1707.06347) with generalised
advantage estimation, and the usual details: orthogonal weights, normalised advantages
and rewards, clipped gradients, and a learning rate that falls to 0.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import nn


@dataclasses.dataclass(frozen=True)
class Tuning:
    """PPO's settings.

    Attributes:
        plays: Between two updates.
        shares: Whether agents with the same observations have one network.
        channels: Of a first, convolutional layer for a board, or 0 for none.
    """

    plays: int = 32
    rate: float = 1e-3
    entropy: float = 0.01
    discount: float = 1.0
    trace: float = 0.95
    epochs: int = 4
    minibatch: int = 256
    width: int = 128
    shares: bool = True
    channels: int = 0


class Episode(NamedTuple):
    """One agent's t turns in a play, each with its reward up to the agent's next."""

    seen: np.ndarray
    legal: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray


class _Board(nn.Module):
    """A convolution on the first entries, beside which the rest are passed on."""

    def __init__(self, shape: Sequence[int], channels: int) -> None:
        super().__init__()
        self._shape, self._size = shape, int(np.prod(shape))
        self.convolution = nn.Conv2d(shape[0], channels, 5, padding="same")

    def forward(self, seen: torch.Tensor) -> torch.Tensor:
        board = self.convolution(seen[:, : self._size].view(-1, *self._shape))
        return torch.cat([board.relu().flatten(1), seen[:, self._size :]], 1)


class Ppo:
    """An actor and a critic, for observations of this `size`."""

    def __init__(
        self, size: int, actions: int, tuning: Tuning, shape: Sequence[int] = ()
    ) -> None:
        self._tuning, self._scale = tuning, 0.0
        self._actor = _network(size, actions, 0.01, tuning, shape)
        self._critic = _network(size, 1, 1.0, tuning, shape)
        self._weights = [*self._actor.parameters(), *self._critic.parameters()]
        self._adam = torch.optim.Adam(self._weights, eps=1e-5, fused=True)

    @torch.no_grad()
    def logits(self, seen: np.ndarray, legal: np.ndarray) -> np.ndarray:
        """Returns the policy's (n, actions)."""
        return self._logits(torch.tensor(seen), torch.tensor(legal)).numpy()

    def learn(
        self, episodes: Sequence[Episode], left: float, rng: np.random.Generator
    ) -> None:
        """Updates on the policy's own episodes, with this share of the run `left`."""
        tuning, columns = self._tuning, list(zip(*episodes, strict=True))
        seen, legal, actions = (torch.tensor(np.concatenate(x)) for x in columns[:3])
        with torch.no_grad():
            before = self._logits(seen, legal).gather(1, actions[:, None])[:, 0]
            values = self._critic(seen)[:, 0]
        gains = torch.tensor(self._advantages(columns[3], values.numpy()))
        targets = gains + values
        gains = (gains - gains.mean()) / (gains.std() + 1e-8)
        self._adam.param_groups[0]["lr"] = tuning.rate * left
        for _ in range(tuning.epochs):
            count = max(len(seen) // tuning.minibatch, 1)
            for rows in torch.tensor(rng.permutation(len(seen))).tensor_split(count):
                logits, gain = self._logits(seen[rows], legal[rows]), gains[rows]
                ratio = (
                    logits.gather(1, actions[rows, None])[:, 0] - before[rows]
                ).exp()
                loss = -torch.minimum(ratio * gain, ratio.clamp(0.8, 1.2) * gain)
                loss += tuning.entropy * (logits.exp() * logits).sum(1)
                loss += 0.5 * (self._critic(seen[rows])[:, 0] - targets[rows]) ** 2
                self._adam.zero_grad()
                loss.mean().backward()
                nn.utils.clip_grad_norm_(self._weights, 0.5)
                self._adam.step()

    def _logits(self, seen: torch.Tensor, legal: torch.Tensor) -> torch.Tensor:
        return self._actor(seen).masked_fill(~legal, -1e8).log_softmax(1)

    def _advantages(
        self, rewards: Sequence[np.ndarray], values: np.ndarray
    ) -> np.ndarray:
        discount, trace = self._tuning.discount, self._tuning.trace
        if not self._scale:
            returns = [each @ discount ** np.arange(len(each)) for each in rewards]
            self._scale = float(np.std(returns)) or 1.0
        gains, row = np.empty_like(values), len(values)
        for each in reversed(rewards):
            gain = later = 0.0
            for reward in (each[::-1] / self._scale).tolist():
                value = values.item(row := row - 1)
                gain = reward + discount * (later + trace * gain) - value
                gains[row], later = gain, value
        return gains


def start(seed: int) -> np.random.Generator:
    """Seeds PyTorch's weights, keeps it to one core, and returns a generator."""
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    return np.random.default_rng(seed)


def chosen(logits: np.ndarray, rng: np.random.Generator, is_greedy: bool) -> list[int]:
    """Returns each row's likeliest action, or one that is drawn."""
    luck = (not is_greedy) * rng.gumbel(size=logits.shape)
    return (logits + luck).argmax(axis=1).tolist()


def _network(
    size: int, outputs: int, gain: float, tuning: Tuning, shape: Sequence[int]
) -> nn.Module:
    first: list[nn.Module] = []
    if tuning.channels:
        first = [_Board(shape, tuning.channels)]
        size += (tuning.channels - shape[0]) * shape[1] * shape[2]
    sizes = (size, tuning.width), (tuning.width,) * 2, (tuning.width, outputs)
    layers = [nn.Linear(*pair) for pair in sizes]
    for layer, own in zip(layers, (2**0.5, 2**0.5, gain), strict=True):
        nn.init.orthogonal_(layer.weight, own)
        nn.init.zeros_(layer.bias)
    return nn.Sequential(*first, layers[0], nn.ReLU(), layers[1], nn.ReLU(), layers[2])
