"""What the plays say of one behaviour: its payoffs, its regret, and each move's."""

import functools
import math

import numpy as np

from ...core.intervals import CONFIDENCE, Interval
from ..tabular.posterior.intervals import around
from .assumptions import beyond_plays
from .draws import draw_doubt
from .model import RoleModel

_DRAWS, _NUDGE = 400, 1e-3
# The regret has no end while an untried move, or unplayed profiles, arise so often.
_UNTRIED, _UNPLAYED = 0.01, 0.05
_SETTLED_PLAYS, _FEW_PLAYS = 100, 3


class Findings:
    """Ask for them before the model changes.

    Args:
        model: The model.
        behaviour: (S,).
    """

    def __init__(self, model: RoleModel, behaviour: np.ndarray) -> None:
        self._model, self._game, self._behaviour = model, model.game(), behaviour
        # The same plays give the same intervals.
        rng = np.random.default_rng([model.plays, len(behaviour)])
        self._doubt = draw_doubt(self._game, behaviour, _DRAWS, rng)
        self._means, self._reach = (
            each[0]
            for each in self._game.action_values(behaviour, self._doubt.estimate)
        )
        self._drawn = np.broadcast_to(behaviour, (_DRAWS, len(behaviour)))

    @property
    def state_probabilities(self) -> np.ndarray:
        """(I,) how often a member who plays by the behaviour comes to each state."""
        sequences = self._game.sequences
        own = np.append(
            sequences.realization(self._behaviour), [1] * len(self._game.sizes)
        )
        return self._reach * own[sequences.parent]

    @functools.cached_property
    def payoffs(self) -> Interval:
        """(P,) a member's payoff. The low end allows for moves picked for luck."""
        sequences, doubt = self._game.sequences, self._doubt
        roots = slice(sequences.size, None)
        centre = sequences.backed_up(doubt.estimate.value, self._behaviour[None])
        draws = sequences.backed_up(doubt.draws.value, self._drawn)
        is_guess = self._is_unknowable or self._beyond >= _UNPLAYED
        plain, chosen = (
            around(centre[0, roots], each[:, roots].T, CONFIDENCE, is_guess)
            for each in (draws, centre - self._luck())
        )
        return plain._replace(low=np.minimum(plain.low, chosen.low))

    def _luck(self) -> np.ndarray:
        """Returns (B, S + P) by how much each draw overrates its own best moves."""
        game, draws = self._game, self._doubt.draws.value
        # The best value's slope along the errors is the error of the best moves.
        nudged = draws + _NUDGE * (draws - self._doubt.estimate.value)
        best, more = (
            game.sequences.backed_up(each, None, game.allowed)
            for each in (draws, nudged)
        )
        return (more - best) / _NUDGE

    @functools.cached_property
    def regret(self) -> Interval:
        """Summed over all members, with no upper end if there is an `obstacle`."""
        game, doubt = self._game, self._doubt
        centre = (
            game.gains(self._behaviour, doubt.estimate.value, game.allowed)[0]
            @ game.sizes
        )
        draws = game.gains(self._behaviour, doubt.draws.value, None) @ game.sizes
        # As in a tree, the lower end says next to nothing, and the upper takes all 5%.
        high = max(
            np.quantile(draws, CONFIDENCE), draws.mean() + 1.645 * draws.std(), centre
        )
        low = max(2 * centre - high, 0.0) if high > centre else centre
        return Interval(
            centre, np.array(low), np.array(math.inf if self.obstacle else high)
        )

    @functools.cached_property
    def moves(self) -> tuple[np.ndarray, Interval]:
        """(S,) each move's payoff, and how much less that is than the behaviour's."""
        sequences = self._game.sequences

        def losses(means: np.ndarray) -> np.ndarray:
            return sequences.sums(means * self._behaviour)[..., sequences.state] - means

        draws = self._game.action_values(self._behaviour, self._doubt.draws)[0]
        centre, low, high = around(
            losses(self._means), losses(draws).T, CONFIDENCE, False
        )
        is_known = self._game.tried & (self._reach[sequences.state] > 1e-6)
        slack = np.where(is_known & ~self._is_unknowable, 0, np.inf)
        blank = np.where(is_known, 0, np.nan)
        return self._means + blank, Interval(centre + blank, low - slack, high + slack)

    @functools.cached_property
    def hopes(self) -> np.ndarray:
        """(S,) how likely each move is to be the best at its state."""
        sequences = self._game.sequences
        values = sequences.backed_up(self._doubt.draws.value)[:, : sequences.size]
        is_best = values >= sequences.tops(values)[:, sequences.state]
        return sequences.normalised(is_best * 1.0).mean(axis=0)

    @functools.cached_property
    def hole_probability(self) -> float:
        """The largest share of a player's plays for which there are no payoffs."""
        sequences = self._game.sequences
        totals = sequences.backed_up(self._unknown[None], self._behaviour[None])
        return float(min(totals[0, sequences.size :].max(initial=self._beyond), 1))

    @functools.cached_property
    def obstacle(self) -> str:
        """Why the regret has no upper end, or else ""."""
        game, sequences = self._game, self._game.sequences
        if not self._model.knows_noise:
            return (
                "The file has mean payoffs but not how they vary. The solution takes "
                "them as exact; for an interval, give the observations."
            )
        if self._is_unknowable:
            return (
                "All payoffs so far were alike, which says nothing of others. Make "
                "more plays."
            )
        if game.violation:
            return f"{game.violation[0].upper()}{game.violation[1:]}."
        if any(signal.is_cut for signal in game.signals.values()):
            return (
                "The model has room for three signals in a play that depend on the "
                "members, and follows more only roughly. Report fewer of them."
            )
        if not sequences.size:
            return ""
        reach = self._reach[sequences.state] * self._has_choice
        if (untried := reach * ~game.tried).max() >= _UNTRIED:
            return (
                f"No play has tried {self.move_name(int(untried.argmax()))}, where a "
                f"member can get in {min(untried.max(), 1):.0%} of its plays. Make "
                "plays of such moves."
            )
        unknown = sequences.backed_up(self._unknown[None], self._behaviour[None])
        unknown = unknown[0, : sequences.size] * self._has_choice
        if unknown.max() >= (_UNPLAYED if self._model.trusts_cells else 0.5):
            return (
                f"With {self.move_name(int(unknown.argmax()))}, "
                f"{min(unknown.max(), 1):.0%} of a member's plays would be of profiles "
                "that have no payoffs. Run those."
            )
        if self._beyond >= _UNPLAYED:
            return (
                f"In {self._beyond:.0%} of the solution's plays, more or fewer members "
                "make some move than in any play so far. Make plays near the solution."
            )
        visits = sequences.backed_up(
            game.cells.visits[None] * 1.0, np.ones((1, sequences.size))
        )
        thin = reach * (visits[0, : sequences.size] < _FEW_PLAYS)
        if thin.max() >= 0.5:
            return (
                f"Fewer than {_FEW_PLAYS} plays have tried "
                f"{self.move_name(int(thin.argmax()))}. Make more plays."
            )
        return ""

    @property
    def untried(self) -> int:
        """How many moves no play has made, at states that can arise."""
        reach = self._reach[self._game.sequences.state] * self._has_choice
        return int(np.count_nonzero((reach > 1e-9) & ~self._game.tried))

    def move_name(self, sequence: int) -> str:
        """Returns a move with its state."""
        sequences = self._game.sequences
        index = sequences.state[sequence]
        state = sequences.states[index]
        action = state.actions[sequence - sequences.starts[index]]
        return (
            f"{self._model.structure.action_key(state, action)!r} at "
            f"{state.key[:200]!r}"
        )

    @functools.cached_property
    def _beyond(self) -> float:
        game, tree = self._game, self._game.tree
        shares = game.shares(self._behaviour[None])
        mixtures = np.vstack([game.mixture(p, shares) for p in range(len(tree.paths))])
        own = np.append(self._behaviour, 1)[tree.own_moves].prod(axis=1)
        reach = self._doubt.estimate.reach[0] * own * (tree.player == 0)
        chances = np.bincount(tree.path, reach, len(tree.paths))
        return beyond_plays(tree, game.cells, mixtures, chances)

    @property
    def _has_choice(self) -> np.ndarray:
        sequences = self._game.sequences
        return np.bincount(sequences.state)[sequences.state] > 1

    @property
    def _unknown(self) -> np.ndarray:
        """(L,) the part of each leaf's reach for which there are no payoffs."""
        if self._model.trusts_cells:
            return self._doubt.unplayed
        return self._doubt.estimate.reach[0] * (self._game.cells.visits == 0)

    @property
    def _is_unknowable(self) -> bool:
        is_flat = not any(each.unit for each in self._game.payoffs.scales)
        return not self._model.knows_noise or (
            is_flat and self._model.plays < _SETTLED_PLAYS
        )
