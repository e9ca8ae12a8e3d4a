"""The empirical game of a structure with roles."""

from typing import Any

import numpy as np

from ...core.behaviour import Behaviour
from ...core.errors import InputError
from ...core.intervals import CONFIDENCE, Interval, check_confidence
from ...core.measures import Measures, of_plays, stacked
from ...core.scales import projected
from ...sources.steps.roles import RoleStructure
from ...sources.steps.rows import SKIPPED
from ..naming import Choice
from ..row_model import RowModel
from ..settings import check_estimator
from ..smooth.inputs import can_regress, has_fine_list
from ..smooth.regressions import KeptPlays, Regressions, regressands
from .game import RoleGame
from .groups import PlayRecord
from .pairs import PairGame, pair_sum
from .queries import behaviour_of, payoff_interval
from .tree import RoleTree
from .trend import smooth_payoffs

CONFOUNDED = (
    "no pair has changed seats, so the plays cannot tell an agent's strength from an "
    "advantage of its seat. The scores and the bound assume that there is none"
)


class RoleModel(RowModel):
    """Pools over a role's members, and generalises over their counts.

    With the estimator "mean", a profile that was played keeps its own mean payoffs.

    Attributes:
        record: The plays.
        knows_noise: Whether they show how payoffs vary. A table of means does not.
        played_alike: Whether all members of a role followed the same strategies.
    """

    structure: RoleStructure

    def __init__(self, structure: RoleStructure, estimator: str = "learned") -> None:
        super().__init__(structure)
        self.uses_means = check_estimator(estimator) == "mean"
        self.record = PlayRecord(structure)
        self.knows_noise = self.played_alike = True
        self._game: RoleGame | None = None
        self._keeps = not self.uses_means and has_fine_list(structure)
        self._kept, self._borrows = KeptPlays(), False
        self._measures: list[tuple[Measures, int]] = []
        self._paying: dict[str, tuple[list[RoleGame], float]] = {}

    @property
    def holes(self) -> int:
        """The number of leaves that have no data."""
        return int((self.game().profiles.visits == 0).sum())

    def add(
        self, rows: np.ndarray, payoffs: np.ndarray, measures: Measures, plays: int
    ) -> None:
        """Adds wide rows that stand for some plays. A payoff may be NaN."""
        payoffs = projected(payoffs, self.structure.constant_sum)
        self.record.add(rows, payoffs)
        self._count_measures(measures)
        self._measures.append((measures, len(rows)))
        if self._keeps and plays == len(rows) and not self._borrows:
            is_whole = np.isfinite(payoffs).all(axis=1)
            self._kept.add(
                rows[is_whole], payoffs[is_whole], of_plays(measures, is_whole)
            )
        self.plays, self._game, self._paying = self.plays + plays, None, {}

    def borrow(self, plays: KeptPlays) -> None:
        """Fits its trend to them."""
        if not self.uses_means and can_regress(self.structure):
            self._kept, self._borrows = plays, True
            self._game, self._paying = None, {}

    def payoffs(self, profile: Any) -> np.ndarray:
        """Returns a member's estimated payoff (roles,), if each role follows its entry.

        That is a function of the step and the observations. For a role with one move
        it may also be an action, or the actions' weights in a list or by name.
        """
        return self.game().totals(behaviour_of(self.game(), profile)[None])[0]

    def payoff_interval(self, profile: Any, confidence: float = CONFIDENCE) -> Interval:
        """Returns `payoffs` as `estimate`, with the bounds `low` and `high` of each."""
        game, level = self.game(), check_confidence(confidence)
        is_guess = not (self.knows_noise and game.spreads.any())
        return payoff_interval(game, behaviour_of(game, profile), level, is_guess)

    def paying(self, name: str) -> tuple[list[RoleGame], float]:
        """Returns a game for each of a measure's `regressands`, and their centre."""
        if name not in self._paying:
            measures, game = stacked(*zip(*self._measures, strict=True)), self.game()
            targets, centre = regressands(name, measures, np.zeros(0))
            fits: list[Regressions | None] = [None] * len(targets)
            if game.trend:
                kept, usual = self._kept.paying(name)
                fits = [smooth_payoffs(self.structure, each) for each in kept]
                is_there = targets[1] if targets[1:] else np.ones(len(targets[0]))
                targets = [targets[0] + (centre - usual) * is_there, is_there]
                centre = usual
            games = [
                RoleGame(game.tree, self.record.paying(own), self.uses_means, smooth)
                for own, smooth in zip(targets, fits, strict=False)
            ]
            self._paying[name] = games, centre
        return self._paying[name]

    def game(self) -> RoleGame:
        """Returns the model as it stands."""
        if not self.plays:
            raise InputError("the model has no plays yet; call update first")
        if self._game is None:
            tree = RoleTree(self.structure, self.record)
            parts = tree, self.record, self.uses_means
            if (total := pair_sum(tree, self.record)) is None:
                fits = smooth_payoffs(self.structure, self._kept)
                self._game = RoleGame(*parts, fits)
            else:
                self._game = PairGame(*parts, total)
        return self._game

    def meet_states(self) -> None:
        """Has the structure know the states that were played, as a simulator would."""
        game, size = self.game(), len(self.structure.owners)
        for state, is_met in zip(game.sequences.states, game.is_met, strict=True):
            if is_met:
                row = [dict(state.seen).get(step, SKIPPED) for step in range(size)]
                self.structure.state_at(state.step, row)

    def extend(self, behaviour: np.ndarray) -> list[Behaviour]:
        """Returns each role's policy, which is uniform beyond the tree."""
        sequences = self.game().sequences
        tables: list[dict[str, Any]] = [{} for _ in self.structure.sizes]
        for index, state in enumerate(sequences.states):
            shares = behaviour[sequences.span(index)].tolist()
            pairs = zip(state.actions, shares, strict=True)
            tables[state.player][state.key] = {a: p for a, p in pairs if p > 0}
        return [Behaviour([], [], table, hedge=True) for table in tables]

    def choices(self) -> list[Choice]:
        """Returns the game's states and their actions."""
        return [(s.player, s.key, s.actions) for s in self.game().sequences.states]

    def warnings(self, unvisited: float) -> list[str]:
        """Adds any `contradictions`."""
        return [*self.contradictions(), *super().warnings(unvisited)]

    def contradictions(self) -> list[str]:
        """Returns how the plays contradict the structure's roles, if they do."""
        structure, found = self.structure, []
        odd, game = self.record.odd_member(self.played_alike), self.game()
        if odd and not (isinstance(game, PairGame) and game.seat):
            found.append(
                f"the members of {structure.player_names[odd[0]]!r} are not "
                f"interchangeable: the payoffs of member {odd[1]}, counted from 0, "
                "differ from the others', or the members are sorted by payoff. The "
                "solution takes each member's seat for a random one"
            )
        has_seats = structure.spec.log.members or structure.spec.log.players
        if isinstance(game, PairGame) and game.is_confounded and has_seats:
            found.append(CONFOUNDED)
        if violation := game.violation:
            found.append(violation)
        return found
