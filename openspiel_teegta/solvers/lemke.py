"""Two-player games, by Lemke's algorithm on the sequence form.

Koller, Megiddo and von Stengel (1996). With positive cost matrices C and D, plans x
and y are an equilibrium when, for some free values u and v,

    x >= 0  is complementary to  C y - E' u >= 0,  and  E x = e,
    y >= 0  is complementary to  D' x - F' v >= 0,  and  F y = f.

Splitting u and v into two signs each gives a linear complementarity problem.
"""

from collections.abc import Iterator

import numpy as np

from ..core.game import ExtensiveGame
from .sequence_form import SequenceForm, size

# Each is another chance on a degenerate game, at the cost of another path.
_COVERING_VECTORS = 6
# The tableau is dense, so a pivot costs the square of the number of variables. This
# bound on their product is a few seconds, and rules out more than 1,600 variables.
_WORK = 4 * 10**9


def lemke(
    game: ExtensiveGame, start: np.ndarray, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yields the end of Lemke's path for several covering vectors.

    QuantEcon's success flag is ignored, as it is wrong in both directions on
    degenerate games. A game that is too large yields nothing.
    """
    n = size(game.tree)
    pivots = _WORK // n**2
    if pivots < n:
        return
    # QuantEcon takes seconds to import, and many runs never get here.
    from .. import compiling  # noqa: F401, I001
    from quantecon.optimize import lcp_lemke
    from quantecon.optimize.linprog_simplex import PivOptions

    form = SequenceForm(game)
    first, second = (matrix.dense() for matrix in form.constraints)
    x = slice(first.shape[1])
    y = slice(x.stop, x.stop + second.shape[1])
    matrix, constant = np.zeros((n, n)), np.zeros(n)
    matrix[x, y], matrix[y, x] = form.costs(0).dense(), form.costs(1).dense().T
    row = y.stop
    for plan, block in [(x, first), (x, -first), (y, second), (y, -second)]:
        rows = slice(row, row + len(block))
        matrix[rows, plan], matrix[plan, rows] = block, -block.T
        constant[row] = -block[0, 0]
        row = rows.stop

    options = PivOptions(1e-6, 1e-9, 1e-11)
    covering = np.ones(n)
    for _ in range(_COVERING_VECTORS):
        limit = min(pivots, 200 + 10 * n)
        result = lcp_lemke(matrix, constant, covering, limit, options)
        yield form.behaviour(result.z[x], result.z[y])
        pivots -= result.num_iter
        if pivots < n:
            return
        covering = rng.uniform(0.1, 1, n)
