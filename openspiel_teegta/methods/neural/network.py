"""A multilayer perceptron with ReLU, to which a board's convolution may be added."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

import numpy as np
import threadpoolctl

from .convolution import Convolution, Sums

# Beside a convolution, the dense layers' outputs are scaled down. They learn more
# slowly then, as they are the quicker to fit noise.
_DENSE_SHARE = 0.1
# The filters' sums take much memory, so only so many boards are read at once.
_MOST_BOARDS = 512


class Activations(NamedTuple):
    """What each dense layer was given, the filters' sums, and the outputs."""

    inputs: list[np.ndarray]
    sums: Sums | None
    outputs: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class Network:
    """Layers of the given `sizes`, from the inputs to the outputs.

    Attributes:
        weights: All `blocks`, flattened.
        convolution: Its last outputs are added to the network's.
    """

    sizes: tuple[int, ...]
    weights: np.ndarray
    convolution: Convolution | None = None

    def __post_init__(self) -> None:
        if self.weights.shape != (_count(self.sizes, self.convolution),):
            raise ValueError("a network's weights do not fit its layers")

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Network, (self.sizes, self.weights, self.convolution)

    @classmethod
    def drawn(
        cls,
        sizes: Sequence[int],
        rng: np.random.Generator,
        convolution: Convolution | None = None,
    ) -> "Network":
        """Returns a network with random inner layers, whose outputs are all zero."""
        weights = np.zeros(_count(sizes, convolution), np.float32)
        network = cls(tuple(sizes), weights, convolution)
        for matrix, _ in network.layers[:-1]:
            matrix[:] = rng.normal(0, (2 / len(matrix)) ** 0.5, matrix.shape)
        if convolution:
            convolution.draw(network.blocks[-2], rng)
        return network

    @classmethod
    def of(cls, layers: Sequence[tuple[np.ndarray, np.ndarray]]) -> "Network":
        """Returns a network with a copy of these `layers`."""
        sizes = len(layers[0][0]), *(len(bias) for _, bias in layers)
        parts = [part.ravel() for layer in layers for part in layer]
        return cls(sizes, np.concatenate(parts, dtype=np.float32))

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """Returns the outputs (n, sizes[-1])."""
        if not self.convolution or len(inputs) <= _MOST_BOARDS:
            return self.activations(inputs).outputs
        return np.concatenate(list(map(self, np.array_split(inputs, 2))))

    def with_weights(self, weights: np.ndarray) -> "Network":
        """Returns a network of the same shape."""
        return Network(self.sizes, weights, self.convolution)

    @functools.cached_property
    def blocks(self) -> list[np.ndarray]:
        """Views (inputs + 1, outputs) of each layer's matrix above its bias.

        The convolution's two come last.
        """
        shapes = _shapes(self.sizes, self.convolution)
        parts = np.split(self.weights, np.cumsum(np.prod(shapes, axis=1)))
        return list(map(np.reshape, parts, shapes))

    @functools.cached_property
    def layers(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each dense layer's matrix and bias."""
        return [(each[:-1], each[-1]) for each in self.blocks[: len(self.sizes) - 1]]

    def activations(self, inputs: np.ndarray) -> Activations:
        """Returns the outputs, with what their gradient needs."""
        values = [inputs]
        for matrix, bias in self.layers:
            if len(values) > 1:
                np.maximum(values[-1], 0, out=values[-1])
            values.append(values[-1] @ matrix)
            values[-1] += bias
        outputs, sums = values.pop(), None
        if convolution := self.convolution:
            sums = convolution.sums(inputs, self.blocks[-2])
            found = convolution.outputs(sums, self.blocks[-1])
            found = found.reshape(len(found), np.prod(found.shape[1:]))
            outputs = _DENSE_SHARE * outputs + found[:, -self.sizes[-1] :]
        return Activations(values, sums, outputs)

    def differentiate(
        self, found: Activations, errors: np.ndarray, gradient: "Network"
    ) -> None:
        """Fills in the loss's `gradient`, given that at the outputs (n, sizes[-1])."""
        if self.convolution and found.sums:
            blocks = self.blocks[-2:], gradient.blocks[-2:]
            self.convolution.gradient(found.sums, errors, *blocks)
            errors = _DENSE_SHARE * errors
        for depth in reversed(range(len(self.layers))):
            matrix, bias = gradient.layers[depth]
            np.matmul(found.inputs[depth].T, errors, out=matrix)
            errors.sum(axis=0, out=bias)
            if depth:
                errors = errors @ self.layers[depth][0].T
                errors *= found.inputs[depth] > 0


def one_thread() -> AbstractContextManager[object]:
    """Keeps sums in one order on any number of cores. Small layers lose no time."""
    return _libraries().limit(limits=1, user_api="blas")


@functools.cache
def _libraries() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()


def _shapes(
    sizes: Sequence[int], convolution: Convolution | None
) -> list[tuple[int, int]]:
    dense = [(inputs + 1, outputs) for inputs, outputs in itertools.pairwise(sizes)]
    return dense + (convolution.shapes if convolution else [])


def _count(sizes: Sequence[int], convolution: Convolution | None) -> int:
    return sum(rows * columns for rows, columns in _shapes(sizes, convolution))
