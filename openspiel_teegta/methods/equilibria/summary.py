"""What a result says beside its policy: its measures, equilibria and ranking."""

import collections
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn, Self

import numpy as np

from ...core.errors import InputError
from ...core.intervals import CONFIDENCE, Interval, around, finite
from ...core.measures import WELFARE
from ...core.writing import csv_text
from ..model import Rows, Solution
from .outcomes import Measure, Outcomes
from .posterior import Move

FILES = ("measures.csv", "equilibria.csv", "ranking.csv")
RANKING_COLUMNS = (
    *("player", "state", "strategy", "probability", "payoff"),
    *("regret", "regret_low", "regret_high", "alpha_rank", "payoff_low", "payoff_high"),
)
MEASURE_COLUMNS = ("measure", "estimate", "low", "high", "missing")
# A few other equilibria get so many draws each, and many get a third of that. More
# give steadier bounds, and take longer.
_OTHER_DRAWS, _FEW_OTHERS = 100, 4
_SHOWN_MOVES, _OFTEN = 12, 0.005

Write = Callable[[str, str], Any]


class Summary:
    """That of one solution. Each part is worked out on first use.

    Attributes:
        lead: What the verdict starts with.
    """

    lead = ""

    def __init__(self, solution: Solution) -> None:
        self._solution, self._players = solution, solution.model.structure.player_names

    @classmethod
    def of(cls, solution: Solution) -> Self:
        """Returns the one that a solution keeps."""
        if cls not in solution.derived:
            solution.derived[cls] = cls(solution)
        return solution.derived[cls]

    @property
    def outcomes(self) -> list[Outcomes]:
        """Those of each equilibrium that was found, the solution's first."""
        others = self._solution.others
        draws = _OTHER_DRAWS if len(others) <= _FEW_OTHERS else _OTHER_DRAWS // 3
        return [Outcomes.of(self._solution), *(Outcomes.of(x, draws) for x in others)]

    @property
    def note(self) -> str:
        """What the verdict ends with. It never says that there is just one."""
        count = len(self._solution.others)
        found = f"{count} other equilibria" if count > 1 else "one other equilibrium"
        others = f"A search found {found}, and there may be more. " * bool(count)
        return (others + self._missing()).strip()

    @property
    def measures(self) -> dict[str, Measure]:
        """By name."""
        return Outcomes.of(self._solution).measures

    @functools.cached_property
    def equilibria(self) -> Rows:
        """The rows of equilibria.csv."""
        every, rows = self.outcomes, []
        mixtures = [each.solution.mixture(each.posterior) for each in every]
        columns = self._columns([move for own in mixtures for move in own])
        for number, (each, mixture) in enumerate(zip(every, mixtures, strict=True), 1):
            own, measures = each.solution, each.measures
            row = {"equilibrium": number, WELFARE: finite(measures[WELFARE].estimate)}
            payoffs = zip(self._players, own.payoffs().estimate.tolist(), strict=True)
            row |= {f"payoff_{name}": payoff for name, payoff in payoffs}
            row |= {"model_regret": own.answer.regret, "regret_high": _bound(own)}
            row |= {column: mixture.get(move, 0.0) for move, column in columns.items()}
            row["survival"] = each.survival
            for name, found in measures.items():
                is_taken = name != WELFARE and not row.keys().isdisjoint(_ends(name))
                names = _ends(f"{name}_measure" if is_taken else name)
                row |= zip(names, map(finite, found), strict=True)
            rows.append(row)
        return rows

    @functools.cached_property
    def ranking(self) -> Rows:
        """The rows of ranking.csv: each state's moves, the best first."""
        posterior = Outcomes.of(self._solution).posterior
        game, behaviour = posterior.game, posterior.behaviour
        if not (sequences := game.sequences).size:
            return []
        games = posterior.games.game, posterior.games
        means = np.vstack(
            [x.action_values(behaviour, x.values(behaviour[None]))[0] for x in games]
        )
        losses = sequences.sums(means * behaviour)[:, sequences.state] - means
        is_guess = not np.isfinite(self._solution.payoffs().high).all()
        payoffs, regrets = (
            around(x[0], x[1:].T, CONFIDENCE, is_guess) for x in (means, losses)
        )
        figures = [
            behaviour,
            payoffs.estimate,
            *regrets,
            behaviour * np.nan,
            *payoffs[1:],
        ]
        rounded, rows = np.round(regrets.estimate / game.units.max(), 3).clip(0), []
        for place in np.lexsort((-behaviour, rounded, sequences.state)).tolist():
            player, *names = posterior.moves[place]
            cells = self._players[player], *names, *(finite(x[place]) for x in figures)
            rows.append(dict(zip(RANKING_COLUMNS, cells, strict=True)))
        return rows

    def described(self) -> Rows:
        """Returns what the report shows of each equilibrium."""
        found = []
        for each in self.outcomes:
            made = each.moves_made if self._solution.is_searched else {}
            mixture = each.solution.mixture(each.posterior) if made else {}
            often = [move for move in mixture if made[move] >= _OFTEN]
            shown = sorted(often, key=lambda move: -made[move])[:_SHOWN_MOVES]
            found.append(
                {
                    "moves": [
                        [self._players[m.player], *self._named(m), mixture[m]]
                        for m in often
                        if m in shown
                    ],
                    "more_moves": len(often) - len(shown),
                    "survival": each.survival if made else None,
                    "regret_high": _bound(each.solution),
                    "measures": measure_rows(each.measures),
                }
            )
        return found

    def export(self, write: Write) -> dict[str, Any]:
        """Writes its files, and returns its part of model.json."""
        write("measures.csv", csv_text(measure_rows(self.measures)))
        if self._solution.is_searched:
            write("equilibria.csv", csv_text(self.equilibria))
            write("ranking.csv", csv_text(self.ranking, RANKING_COLUMNS))
        return {"equilibria": self.described(), "is_redrawn": self._solution.is_redrawn}

    # The rest takes parameters.

    def at(self, values: Mapping[str, Any]) -> tuple[Any, Solution]:
        """Returns the method and the solution at some values."""
        _no_parameters()

    def difference(self, name: str, one: Any, other: Any) -> Interval:
        """Returns a measure at some values, less that at others."""
        _no_parameters()

    @property
    def contenders(self) -> list[dict[str, Any]]:
        """The values that may be the best, the likeliest first."""
        return []

    def _missing(self) -> str:
        model = self._solution.model
        shares = {
            k: 1 - own[0] / model.plays for k, own in sorted(model.measured.items())
        }
        parts = [
            f"{k!r} is missing from {max(x, 0.01):.0%}"
            for k, x in shares.items()
            if x > 0
        ]
        return (
            f"Of all plays, {', '.join(parts[:5])}{', and so on' * (len(parts) > 5)}; "
            "a measure is the mean over those that have it."
        ) * bool(parts)

    def _named(self, move: Move) -> tuple[str, str]:
        """Returns a move's state, without the values of any parameters, and action."""
        return self._solution.model.structure.short_key(move.state), move.action

    def _columns(self, moves: Sequence[Move]) -> dict[Move, str]:
        """A state has its player's name where another's is called so too."""
        owners = collections.Counter(state for _, state in {move[:2] for move in moves})
        columns = {}
        for move in moves:
            state, action = self._named(move)
            whose = f"{self._players[move.player]}: " * (owners[move.state] > 1)
            columns[move] = f"P({action} | {whose}{state})"
        return columns


def measure_rows(measures: Mapping[str, Measure]) -> Rows:
    """Returns the rows of measures.csv."""
    return [
        dict(zip(MEASURE_COLUMNS, (name, *map(finite, own), own.missing), strict=True))
        for name, own in measures.items()
    ]


def _ends(name: str) -> tuple[str, ...]:
    return name, f"{name}_low", f"{name}_high"


def _bound(solution: Solution) -> float | None:
    """With given strategies or policies, the regret is that against those."""
    claims = solution.claims
    return finite(
        (claims.restricted if solution.model.is_restricted else claims.true).high
    )


def _no_parameters() -> NoReturn:
    raise InputError(
        "there are no parameters; list some under [parameters] in a structure"
    )
