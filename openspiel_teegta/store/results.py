"""The files that hold a solution and its model, for people and other programs."""

from functools import singledispatch
from typing import Any

from ..core.writing import csv_text, versioned_json
from ..methods.neural.solution import FittedSolution
from ..methods.tabular.model.base import INTERVAL_COLUMNS, Model
from ..methods.tabular.model.normal_form import NormalFormModel
from ..methods.tabular.record import model_record
from ..solvers.named import Solution
from ..sources.steps.structure import StepStructure
from .folder import OutputFolder

_PARTIAL = (
    "Only the states of the model's tree are listed. The policy of "
    "openspiel_teegta.load(folder) answers at all states."
)


def write_solution(
    folder: OutputFolder, solution: Solution, stop_reason: str | None, verdict: str
) -> None:
    """Stores the policy, and the model with its intervals."""
    model, structure = solution.model, solution.model.structure
    players: list[dict[str, Any]] = [{} for _ in solution.profile]
    rows: dict[Any, dict[str, float]] = {}  # Equal rows are one, to save memory.
    for state in sorted(model.states, key=lambda state: state.key):
        played = solution.profile[state.player](state)
        # A large game has too many states to list the actions that are never played.
        actions = sorted(played) if structure.is_large else state.actions
        row = tuple(
            (structure.action_key(state, a), played.get(a, 0.0)) for a in actions
        )
        players[state.player][state.key] = rows.setdefault(row, dict(row))
    rest = {"note": _PARTIAL} if model.plays_solution else {}
    folder.write("policy.json", versioned_json(rest | {"players": players}))
    del players, rows
    record = {"stop_reason": stop_reason, "verdict": verdict}
    folder.write("model.json", versioned_json(record | write_model(solution, folder)))
    write_structure(folder, model)


@singledispatch
def write_model(solution: Solution, folder: OutputFolder) -> dict[str, Any]:
    """Stores a solution's model in other programs' formats, and returns model.json."""
    model = solution.model
    folder.write("model.efg", model.as_efg())
    folder.write("intervals.csv", csv_text(model.interval_rows(), INTERVAL_COLUMNS))
    if isinstance(model, NormalFormModel) and folder.wants("model.nfg"):
        folder.write("model.nfg", model.as_nfg())
    return model_record(model, solution)


@write_model.register
def _write_fitted(solution: FittedSolution, folder: OutputFolder) -> dict[str, Any]:
    record = write_model.dispatch(Solution)(solution, folder)
    return record | {"payoffs": solution.payoffs().estimate.tolist()}


def write_structure(folder: OutputFolder, model: Model) -> None:
    """Stores a structure file's content, with the values that ids stand for."""
    structure = model.structure
    if isinstance(structure, StepStructure):
        pairs = zip(structure.spec.steps, structure.vocabularies, strict=True)
        steps = [
            {"name": s.name, "player": s.player, "sees": s.sees, "values": v.names}
            | (
                {"player": None, "player_by": s.player_by, "players": s.players}
                if s.player_by
                else {}
            )
            for s, v in pairs
        ]
        content: dict[str, Any] = {"players": structure.player_names, "steps": steps}
        content |= (
            {"counts": dict(structure.spec.counts)} if structure.spec.counts else {}
        )
        folder.write("structure.json", versioned_json(content, indent=2))
