"""What is reported of a solution with roles: its note, ranking and advice."""

import collections
import contextlib
import functools
from typing import Any

import numpy as np

from ...core.intervals import finite
from ...report.verdict import missed_payoff
from ..equilibria.summary import RANKING_COLUMNS, Summary
from ..model import Rows
from .league import League
from .solution import RoleSolution
from .table import PayoffTable

NEXT_COLUMNS = ("profile", "share", "player", "state", "action", "members")
_MOST_PAIRS = 10_000
# A higher alpha ranks more sharply, until the chain splits into several.
_ALPHAS = (100.0, 30.0, 10.0, 3.0, 1.0, 0.3, 0.1, 0.01)
_DRAWN_PROFILES, _LISTED_PROFILES = 4000, 50


def regret_note(solution: RoleSolution) -> str:
    """Returns what limits the bound on the true regret, and who leads any league."""
    return f"{_limits(solution)} {standings(solution)}".strip()


def standings(solution: RoleSolution) -> str:
    """Returns who leads a league, if it is one."""
    league = League.of(solution)
    return f"{league.best()} {league.seat()}".strip() if league else ""


def _limits(solution: RoleSolution) -> str:
    found, structure = solution.inference, solution.model.structure
    if structure.is_table:
        return "Only the given strategies were played. " + (
            found.obstacle
            or f"Against those, the regret is at most {found.regret.high:.3g}. "
            + missed_payoff(*found.least_played)
        )
    if found.obstacle:
        return found.obstacle
    members, high = int(solution.game.sizes.sum()), float(found.regret.high)
    notes = [
        f"That is the sum over {members:,} members, or {high / members:.3g} for each."
    ]
    if high > 2 * solution.answer.regret and not solution.model.screening.outlier():
        notes.append(
            "Most of it is for noise, and for profiles with few plays or none. More "
            "plays near the solution would narrow it."
        )
    if found.untried:
        notes.append(
            f"It assumes that no large payoff lies behind {found.untried:,} rare "
            "untried moves."
        )
    notes.append(missed_payoff(*found.least_played))
    notes += [
        "It assumes that the others' moves do not change the probabilities of "
        f"{step.name!r}."
        for at, step in enumerate(structure.spec.steps)
        if structure.follows_members(at) and structure.is_modelled(at)
    ]
    if solution.game.total is not None and structure.constant_sum is None:
        notes.append(
            f"It takes the game for constant-sum, as all plays add up to "
            f"{solution.game.total:g}."
        )
    if not structure.knows_actions:
        notes.append("It takes the logged actions for the only legal ones.")
    return " ".join(notes)


def moves_of(solution: RoleSolution) -> list[tuple[str, str, str]]:
    """Returns each sequence's player, state and action by name."""
    structure = solution.model.structure
    return [
        (structure.player_names[s.player], s.key, structure.action_key(s, action))
        for s in solution.game.sequences.states
        for action in s.actions
    ]


class RoleSummary(Summary):
    """A role's moves also get an alpha-rank."""

    _solution: RoleSolution

    @functools.cached_property
    def ranking(self) -> Rows:
        """The rows of ranking.csv: each state's moves, the best first."""
        return _ranking(self._solution)


def _ranking(solution: RoleSolution) -> Rows:
    sequences, moves = solution.game.sequences, moves_of(solution)
    payoffs, regrets = solution.inference.moves
    likeliest = np.argsort(-solution.inference.state_probabilities, kind="stable")
    pairs = np.bincount(sequences.state)[likeliest] ** 2
    ranked = likeliest[pairs.cumsum() <= _MOST_PAIRS]
    masses = np.full(sequences.size, np.nan)
    for index in ranked:
        masses[sequences.span(index)] = _alpha_rank(solution, index)
    shares = solution.answer.behaviour
    figures = np.array([shares, payoffs.estimate, *regrets, masses, *payoffs[1:]])
    losses = np.round(regrets.estimate / solution.game.units.max(), 6).clip(0)
    return [
        dict(zip(RANKING_COLUMNS, (*moves[s], *map(finite, figures.T[s])), strict=True))
        for s in np.lexsort((-figures[0], losses, sequences.state))
    ]


