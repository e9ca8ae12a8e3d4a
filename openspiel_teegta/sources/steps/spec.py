"""What a structure file says."""

import collections
import dataclasses
import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ...core.errors import InputError
from ...core.events import EventsLike, parse_events
from ...core.screening import Screening
from .names import Vocabulary, bin_names, loose
from .number_line import NumberLine

MAX_PLAYERS = 100
MAX_MEMBERS = 10_000
ROUND = "{round}"
"""Stands in a column's name for the number of each round."""
# A spreadsheet would take such a name for a formula, or a log for a negated payoff.
_NO_START = "=+-\u2212@ \t\r"


@dataclasses.dataclass(frozen=True)
class StepSpec:
    """A move, or if it has no player a chance event.

    Attributes:
        name: The step's.
        player: Who moves, or the first of those who may.
        sees: The earlier steps that the player knows here.
        values: Those that are listed, or one for each bin.
        bins: The points at which a continuous value is cut.
        rename: Other spellings, each with the value that it stands for.
        column: In a log, if it is not the step's name.
        row: The player whose row of a log has the value, if the file says so.
        required: Whether a logged play is incomplete without it, if the file says so.
        each: The role for each of whose members the event is drawn, if there is one.
        player_by: The earlier step whose value decides who moves, if that varies.
        players: The mover for each of that step's values.
        numbered: Whether a log's names end in a running number, if the file says so.
        range: The least and the largest number, if the move takes any between.
        is_parameter: Whether it is an event that we choose, and that all players see.
    """

    name: str
    player: str | None
    sees: tuple[str, ...]
    values: tuple[Any, ...]
    bins: tuple[float, ...] = ()
    rename: tuple[tuple[str, str], ...] = ()
    column: str | None = None
    row: str | None = None
    required: bool | None = None
    each: str | None = None
    player_by: str | None = None
    players: tuple[str, ...] = ()
    numbered: bool | None = None
    range: tuple[float, ...] = ()
    is_parameter: bool = False

    @property
    def log_column(self) -> str:
        """The step's column in a log."""
        return self.column or self.name

    @property
    def lists_values(self) -> bool:
        """Whether the file itself lists the values."""
        return bool(self.range) or self.values != bin_names(self.bins)

    def vocabulary(self) -> Vocabulary:
        """Returns a new vocabulary for the step."""
        if self.range:
            return NumberLine(self.range, self.bins, self.rename, self.values)
        return Vocabulary(self.values, self.bins, self.rename)


@dataclasses.dataclass(frozen=True)
class LogSpec:
    """How logs are laid out.

    Attributes:
        play: The columns that identify a play, if it has a row for each player.
        player: The column that says whose row it is. Without one, their order does.
        players: That column's values, each with its player.
        skip_incomplete: Whether to count such plays, instead of stopping at them.
        rounds: Those that `ROUND` stands for, if not all.
        sheets: Those of a workbook that are read, if not the one that fits.
        row_per_move: Whether a play has a row for each move, not for each player.
        turn: The column that orders those rows. Without one, the log does.
        combine: "sum" or "last", if they have different payoffs.
        results: Words in a payoff's column, each with its payoff, or None for none.
        higher_wins: Whether two payoffs count only as a win, a tie or a loss.
        members: Names of steps' or payoffs' columns that stand for one for each member.
    """

    play: tuple[str, ...] = ()
    player: str | None = None
    players: tuple[tuple[str, str], ...] = ()
    skip_incomplete: bool = False
    rounds: tuple[int, ...] = ()
    sheets: tuple[str, ...] = ()
    row_per_move: bool = False
    turn: str | None = None
    combine: str | None = None
    results: tuple[tuple[str, float | None], ...] = ()
    higher_wins: bool = False
    members: tuple[tuple[str, tuple[str, ...]], ...] = ()

    def columns_of(self, name: str) -> tuple[str, ...]:
        """Returns the columns that a name stands for."""
        return dict(self.members).get(name, (name,))


