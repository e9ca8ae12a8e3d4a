"""A regression that also says what it predicts for each row without having seen it.

It knows nothing of games. The rows are split into folds, and each fold is held out of
a few of scikit-learn's extremely randomised trees (Geurts, Ernst and Wehenkel 2006).
"""

import functools
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

# More folds, trees and rows a tree predict a little better, and take longer to fit.
FOLDS = 5
_TREES_A_FOLD = 6
_ROWS_A_TREE = 5000
# A split that sees more features is better, and the trees are then more alike.
_FEATURE_SHARE = 0.5
# A group's own mean says little about a row if the groups are smaller than this.
_LEAST_GROUP = 3
# Less than all, as the estimate of the noise is on the safe side.
_NOISE_SHARE = 0.75
# Each target that a group is encoded by adds a feature for every group.
_ENCODED_TARGETS = 3
# Fitting ends after the first fold unless that is predicted this well, as a z-score.
_LEAST_SIGNAL = 1.5

# The ordered features as one array (features, n), and the groups.
_Inputs = tuple[np.ndarray, Mapping[Hashable, np.ndarray]]


class FeatureTable(NamedTuple):
    """The features of n rows, as arrays (n,) by name.

    Attributes:
        numbers: Ordered features. NaN, or no entry, is a value of its own.
        groups: Unordered ones, as hashes. They may have very many values.
    """

    numbers: Mapping[Hashable, np.ndarray]
    groups: Mapping[Hashable, np.ndarray]


class Prediction(NamedTuple):
    """A `mean` and a `variance`. A regression's are across trees, and (n, targets)."""

    mean: np.ndarray
    variance: np.ndarray


