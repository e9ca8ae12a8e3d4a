"""The methods as attempts, and the order in which they are tried on a subgame."""

import dataclasses
import functools

import numpy as np

from ..core.game import ExtensiveGame
from . import cfr, dcfr
from .answer import Answer, Attempt
from .lemke import lemke
from .lemke_howson import lemke_howson
from .logit import logit_path
from .lp import linear_program
from .subgames import subgame_perfect
from .support import growing_support

CFR = Attempt("cfr", cfr.cfr_plus, cfr.TOLERANCE)
DCFR = Attempt("dcfr", dcfr.discounted_cfr, dcfr.TOLERANCE)
LEMKE = Attempt("lemke", lemke)
LEMKE_HOWSON = Attempt("lemke_howson", lemke_howson)
GROWING_LEMKE = Attempt("lemke", growing_support)
# A Newton step costs the cube of the sequences, so larger games go to other methods.
LOGIT = Attempt("logit", logit_path, most=400)
GROWING_LOGIT = Attempt(
    "logit", functools.partial(growing_support, method=logit_path), most=5000
)
LP = Attempt("lp", linear_program)


def in_order(game: ExtensiveGame, last: Attempt) -> list[Attempt]:
    """Returns the exact methods that suit a game, and `last` where they fall short."""
    if game.tree.num_players != 2:
        return [LOGIT, last, GROWING_LOGIT]
    return [*[LP] * game.is_strictly_competitive, GROWING_LEMKE, LEMKE, LOGIT, last]


def by_subgames(
    game: ExtensiveGame,
    attempts: list[Attempt],
    enough: Attempt,
    start: np.ndarray,
    rng: np.random.Generator,
) -> Answer:
    """Solves every subgame, but asks only that the whole answer be good `enough`."""
    answer = subgame_perfect(game, attempts, start, rng)
    converged = enough.judged(game, answer.behaviour)[0].converged
    return dataclasses.replace(answer, converged=converged)
