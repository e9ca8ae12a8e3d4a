"""SOAP: AdamW in the eigenbasis of Shampoo's preconditioner, on the inputs' side.

See Vyas and others, arXiv 2409.11321. A layer's inputs are strongly correlated, so that
Adam alone is slow to find what few of them show.
"""

import numpy as np

from .network import Activations, Network

# The moments' decay. Slower is smoother, and lags behind targets that keep moving.
_BETA1, _BETA2 = 0.9, 0.99
# The step at which a basis is first found, and the steps between two. Fresher ones fit
# better, and take time. So do more inputs, past which a layer gets plain AdamW.
_FIRST_BASIS, _BASIS_EVERY, _MOST_INPUTS = 10, 100, 600
# Every so many gradients enter the preconditioner, and the earlier ones fade.
_SAMPLE_EVERY, _FADING = 4, 0.97
# A convolution's weights serve all cells, so their gradients allow a higher rate.
_CONVOLUTION_RATE = 6
# The last layer's steps go straight into the outputs, where their noise would drown the
# small advantages of a long play. A lower rate is slower to reach large ones.
_OUTPUT_RATE = 0.15


class _Block:
    """The moments of one layer's gradient, in its basis."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._first, self._second = np.zeros((2, *shape), np.float32)
        side = shape[0] * (shape[0] <= _MOST_INPUTS)
        self._products = np.zeros((side, side), np.float32)
        self._basis: np.ndarray | None = None

    def precondition(self, gradient: np.ndarray, steps: int) -> None:
        """Turns a gradient into a step, in place."""
        from .kernels import adam_direction

        if self._products.size and steps % _SAMPLE_EVERY == 1:
            self._products *= _FADING
            self._products += gradient @ gradient.T
        if steps % _BASIS_EVERY == _FIRST_BASIS and self._products.any():
            self._turn()
        turned = gradient if self._basis is None else self._basis.T @ gradient
        betas = np.array([_BETA1, _BETA2], np.float32)
        adam_direction(
            turned.ravel(), self._first.ravel(), self._second.ravel(), *betas
        )
        if self._basis is not None:
            np.matmul(self._basis, turned, out=gradient)

    def _turn(self) -> None:
        basis = np.linalg.eigh(self._products.astype(float))[1].astype(np.float32)
        # Rounding errors would be subnormal numbers, which are very slow.
        basis[np.abs(basis) < 1e-7] = 0
        change = basis.T if self._basis is None else basis.T @ self._basis
        self._first, self._second = change @ self._first, change**2 @ self._second
        self._basis = basis


class Soap:
    """Trains a copy of a network, with decoupled weight decay.

    Attributes:
        network: The copy, which changes in place.
    """

    def __init__(self, network: Network, rate: float, decay: float) -> None:
        self.network = network.with_weights(network.weights.copy())
        self._rate, self._decay, self._steps = rate, decay, 0
        self._gradient = network.with_weights(np.zeros_like(network.weights))
        self._blocks = [_Block(each.shape) for each in network.blocks]
        self._mean = network.weights.copy()

    def step(self, found: Activations, errors: np.ndarray) -> None:
        """Descends, given the loss's gradient (n, outputs) at the outputs."""
        from .kernels import descend

        self.network.differentiate(found, errors, self._gradient)
        steps = self._steps = self._steps + 1
        for block, gradient in zip(self._blocks, self._gradient.blocks, strict=True):
            block.precondition(gradient, steps)
        outputs, *filters = self._gradient.blocks[len(self.network.layers) - 1 :]
        outputs *= _OUTPUT_RATE
        for gradient in filters:
            gradient *= _CONVOLUTION_RATE
        # The first steps rest on few gradients, and would undo what was learned before.
        rate = self._rate * min(1, steps / 10)
        unbiased = (1 - _BETA2**steps) ** 0.5 / (1 - _BETA1**steps)
        rates = np.array([rate * unbiased, rate * self._decay, 3 / (steps + 2)], "f4")
        descend(self.network.weights, self._gradient.weights, self._mean, *rates)

    def averaged(self) -> Network:
        """Returns the mean of the networks after each step, most of the later ones."""
        return self.network.with_weights(self._mean.copy())