def hashed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Returns a 64-bit hash of each pair of whole numbers."""
    value = first.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    value += second.astype(np.uint64) + np.uint64(1)
    for _ in range(2):
        value = (value ^ (value >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return value ^ (value >> np.uint64(29))


class Regression:
    """Is fitted on creation.

    Args:
        table: The rows' features.
        targets: (n, T) what to predict.
        errors: (n, T) the variance of each target's noise.
        folds: (n,) from 0 to `FOLDS` - 1. Rows that are not independent share one.
        rng: For the trees.

    Attributes:
        held_out: Each row's prediction by the trees that did not see its fold. None
            if the features turned out to say nothing, and then it is not fitted.
    """

    def __init__(
        self,
        table: FeatureTable,
        targets: np.ndarray,
        errors: np.ndarray,
        folds: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self._centre, spread = targets.mean(axis=0), targets.std(axis=0)
        self._scale = np.where(spread > 0, spread, 1)
        targets = (targets - self._centre) / self._scale
        noise = (errors / self._scale**2).mean(axis=1)
        self._blanks = {
            name: np.nanmin(column) - 1
            for name, column in table.numbers.items()
            if len(np.unique(column)) > 1
        }
        self._forests: list[_Forest] = []
        self.held_out: Prediction | None = None
        inputs = self._inputs(table)
        guesses = np.zeros((_TREES_A_FOLD, *targets.shape))
        for fold in range(FOLDS):
            is_out = folds == fold
            forest = _Forest(inputs, targets, noise, ~is_out, rng)
            guesses[:, is_out] = forest.guesses(inputs, is_out)
            if not fold and not _has_signal(guesses[:, is_out], targets[is_out]):
                return
            self._forests.append(forest)
        self.held_out = self._summary(guesses)

    def predict(self, table: FeatureTable) -> Prediction:
        """Returns the prediction of all trees for new rows."""
        inputs = self._inputs(table)
        every = [forest.guesses(inputs, slice(None)) for forest in self._forests]
        return self._summary(np.concatenate(every))

    def _inputs(self, table: FeatureTable) -> _Inputs:
        rows = len(next(iter(table.numbers.values())))
        # The first column is constant, as a tree needs at least one.
        result = np.zeros((1 + len(self._blanks), rows), np.float32)
        for row, (name, blank) in zip(result[1:], self._blanks.items(), strict=True):
            column = table.numbers.get(name, np.nan)
            row[:] = np.where(np.isnan(column), blank, column)
        return result, table.groups

    def _summary(self, guesses: np.ndarray) -> Prediction:
        # numpy's order of adding, and so its rounding, depends on the number of rows.
        mean = functools.reduce(np.add, guesses) / len(guesses)
        squares = functools.reduce(np.add, np.square(guesses - mean))
        spread = squares / (len(guesses) - 1)
        return Prediction(self._centre + mean * self._scale, spread * self._scale**2)


class _Forest:
    """The trees of one fold. A group enters as its mean target, and its mean size."""

    def __init__(
        self,
        inputs: _Inputs,
        targets: np.ndarray,
        noise: np.ndarray,
        is_in: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        # scikit-learn takes a second to import, and small games never get here.
        from sklearn.tree import ExtraTreeRegressor

        targets, noise = targets[is_in], noise[is_in]
        sizes = np.abs(targets).mean(axis=1, keepdims=True)
        encoded = np.hstack([targets[:, :_ENCODED_TARGETS], sizes - sizes.mean()]).T
        self._codes: dict[Hashable, tuple[np.ndarray, np.ndarray]] = {}
        for name, column in inputs[1].items():
            keys, place, counts = np.unique(column[is_in], False, True, True)
            if 1 < len(keys) <= len(place) / _LEAST_GROUP:
                means = [np.bincount(place, each) / (counts + 1) for each in encoded]
                self._codes[name] = keys, np.array(means, np.float32)
        features = self._features(inputs, is_in)
        weights = 1 / (noise + 0.3 * np.median(noise) + 1e-6)
        self._trees: list[tuple[Any, np.ndarray]] = []
        for seed in rng.integers(2**31, size=_TREES_A_FOLD).tolist():
            tree = ExtraTreeRegressor(max_features=_FEATURE_SHARE, random_state=seed)
            rows = np.sort(rng.permutation(len(targets))[:_ROWS_A_TREE])
            tree.fit(np.asfortranarray(features[rows]), targets[rows], weights[rows])
            paths = tree.decision_path(features[rows], check_input=False)
            values = _shrunk(tree.tree_, (weights * noise)[rows] @ paths)
            self._trees.append((tree, values))

    def guesses(self, inputs: _Inputs, rows: np.ndarray | slice) -> np.ndarray:
        """Returns each tree's predictions (trees, rows, T)."""
        x = self._features(inputs, rows)
        return np.array([values[tree.apply(x, False)] for tree, values in self._trees])

    def _features(self, inputs: _Inputs, rows: np.ndarray | slice) -> np.ndarray:
        numbers, groups = inputs
        blocks = [numbers[:, rows]]
        for name, (keys, codes) in self._codes.items():
            place = np.searchsorted(keys[:-1], groups[name][rows])
            blocks.append(codes[:, place] * (keys[place] == groups[name][rows]))
        return np.ascontiguousarray(np.concatenate(blocks).T)


def _shrunk(tree: Any, noise: np.ndarray) -> np.ndarray:
    """Returns a fitted tree's values (nodes, T), each drawn towards its parent's.

    A tree is grown until it fits the noise too. So a node keeps its own mean only as
    far as its parent's rows differ by more than their noise, of weighted sum `noise`.
    """
    weight, count = tree.weighted_n_node_samples, tree.n_node_samples
    children = np.stack([tree.children_left, tree.children_right])
    expected = _NOISE_SHARE * noise * (1 - 1 / count)
    signal = np.maximum(tree.impurity * weight - expected, 0)
    errors, values = noise / count / weight, tree.value[:, :, 0].copy()
    nodes = np.zeros(1, np.intp)
    while len(nodes := nodes[children[0, nodes] >= 0]):
        below = children[:, nodes]
        signal[below] = np.minimum(signal[below], signal[nodes])
        spread = signal[nodes] / weight[nodes]
        pull = errors[below] / np.maximum(errors[below] + spread, 1e-300)
        values[below] += pull[..., None] * (values[nodes] - values[below])
        nodes = below.ravel()
    return values


def _has_signal(guesses: np.ndarray, targets: np.ndarray) -> bool:
    if len(targets) < 2:
        return False
    guess, target = (x - x.mean(axis=0) for x in (guesses.mean(axis=0), targets))
    size = np.sqrt(np.square(guess).sum(axis=0) * np.square(target).mean(axis=0))
    return bool(((guess * target).sum(axis=0) > _LEAST_SIGNAL * size).any())