def against(solution: RoleSolution, state: int, shares: np.ndarray) -> np.ndarray:
    """Returns (B, k) a state's payoffs if the others play it by the shares (B, k)."""
    game, span = solution.game, solution.game.sequences.span(state)
    behaviours = np.tile(solution.answer.behaviour, (len(shares), 1))
    behaviours[:, span] = shares
    return game.action_values(behaviours, game.values(behaviours))[0][:, span]


def _alpha_rank(solution: RoleSolution, state: int) -> np.ndarray:
    """Returns OpenSpiel's masses for a state's moves.

    Its table has each move's payoff in a role that is split evenly between that move
    and another. For two members that is just their payoff matrix.
    """
    from open_spiel.python.egt import alpharank

    game = solution.game
    is_tried = game.tried[game.sequences.span(state)]
    masses, count = np.full(len(is_tried), np.nan), int(is_tried.sum())
    if not count:
        return masses
    size = game.sizes[game.sequences.player[state]]
    rivals, pure = size / max(2 * (size - 1), 1), np.eye(len(masses))[is_tried]
    mixtures = (1 - rivals) * pure[:, None] + rivals * pure
    payoffs = against(solution, state, mixtures.reshape(count**2, -1))
    table = (payoffs.reshape(mixtures.shape) * pure[:, None]).sum(axis=2)
    table = (table - table.mean()) / (np.ptp(table) or 1)
    # The strongest selection under which the chain has one stationary distribution.
    for alpha in _ALPHAS:
        with contextlib.suppress(ValueError), np.errstate(all="ignore"):
            masses[is_tried] = np.maximum(alpharank.compute([table], alpha=alpha)[2], 0)
            break
    return masses


def untried(solution: RoleSolution) -> Rows:
    """Returns the rows of untried.csv: the moves that no play made at its states."""
    game = solution.game
    rows = zip(moves_of(solution), game.tried | game.allowed, strict=True)
    names = ("player", "state", "action", "after")
    return [dict(zip(names, (*move, ""), strict=True)) for move, ok in rows if not ok]


def next_profiles(solution: RoleSolution, rng: np.random.Generator) -> Rows:
    """Returns the rows of next_plays.csv: counts of the solution with deviators."""
    game, behaviour = solution.game, solution.answer.behaviour
    sequences, moves = game.sequences, moves_of(solution)
    promise = np.sqrt(solution.inference.best_probabilities) + 0.2 + ~game.tried
    exploring = sequences.normalised(promise)
    sizes = game.sizes[sequences.player[sequences.state]]
    if league := League.of(solution):
        places = np.arange(sequences.size)
        profiles: list[tuple[float, Any]] = [
            (share, (1 * np.isin(places, pair)).tolist())
            for share, *pair in league.next_pairs()
        ]
    elif PayoffTable.suits(game):
        profiles = _deviations(solution, exploring, rng)
    else:
        rate = np.maximum(np.minimum(1 / sizes, 0.3), 0.1)
        counts = sizes * ((1 - rate) * behaviour + rate * exploring)
        profiles = [(1.0, counts.round(2).tolist())]
    return [
        dict(zip(NEXT_COLUMNS, (number, round(share, 3), *move, members), strict=True))
        for number, (share, counts) in enumerate(profiles, 1)
        for move, members in zip(moves, counts, strict=True)
        if members
    ]


def _deviations(
    solution: RoleSolution, exploring: np.ndarray, rng: np.random.Generator
) -> list[tuple[float, Any]]:
    """Returns the profiles that a deviator meets most for their plays so far."""
    game, behaviour = solution.game, solution.answer.behaviour
    table = PayoffTable(game)
    deviator = rng.integers(len(table.spans), size=_DRAWN_PROFILES)
    drawn = np.zeros((_DRAWN_PROFILES, len(behaviour)), int)
    for player, span in enumerate(table.spans):
        own = (deviator == player) * 1
        drawn[:, span] = rng.multinomial(game.sizes[player] - own, behaviour[span])
        drawn[:, span] += rng.multinomial(own, exploring[span])
    met, played = collections.Counter(map(tuple, drawn.tolist())), table.played()
    new = {profile: n * 1.0 for profile, n in met.items() if profile not in played}
    weights = new or {profile: n / played[profile] for profile, n in met.items()}
    best = sorted(weights, key=weights.__getitem__, reverse=True)[:_LISTED_PROFILES]
    total = sum(weights[profile] for profile in best)
    return [(weights[profile] / total, profile) for profile in best]
