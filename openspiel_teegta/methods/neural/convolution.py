"""A convolutional network for a board, which scores each action from its own cells.

A pattern that was learned in one place then serves in all places. It has one layer of
filters with ReLU. Their responses are summed over each site, which is the cell or the
column that some actions belong to. A linear head, one for each mover, scores those
actions from the site's sums, and adds a term to the turn's value.
"""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np

from ...core.rules import Board

# A filter's width and height, and the filters. More see more patterns, in more time.
_WINDOW, _FILTERS = 7, 64
# A filter starts with few responses, which keeps the sums over many cells apart.
_BIAS = -0.5
# A game may have so many actions besides those of its cells, such as passing.
_OTHER_ACTIONS = 2
# The value is a sum over up to so many cells, and past that a mean of the same weight.
# A larger sum learns sooner, and less stably.
_VALUE_CELLS = 40


class Sums(NamedTuple):
    """What the filters make of n turns.

    Attributes:
        inputs: (n, size + P) as for the dense layers, which end with the mover's seat.
        sums: (n, sites, filters).
    """

    inputs: np.ndarray
    sums: np.ndarray


@dataclasses.dataclass(frozen=True)
class Convolution:
    """The shape of such a network. Its outputs (n, heads, 1 + A) are a critic's.

    Attributes:
        board: Where the inputs have it.
        players: How many may move.
        actions: A.
        heads: For how many players it gives values.
        window: A filter's side, which is odd.
        filters: Their number.
    """

    board: Board
    players: int
    actions: int
    heads: int
    window: int = _WINDOW
    filters: int = _FILTERS

    @classmethod
    def restored(cls, numbers: np.ndarray) -> "Convolution":
        """Returns the reverse of `numbers`."""
        every, count = numbers.tolist(), len(Board._fields)
        return cls(Board(*every[:count]), *every[count:])

    def numbers(self) -> np.ndarray:
        """Returns its fields for a file."""
        return np.array([*self.board, *dataclasses.astuple(self)[1:]])

    @property
    def shapes(self) -> list[tuple[int, int]]:
        """Those of the filters' and the heads' weights, with a row of biases."""
        outputs = self.players * self.heads * (1 + self._each)
        inputs = self.board.planes * self.window**2
        return [(inputs + 1, self.filters), (self.filters + 1, outputs)]

    def draw(self, filters: np.ndarray, rng: np.random.Generator) -> None:
        """Sets the filters' first weights."""
        filters[:] = rng.normal(0, (2 / len(filters)) ** 0.5, filters.shape)
        filters[-1] = _BIAS

    def first_head(self, heads: np.ndarray) -> np.ndarray:
        """Returns the weights that give the mover's own values."""
        by_head = heads.reshape(len(heads), self.players, self.heads, -1)
        return by_head[:, :, 0].reshape(len(heads), -1)

    def sums(self, inputs: np.ndarray, filters: np.ndarray) -> Sums:
        """Returns the filters' responses to some inputs."""
        from .board_kernels import convolve

        sums = np.zeros((len(inputs), self._sites.max() + 1, self.filters), np.float32)
        convolve(*self._walk(inputs), filters, sums)
        return Sums(inputs, sums)

    def outputs(self, found: Sums, heads: np.ndarray) -> np.ndarray:
        """Returns (n, heads, 1 + A)."""
        count, sites, _ = found.sums.shape
        scores = found.sums.reshape(-1, self.filters) @ heads[:-1] + heads[-1]
        scores = self._by_mover(scores)[np.arange(count), :, self._movers(found.inputs)]
        scores = scores.swapaxes(1, 2)
        outputs = np.zeros((count, self.heads, 1 + self.actions), np.float32)
        outputs[..., 0] = scores[..., 0].sum(axis=2) * self._share
        end = 1 + sites * self._each
        outputs[..., 1:end] = scores[..., 1:].reshape(count, self.heads, end - 1)
        return outputs

    def gradient(
        self,
        found: Sums,
        errors: np.ndarray,
        weights: list[np.ndarray],
        gradient: list[np.ndarray],
    ) -> None:
        """Fills in the `gradient`, given that (n, heads (1 + A)) at the outputs."""
        from .board_kernels import convolve_back

        (count, sites, _), (filters, heads) = found.sums.shape, weights
        errors = errors.reshape(count, self.heads, -1)
        own = np.empty((count, self.heads, sites, 1 + self._each), np.float32)
        own[..., 0] = errors[..., :1] * self._share
        own[..., 1:] = errors[..., 1 : 1 + sites * self._each].reshape(
            own[..., 1:].shape
        )
        scores = np.zeros((count * sites, heads.shape[1]), np.float32)
        rows = np.arange(count)
        self._by_mover(scores)[rows, :, self._movers(found.inputs)] = own.swapaxes(1, 2)
        gradient[1][:-1] = found.sums.reshape(-1, self.filters).T @ scores
        gradient[1][-1] = scores.sum(axis=0)
        above = (scores @ heads[:-1].T).reshape(found.sums.shape)
        convolve_back(*self._walk(found.inputs), filters, above, gradient[0])

    @functools.cached_property
    def _sites(self) -> np.ndarray:
        """(rows, columns) each cell's site. Without a better one, it is the board."""
        rows, columns = self.board.rows, self.board.columns
        cells = np.arange(rows * columns).reshape(rows, columns)
        if self.actions >= cells.size and self.actions % cells.size <= _OTHER_ACTIONS:
            return cells
        return cells % (columns if self.actions == columns else 1)

    @functools.cached_property
    def _each(self) -> int:
        """The actions of one site, which are numbered one after the other."""
        return self.actions // int(self._sites.max() + 1)

    @functools.cached_property
    def _share(self) -> np.float32:
        return np.float32(_VALUE_CELLS / max(self._sites.size, _VALUE_CELLS))

    @functools.cached_property
    def _places(self) -> np.ndarray:
        """(entries, 3) the plane, the row and the column of the first inputs."""
        planes, rows, columns, has_planes_last = self.board
        places = np.moveaxis(np.indices((planes, rows, columns)), 0, -1)
        return np.moveaxis(places, 0, 2 if has_planes_last else 0).reshape(-1, 3).copy()

    def _walk(self, inputs: np.ndarray) -> tuple[Any, ...]:
        # Many games swap the planes with the mover, so one's own turns differ least.
        order = self._movers(inputs).argsort(kind="stable")
        return inputs, order, self._places, self._sites, self.window

    def _movers(self, inputs: np.ndarray) -> np.ndarray:
        return inputs[:, -self.players :].argmax(axis=1)

    def _by_mover(self, scores: np.ndarray) -> np.ndarray:
        sites = self._sites.max() + 1
        return scores.reshape(-1, sites, self.players, self.heads, 1 + self._each)
