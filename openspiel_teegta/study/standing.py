"""A study's model and solution, built from all of its plays.

They are sorted first, so neither the order of telling nor the process matters.
"""

import functools
import math
import operator
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.behaviour import Behaviour
from ..core.measures import of_plays
from ..core.plays import distinct_rows
from ..core.requests import Request
from ..core.rules import CHANCE
from ..core.seeds import Stream, generator
from ..methods.method import Accuracy, Method, Situation
from ..methods.model import Solution
from ..sources.logs.named import as_arrays, as_traces, play_order
from ..sources.steps.names import name_of
from ..sources.steps.plans import (
    drawn_profile,
    following,
    listed_states,
    plan_of,
    reached_states,
)
from ..sources.steps.rows import SKIPPED
from ..sources.steps.structure import StepStructure
from ..store.journal import Entry
from ..store.state import State
from .failures import count_moves
from .outcomes import move_names
from .record import Record
from .stopping import is_on_target
from .study_setup import StudySetup

# A target is tested whenever the plays have grown by this factor. Each test may pass by
# luck, so more of them would stop sooner, and more often wrongly.
_GROWTH = 1.15
# Failed plays count as pending for this many more, so that none is asked for for ever.
_FAILURES_LAST = 64
_KEPT = ("solution", "fallback")


class Standing:
    """Where a study stands.

    Args:
        setup: Its settings.
        record: Its plays.
        last: What `memory` returned at the latest `ask`, or nothing.
        accuracy: What the solution is for.

    Attributes:
        method: Has been told the plays.
        solution: Is None without plays.
        is_on_target: Whether that meets `target_regret`.
    """

    def __init__(
        self,
        setup: StudySetup,
        record: Record,
        last: Mapping[str, Any],
        accuracy: Accuracy,
    ) -> None:
        self._setup, self._record, self._seed = setup, record, setup.settings.seed or 0
        self._structure = setup.structure()
        self.method = method = self._told_method()
        self.solution: Solution | None = None
        self._fallback: Solution | None = None
        self.is_on_target, plays = False, method.model.plays
        if not plays:
            return
        is_due = bool(setup.settings.target_regret) and (
            _look(plays) > _look(last.get("plays", 0)) or not self.room
        )
        previous, kept = (method.from_record(last.get(k)) for k in _KEPT)
        rng = generator(self._seed, Stream.SOLVER, plays)
        self.solution = method.solve(
            rng, previous, Accuracy.LAST if is_due else accuracy
        )
        self._fallback = method.fallback(previous, kept) if previous else None
        self.is_on_target = is_due and is_on_target(method, self.solution)

    @property
    def room(self) -> float:
        """How many more plays the budget allows."""
        total = self._setup.settings.total_samples or math.inf
        return max(total - len(self._record.asked), 0)

    def memory(self) -> dict[str, Any]:
        """Returns what keeps later solutions near this one, as plain values."""
        solutions = (x and x.record() for x in (self.solution, self._fallback))
        return {"plays": self.method.model.plays} | dict(
            zip(_KEPT, solutions, strict=True)
        )

    def asks(self, count: int) -> Iterator[Entry]:
        """Yields the entries of further plays."""
        record, setup = self._record, self._setup
        # After a warm start from a study with this seed, the plays must be other ones.
        path = (number := len(record.asked), record.earlier_plays)
        rng = generator(self._seed, Stream.SAMPLING, *path)
        recent = number - _FAILURES_LAST
        failed = [own["moves"] for id_, own in record.failed.items() if id_ <= recent]
        at = Situation(self.solution, pending=self._pending(recent), failed=failed)
        requests = list(self.method.ask(at, count, rng))
        is_named = bool(setup.fixed) and not setup.is_table

        @functools.cache
        def known(parameters: tuple[int, ...]) -> tuple[StepStructure, Any]:
            rules = self._structure.at(parameters)
            listed = listed_states(rules) if is_named else ()
            return rules, dict.fromkeys([*listed, *rules.states])

        for request in requests:
            structure, states = known(request.parameters)
            values = structure.parameter_values(request.parameters)
            names = _names(setup, request.indices) if is_named else {}
            for seed in rng.integers(2**31, size=request.count).tolist():
                number += 1
                seed = seed if request.common_seed is None else request.common_seed
                profile = drawn_profile(tuple(request.profile), seed)
                own = reached_states(structure, profile) if structure.lines else ()
                moves = plan_of(
                    structure, profile, states | dict.fromkeys(own), is_named
                )
                names = moves if setup.is_table else names
                yield {
                    "kind": "ask",
                    "id": number,
                    "seed": seed,
                    "moves": moves,
                    "names": names,
                } | ({"parameters": values} if values else {})

    def state(self) -> State:
        """Returns what a run would end with."""
        record, solution = self._record, self.solution
        if solution and self._fallback and not self.is_on_target:
            solution = self.method.safer(solution, self._fallback)
        state = State(
            0, solution, samples=len(record.told), earlier_plays=record.earlier_plays
        )
        for number, entry in sorted(record.failed.items()):
            facts = {"seed": record.asked[number]["seed"], "moves": entry["moves"]}
            state.failures.append(
                {"id": number, **facts, "cause": entry["cause"], "given_up": True}
            )
        moves = [
            step.name
            for step in self._setup.spec.steps
            if step.player or step.is_parameter
        ]
        for entry in record.told.values() if state.failures else ():
            seen = entry["observations"]
            count_moves(
                state.tried, {s: move_names(seen[s]) for s in moves if s in seen}
            )
        if self.is_on_target:
            state.stop_reason = "target_regret"
        elif not (self.room or record.pending):
            state.stop_reason = "total_samples"
        return state

    def uniform(self) -> list[Behaviour]:
        """Returns the profile of a study without plays."""
        return [Behaviour([], [], hedge=True)] * self._structure.num_players

    def _pending(self, failed_after: int) -> list[Request]:
        record, fixed, requests = self._record, self._setup.fixed, []
        recent = (number for number in record.failed if number > failed_after)
        for entry in map(record.asked.__getitem__, [*record.pending, *sorted(recent)]):
            profile = following(self._structure, entry["moves"], entry["seed"])
            indices: Sequence[int] = ()
            if fixed and not self._setup.is_table:
                names = [entry["names"].get(p) for p in self._structure.player_names]
                if not all(map(operator.contains, fixed, names)):
                    continue
                indices = list(map(operator.indexOf, fixed, names))
                profile = tuple(map(operator.getitem, fixed, names))
            row = self._structure.row(entry.get("parameters", {}))
            parameters = tuple(row[: self._structure.num_parameters])
            requests.append(
                Request(
                    profile,
                    1,
                    indices=tuple(indices),
                    parameters=parameters,
                    common_seed=entry["seed"],
                )
            )
        return requests

    def _told_method(self) -> Method[Any]:
        structure, setup = self._structure, self._setup
        rows, payoffs, measures = as_arrays(self._record.plays(), structure)
        order = play_order(rows, payoffs, measures)
        _meet_states(structure, rows, self._record)
        method = setup.kind(structure, None, setup.settings)
        for player, strategies in enumerate(method.first_strategies()):
            for strategy in strategies:
                method.model.add_strategy(player, strategy)
        if len(rows):
            # The model numbers plays in its own order, and the user knows them by id.
            screening, record = structure.spec.screening(), self._record
            ids = np.array([0] * record.earlier_plays + sorted(record.told))
            screening.add(rows, payoffs, _play_name, ids)
            screening.check_sums()
            method.tell(
                as_traces(
                    rows[order], payoffs[order], of_plays(measures, order), structure
                )
            )
            method.model.screening = screening
            if record.added:
                filled = {step for play in record.plays() for step in play.observations}
                method.model.empty_moves = structure.spec.empty_moves(filled)
        return method


