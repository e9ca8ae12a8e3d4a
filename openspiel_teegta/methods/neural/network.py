"""A multilayer perceptron with ReLU, and its training by AdamW."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from contextlib import AbstractContextManager

import numpy as np
import threadpoolctl

# The moments' decay. Slower is smoother, and lags behind targets that keep moving.
_BETA1, _BETA2 = 0.9, 0.99


@dataclasses.dataclass(frozen=True, eq=False)
class Network:
    """Layers of the given `sizes`, from the inputs to the outputs.

    Attributes:
        weights: For each layer its matrix (inputs, outputs) and its bias, flattened.
    """

    sizes: tuple[int, ...]
    weights: np.ndarray

    def __post_init__(self) -> None:
        if self.weights.shape != (_count(self.sizes),):
            raise ValueError("a network's weights do not fit its layers")

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Network, (self.sizes, self.weights)

    @classmethod
    def drawn(cls, sizes: Sequence[int], rng: np.random.Generator) -> "Network":
        """Returns a network with random inner layers, whose outputs are all zero."""
        network = cls(tuple(sizes), np.zeros(_count(sizes), np.float32))
        for matrix, _ in network.layers[:-1]:
            matrix[:] = rng.normal(0, (2 / len(matrix)) ** 0.5, matrix.shape)
        return network

    @classmethod
    def of(cls, layers: Sequence[tuple[np.ndarray, np.ndarray]]) -> "Network":
        """Returns a network with a copy of these `layers`."""
        sizes = len(layers[0][0]), *(len(bias) for _, bias in layers)
        parts = [part.ravel() for layer in layers for part in layer]
        return cls(sizes, np.concatenate(parts, dtype=np.float32))

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """Returns the outputs (n, sizes[-1])."""
        return self.activations(inputs)[-1]

    @functools.cached_property
    def layers(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each layer's matrix and bias, as views of `weights`."""
        layers, start = [], 0
        for inputs, outputs in itertools.pairwise(self.sizes):
            block = self.weights[start : (start := start + (inputs + 1) * outputs)]
            layers.append((block[:-outputs].reshape(-1, outputs), block[-outputs:]))
        return layers

    def activations(self, inputs: np.ndarray) -> list[np.ndarray]:
        """Returns what each layer is given, and last the outputs (n, sizes[-1])."""
        values = [inputs]
        for matrix, bias in self.layers:
            if len(values) > 1:
                np.maximum(values[-1], 0, out=values[-1])
            values.append(values[-1] @ matrix)
            values[-1] += bias
        return values


class Adam:
    """Trains a copy of a network, with decoupled weight decay.

    Attributes:
        network: The copy, which changes in place.
    """

    def __init__(self, network: Network, rate: float, decay: float) -> None:
        self.network = Network(network.sizes, network.weights.copy())
        self._rate, self._decay, self._steps = rate, decay, 0
        self._gradient = Network(network.sizes, np.zeros_like(network.weights))
        # The gradient's two moments, and the running mean of the weights.
        self._means = np.zeros((3, len(network.weights)), np.float32)

    def step(self, activations: Sequence[np.ndarray], errors: np.ndarray) -> None:
        """Descends, given the loss's gradient (n, outputs) at the last activations."""
        from .kernels import adam_step

        for depth in reversed(range(len(self.network.layers))):
            matrix, bias = self._gradient.layers[depth]
            np.matmul(activations[depth].T, errors, out=matrix)
            errors.sum(axis=0, out=bias)
            if depth:
                errors = errors @ self.network.layers[depth][0].T
                errors *= activations[depth] > 0
        self._steps += 1
        steps = self._steps
        # The first steps rest on few gradients, and would undo what was learned before.
        rate = self._rate * min(1, steps / 10)
        unbiased = (1 - _BETA2**steps) ** 0.5 / (1 - _BETA1**steps)
        rates = rate * unbiased, rate * self._decay, 3 / (steps + 2)
        numbers = np.array([_BETA1, _BETA2, *rates], np.float32)
        adam_step(self.network.weights, self._gradient.weights, *self._means, *numbers)

    def averaged(self) -> Network:
        """Returns the mean of the networks after each step, most of the later ones."""
        network = self.network
        return Network(network.sizes, self._means[2].copy()) if self._steps else network


def one_thread() -> AbstractContextManager[object]:
    """Keeps sums in one order on any number of cores. Small layers lose no time."""
    return _libraries().limit(limits=1, user_api="blas")


@functools.cache
def _libraries() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()


def _count(sizes: Sequence[int]) -> int:
    return sum((inputs + 1) * outputs for inputs, outputs in itertools.pairwise(sizes))