@dataclasses.dataclass(frozen=True)
class Spec:
    """A checked structure file.

    Attributes:
        name: The file's name, for messages and titles.
        players: Their names.
        steps: In order of play. Any parameters come first.
        payoffs: For each player, the column of a log that holds its payoff.
        unreported: The events that have been taken out of `steps`.
        log: How logs are laid out.
        counts: The players that are roles, each with its number of members.
        constant_sum: What all members' payoffs add up to but for noise, if it says so.
        measures: Those that logs have, each with its column.
    """

    name: str
    players: tuple[str, ...]
    steps: tuple[StepSpec, ...]
    payoffs: tuple[str, ...]
    unreported: tuple[str, ...] = ()
    log: LogSpec = LogSpec()
    counts: tuple[tuple[str, int], ...] = ()
    constant_sum: float | None = None
    measures: tuple[tuple[str, str], ...] = ()

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> "Spec":
        """Returns a whole structure from its fields, as JSON gives them back."""
        steps = tuple(StepSpec(**frozen(step)) for step in stored["steps"])
        log = LogSpec(**frozen(stored.get("log", {})))
        return cls(**frozen(stored) | {"steps": steps, "log": log})

    @classmethod
    def of_table(
        cls,
        name: str,
        roles: Sequence[tuple[str, int, Sequence[str]]],
        parameters: tuple[StepSpec, ...] = (),
    ) -> "Spec":
        """Returns the game in which each member of some roles picks a strategy."""
        sees = tuple(step.name for step in parameters)
        return cls(
            name,
            tuple(role for role, _, _ in roles),
            parameters
            + tuple(StepSpec(role, role, sees, tuple(own)) for role, _, own in roles),
            tuple(f"{role}_payoff" for role, _, _ in roles),
            counts=tuple((role, count) for role, count, _ in roles),
        )

    @property
    def sizes(self) -> list[int]:
        """Each player's number of members."""
        return [dict(self.counts).get(player, 1) for player in self.players]

    @property
    def widths(self) -> list[int]:
        """Each step's number of values in a play."""
        return [
            dict(self.counts).get(self.role_of(step) or "", 1) for step in self.steps
        ]

    @property
    def parameters(self) -> list[str]:
        """Their names."""
        return [step.name for step in self.steps if step.is_parameter]

    @property
    def has_ranges(self) -> bool:
        """Whether some move takes any number."""
        return any(step.range for step in self.steps)

    @property
    def keeps_plays(self) -> bool:
        """Whether its model needs each play, as few of them are alike."""
        return bool(self.counts or self.parameters) or self.has_ranges

    @property
    def has_table_form(self) -> bool:
        """Whether it is like those `of_table`."""
        steps = [
            (s.name, s.player) for s in self.steps if not (s.range or s.is_parameter)
        ]
        return steps == [(name, name) for name in self.players] and (
            len(self.counts) == len(self.players)
        )

    @property
    def has_one_result(self) -> bool:
        """Whether two members have a column each, and one for the first's payoff."""
        is_split = len(self.log.columns_of(self.payoffs[0])) > 1
        return self.sizes == [2] and bool(self.log.members) and not is_split

    def list_columns(self) -> dict[str, tuple[str, int]]:
        """Returns a log's columns whose cells are lists, with their role and size."""
        owners = [*map(self.role_of, self.steps), *self.players]
        split = {*dict(self.log.members), *self.payoffs[: self.has_one_result]}
        return {
            name: (role, size)
            for name, owner in zip(self.columns, owners, strict=True)
            for role, size in self.counts
            if role == owner and name not in split and not self.log.play
        }

    def role_of(self, step: StepSpec) -> str | None:
        """Returns the role whose members each have their own value at a step."""
        return step.each or (step.player if step.player in dict(self.counts) else None)

    def screening(self) -> Screening:
        """Returns new checks for its plays' payoffs."""
        return Screening(self.players, self.sizes, self.constant_sum)

    def empty_moves(self, filled: Collection[str]) -> list[str]:
        """Returns the moves that are not among these steps, and are not optional."""
        moves = (s for s in self.steps if s.player and s.required is not False)
        return [step.name for step in moves if step.name not in filled]

    def holders(self) -> list[str | None]:
        """Returns whose row of a log has each step, or None where any row may."""
        if not self.log.play:
            return [None] * len(self.steps)
        uses = collections.Counter(loose(step.log_column) for step in self.steps)
        holders = []
        for step in self.steps:
            holder = step.row or (None if step.player_by else step.player or step.each)
            if not (holder or step.player) and uses[loose(step.log_column)] > 1:
                seers = {
                    player
                    for each in self.steps
                    for player in each.players or [each.player]
                    if step.name in each.sees
                }
                holder = seers.pop() if len(seers) == 1 else None
            holders.append(holder)
        return holders

    def plain(self) -> "Spec":
        """Returns the structure with the layout of our own tables: a row for a play.

        It keeps the columns that the file names, where those can be written so.
        """
        own = tuple(step.log_column for step in self.steps)
        if not _are_plain(own):
            own = column_names([step.name for step in self.steps])
        payoffs = self.payoffs
        if not _are_plain([*own, *payoffs]):
            payoffs = column_names([f"{name}_payoff" for name in self.players], own)
        steps = tuple(
            dataclasses.replace(
                step, column=column, row=None, required=False, numbered=False
            )
            for step, column in zip(self.steps, own, strict=True)
        )
        names = [name for name, _ in self.measures]
        columns = column_names(
            [column for _, column in self.measures], [*own, *payoffs]
        )
        measures = tuple(zip(names, columns, strict=True))
        return dataclasses.replace(
            self, steps=steps, payoffs=payoffs, log=LogSpec(), measures=measures
        )

    @property
    def columns(self) -> list[str]:
        """Those of a log that hold the steps and the payoffs."""
        return [*(step.log_column for step in self.steps), *self.payoffs]

    def reporting(self, events: EventsLike) -> "Spec":
        """Returns the structure with only these events, counted in the file's order."""
        positions = parse_events(events)
        names = [s.name for s in self.steps if not (s.player or s.is_parameter)]
        if positions is None:
            return self
        if positions and positions[-1] > len(names):
            raise InputError(
                f"there is no event {positions[-1]}: {self.name} has the events {names}"
            )
        dropped = [name for i, name in enumerate(names, 1) if i not in positions]
        for step in self.steps:
            if seen := [name for name in step.sees if name in dropped]:
                raise InputError(
                    f"event {names.index(seen[0]) + 1} ({seen[0]!r}) cannot be left "
                    f"out: {' or '.join(dict.fromkeys(step.players)) or step.player} "
                    f"sees it at {step.name!r}. A model without it "
                    "needs the player's plan for every outcome, and a record of plays "
                    "shows only the move that was made"
                )
        steps = tuple(
            dataclasses.replace(step, row=holder)
            for step, holder in zip(self.steps, self.holders(), strict=True)
            if step.name not in dropped
        )
        return dataclasses.replace(self, steps=steps, unreported=tuple(dropped))


def column_names(wanted: Sequence[str], taken: Sequence[str] = ()) -> tuple[str, ...]:
    """Returns names like those wanted, which a log tells apart from those taken."""
    names = list(taken)
    for name in wanted:
        name = name.replace(ROUND, "round").lstrip(_NO_START)
        numbered = (f"{name}_{n}" if n > 1 else name for n in itertools.count(1))
        known = {"", *map(loose, names)}
        names.append(next(each for each in numbered if loose(each) not in known))
    return tuple(names[len(taken) :])


def _are_plain(columns: Sequence[str]) -> bool:
    return column_names(columns) == tuple(columns)


def frozen(value: Any) -> Any:
    """Returns a value from JSON with tuples for its lists."""
    if isinstance(value, Mapping):
        return {key: frozen(each) for key, each in value.items()}
    return tuple(map(frozen, value)) if isinstance(value, list) else value