def _play_name(number: int) -> str:
    return f"the play with id {number}" if number else "a play of an added log"


def _look(plays: int) -> int:
    return int(math.log(plays, _GROWTH)) if plays else -1


def _names(setup: StudySetup, indices: Sequence[int]) -> dict[str, str]:
    triples = zip(setup.spec.players, setup.fixed, indices, strict=True)
    return {player: list(own)[index] for player, own, index in triples}


def _meet_states(structure: StepStructure, rows: np.ndarray, record: Record) -> None:
    """Has the structure know the states of the plays, as a simulator would.

    Where one was asked with `legal`, it has all actions that were offered or made.
    """
    offers: dict[tuple[int, Any], set[int]] = {}
    for call in (c for entry in record.told.values() for c in entry.get("legal", ())):
        step, names = structure.step_of(call["step"]), call["legal"]
        seen = structure.state_at(step, structure.row(call["seen"]), keep=False).seen
        known = structure.vocabularies[step].names
        legal = (known.index(name) for name in map(name_of, names) if name in known)
        offers.setdefault((step, seen), set()).update(legal)
    met = []
    for player in range(structure.num_players) if len(rows) else ():
        members = range(
            structure.sizes[player] if structure.has_roles else int(bool(offers))
        )
        places = [
            structure.member_row(range(structure.width), player, m) for m in members
        ]
        own = rows[:, places].reshape(-1, len(structure.movers)) if places else rows[:0]
        for row in distinct_rows(own)[0].tolist() if own.size else ():
            for step, action in enumerate(row):
                is_move = action != SKIPPED and structure.movers[step] != CHANCE
                if is_move and structure.mover(step, row) == player:
                    key = step, structure.state_at(step, row, keep=False).seen
                    offers.get(key, set()).add(action)
                    met.append((key, row))
    for key, row in sorted(met):
        every = structure.legal_ids(key[0], None)
        structure.offered(key[0], row, tuple(sorted(offers.get(key, ()))) or every)
