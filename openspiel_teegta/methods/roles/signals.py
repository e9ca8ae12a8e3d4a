"""The probabilities of public events, which may depend on the members' earlier steps.

They are a linear regression on a few features, chosen by forward selection, so that
their product with a payoff's features is a sum of such features too.
"""

import dataclasses
import math
import warnings

import numpy as np
from scipy import sparse

from .features import Features
from .profiles import CountProfiles
from .tree import Event, RoleTree

# The work grows with the product of the numbers of terms along a path.
_MOST_TERMS, _ENOUGH_TERMS, _MOST_PRODUCTS = 10, 3, 350
_MOST_PLAYS, _LEAST_PLAYS = 20_000, 12
# More frequencies follow sharper thresholds, and are more to select among by chance.
_FREQUENCIES = np.geomspace(0.25, 24, 22)


@dataclasses.dataclass(frozen=True, eq=False)
class Signal:
    """An event's probabilities: `coefficients` (M, outcomes) times the terms' values.

    Attributes:
        logs: (X, M) each term, as in `Features`.
        coefficients: Complex. Conjugate terms come in pairs, so the sum is real.
        spread: (M, R) times normal numbers (R, outcomes), it draws their errors,
        mixing: (outcomes, outcomes) after these have been multiplied by this.
        is_cut: Whether it lacks terms that matter, for want of room.
    """

    logs: np.ndarray
    coefficients: np.ndarray
    spread: np.ndarray
    mixing: np.ndarray
    is_cut: bool = False

    def drawn(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Returns (draws, M, outcomes) coefficients from their posterior."""
        shape = draws, self.spread.shape[1], len(self.mixing)
        return self.coefficients + self.spread @ (rng.normal(size=shape) @ self.mixing)


def fit_signals(
    tree: RoleTree, profiles: CountProfiles, features: Features
) -> dict[Event, Signal]:
    """Returns the probabilities of each public event."""
    events = {event: None for each in tree.path_events for event, _ in each}
    plays = {event: _plays(event, tree, profiles) for event in events}
    terms = {e: _terms(e, tree, features, *plays[e]) for e in events}

    def products(most: int) -> int:
        return max(
            math.prod(1 + 2 * min(terms[event].shape[1], most) for event, _ in each)
            for each in tree.path_events
        )

    most = max(n for n in range(_MOST_TERMS + 1) if products(n) <= _MOST_PRODUCTS)
    return {
        event: dataclasses.replace(
            _fit(len(event.outcomes), logs[:, :most], *plays[event]),
            is_cut=most < min(logs.shape[1], _ENOUGH_TERMS),
        )
        for event, logs in terms.items()
    }


def _plays(
    event: Event, tree: RoleTree, profiles: CountProfiles
) -> tuple[sparse.csr_array, np.ndarray]:
    """Returns the counts (n, X) and the outcome (n,) of an event's plays."""
    outcome_of = np.full(len(tree.paths), -1)
    outcome_of[list(event.members)] = list(event.members.values())
    plays = np.flatnonzero(outcome_of[profiles.paths] >= 0)
    plays = plays[:: math.ceil(len(plays) / (10 * _MOST_PLAYS)) or 1]
    return profiles.counts[plays], outcome_of[profiles.paths[plays]]


def _terms(
    event: Event,
    tree: RoleTree,
    features: Features,
    counts: sparse.csr_array,
    outcomes: np.ndarray,
) -> np.ndarray:
    """Returns (X, m) the features that an event depends on, the weightiest first."""
    earlier = np.flatnonzero(features.last_step < event.step)[1:].tolist()
    if len(event.outcomes) < 2 or not earlier or len(outcomes) < _LEAST_PLAYS:
        return np.zeros((len(tree.histories), 0), complex)
    some = slice(None, None, math.ceil(len(outcomes) / _MOST_PLAYS))
    counts, outcomes = counts[some], outcomes[some]
    fourier = _index_fourier(tree, event.step, counts, outcomes)
    candidates = np.hstack([features.logs[:, earlier], fourier])
    return candidates[:, _chosen(_values(counts, candidates), outcomes)]


def _fit(
    size: int, logs: np.ndarray, counts: sparse.csr_array, outcomes: np.ndarray
) -> Signal:
    logs = np.hstack([np.zeros((len(logs), 1)), logs])
    targets = np.eye(size)[outcomes]
    is_fourier = logs.imag.any(axis=0)
    values = _values(counts, logs)
    design = np.hstack([values.real, values.imag[:, is_fourier]]).astype(float)
    ridge = np.diag([0, *[0.05] * (design.shape[1] - 1)])
    covariance = np.linalg.inv(design.T @ design + ridge)
    fitted = covariance @ (design.T @ targets)
    # Half a play of each outcome keeps a rare one from seeming certain.
    prior = (np.eye(size) - 1 / size) * math.sqrt(0.5)
    misses = np.vstack([targets - design @ fitted, prior])
    freedom = max(len(outcomes) - design.shape[1], 1)
    sizes, axes = np.linalg.eigh(misses.T @ misses / freedom)
    # A cosine and a sine are each made of a complex term and its conjugate.
    eye, pick = np.eye(logs.shape[1]), np.eye(logs.shape[1])[:, is_fourier]
    terms = np.block(
        [[eye - pick @ pick.T / 2, pick / 2j], [pick.T / 2, -pick.T @ pick / 2j]]
    )
    return Signal(
        np.hstack([logs, logs[:, is_fourier].conj()]),
        terms @ fitted,
        terms @ np.linalg.cholesky(covariance),
        (axes * np.sqrt(np.maximum(sizes, 0))).T,
    )


def _values(counts: sparse.csr_array, logs: np.ndarray) -> np.ndarray:
    exponents = counts @ logs
    exponents.real = np.maximum(exponents.real, -60)
    return np.exp(exponents.astype(np.complex64))


def _index_fourier(
    tree: RoleTree, step: int, counts: sparse.csr_array, outcomes: np.ndarray
) -> np.ndarray:
    """Returns Fourier features of the weighted counts that best predict outcomes."""
    from sklearn.linear_model import LogisticRegression

    if len(set(outcomes.tolist())) < 2:
        return np.zeros((len(tree.histories), 0))
    rows = np.column_stack([tree.history_player, tree.histories[:, :step]])
    starts = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    merge = np.eye(starts.max() + 1)[starts]
    table = counts @ merge
    table -= table.mean(axis=0)
    classifier = LogisticRegression(C=10, max_iter=60)
    with warnings.catch_warnings(action="ignore"):  # A rough direction will do.
        fitted = classifier.fit(table / (table.std() or 1), outcomes)
    sizes, directions = np.linalg.svd(fitted.coef_, full_matrices=False)[1:]
    fourier = [np.zeros((len(tree.histories), 0))]
    for direction in directions[:2][sizes[:2] > 0.2 * sizes[0]]:
        if (spread := (table @ direction).std()) > 1e-9:
            fourier.append(1j * np.outer(merge @ direction / spread, _FREQUENCIES / 2))
    return np.hstack(fourier)


def _chosen(values: np.ndarray, outcomes: np.ndarray) -> list[int]:
    """Returns the features that explain the outcomes, picked greedily."""
    count, size = values.shape
    design = np.hstack([values.real, values.imag, np.eye(outcomes.max() + 1)[outcomes]])
    design -= design.mean(axis=0)
    gram, chosen = design.T @ design, list[int]()
    pairs = np.arange(size)[:, None] + [0, size]
    for _ in range(_MOST_TERMS):
        blocks = gram[pairs[:, :, None], pairs[:, None, :]] + 0.05 * np.eye(2)
        moments = gram[pairs, 2 * size :]
        gains = (moments * np.linalg.solve(blocks, moments)).sum(axis=(1, 2))
        gains[chosen] = 0
        best, left = int(gains.argmax()), np.trace(gram[2 * size :, 2 * size :])
        # A function that needs many terms is rugged, and has more that are hard to see.
        bar = 2 * math.log(2 * size) if len(chosen) < _ENOUGH_TERMS else 0.01
        if gains[best] <= max(left, 0.1) / count * bar:
            break
        chosen.append(best)
        pair = pairs[best]
        gram = gram - gram[:, pair] @ np.linalg.solve(blocks[best], gram[pair])
    return chosen
