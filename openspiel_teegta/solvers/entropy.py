"""The maximum-entropy equilibrium of a symmetric zero-sum game.

It is unique, and splits a strategy's probability evenly among its copies. See Balduzzi,
Tuyls, Perolat and Graepel, "Re-evaluating evaluation" (arXiv 1806.02643).
"""

import numpy as np
from scipy import linalg, optimize, special

# Payoffs that differ by less than this share of the largest count as equal.
_EQUAL = 1e-7


def max_entropy(payoffs: np.ndarray) -> np.ndarray | None:
    """Returns the p (k,) with most entropy of those with A p <= 0, where A = -A.T.

    A linear program finds an equilibrium of the largest support: one in which every
    strategy is played or else loses (Tucker, 1956). All others differ from it within
    the null space of that support's payoffs. None means that the program has failed.
    """
    size, table = len(payoffs), payoffs / (np.abs(payoffs).max() or 1)
    table = np.where(np.abs(table) < _EQUAL, 0, table)
    ones, zeros = np.ones((size, 1)), np.zeros((size, 1))
    found = optimize.linprog(
        np.append(zeros, -1),
        np.block([[table, zeros], [table - np.eye(size), ones]]),
        np.zeros(2 * size),
        np.append(ones, 0)[None],
        [1],
    )
    if not found.success:
        return None
    mixture = np.maximum(found.x[:size], 0)
    is_played = mixture > np.maximum(-table @ mixture, 0)
    if found.x[-1] < _EQUAL:  # Then the support is a matter of rounding.
        return mixture / mixture.sum()
    start, rest = mixture[is_played], table[~is_played][:, is_played]
    within = np.vstack([table[is_played][:, is_played], np.ones(len(start))])
    if (free := linalg.null_space(within, _EQUAL)).size:
        start = start + free @ _best_step(start, free, rest)
    mixture[:], mixture[is_played] = 0, np.maximum(start, 0)
    return mixture / mixture.sum()


def _best_step(start: np.ndarray, free: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """Returns the step that gives most entropy, while the `rest` still gain nothing."""

    def loss(step: np.ndarray) -> tuple[float, np.ndarray]:
        shares = np.maximum(start + free @ step, 1e-12)
        return -special.entr(shares).sum(), np.log(shares) @ free

    sides = np.vstack([np.eye(len(start)), -rest])
    inside = optimize.LinearConstraint(sides @ free, -sides @ start)
    zero, options = np.zeros(free.shape[1]), {"ftol": 1e-14, "maxiter": 300}
    step = optimize.minimize(
        loss, zero, jac=True, method="SLSQP", constraints=inside, options=options
    ).x
    return step if (sides @ (start + free @ step)).min() > -_EQUAL else zero
