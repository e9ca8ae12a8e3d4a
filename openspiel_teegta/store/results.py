"""The files that hold a solution and its model, for people and other programs."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.writing import csv_text, versioned_json
from ..methods.method import Method
from ..methods.model import Model, Solution
from ..methods.pick import METHODS
from ..report.page import write_page
from ..report.plots import Row
from ..report.verdict import verdict
from ..sources.steps.structure import StepStructure
from .folder import OutputFolder, read_settings
from .state import FAILURE_COLUMNS, State


def write_results(
    folder: OutputFolder, method: Method[Any], state: State, rows: Sequence[Row]
) -> None:
    """Stores the metrics, the policy and the model, and draws the report."""
    solution = state.solution
    assert solution
    folder.write("metrics.csv", csv_text(rows))
    if state.failures:
        folder.write("failures.csv", failures_text(state.failures))
    _write_policy(folder, solution)
    summary = method.summary.of(solution)
    text = verdict(rows[-1], summary.lead, summary.note)
    record = {"stop_reason": state.stop_reason, "verdict": text}
    record |= summary.export(folder.offer)
    folder.write(
        "model.json", versioned_json(record | method.export(solution, folder.offer))
    )
    write_structure(folder, method.model)
    write_report(folder.path)


def write_report(folder: Path) -> Path:
    """Draws a run's report from the files in its folder, and returns its path."""
    stored = read_settings(folder)
    if stored["job"] not in ("run", "fit", "study"):
        raise InputError(f"{folder} was not written by `teegta run` or `teegta fit`")
    return write_page(folder, stored, METHODS[stored["settings"]["method"]].sections)


def failures_text(rows: Iterable[Mapping[str, Any]]) -> str:
    """Returns failures.csv, in which the moves are JSON."""
    cells = ({**r, "moves": json.dumps(r["moves"], ensure_ascii=False)} for r in rows)
    return csv_text(cells, FAILURE_COLUMNS)


def _write_policy(folder: OutputFolder, solution: Solution) -> None:
    model, structure = solution.model, solution.model.structure
    players: list[dict[str, Any]] = [{} for _ in solution.profile]
    rows: dict[Any, dict[str, float]] = {}  # Equal rows are one, to save memory.
    for state in sorted(model.states, key=lambda state: state.key):
        played = solution.profile[state.player](state)
        # In a large game or a range, the actions that are never played are too many.
        is_long = structure.is_large or not isinstance(state.actions, tuple)
        actions = sorted(played) if is_long else state.actions
        row = tuple(
            (structure.action_key(state, a), played.get(a, 0.0)) for a in actions
        )
        players[state.player][state.key] = rows.setdefault(row, dict(row))
    rest = {"note": model.policy_note} if model.policy_note else {}
    folder.write("policy.json", versioned_json(rest | {"players": players}))


def write_structure(folder: OutputFolder, model: Model) -> None:
    """Stores a structure file's content, with the values that ids stand for."""
    structure = model.structure
    if isinstance(structure, StepStructure):
        pairs = zip(structure.spec.steps, structure.vocabularies, strict=True)
        steps = [
            {"name": s.name, "player": s.player, "sees": s.sees}
            | ({"range": s.range, "bins": s.bins} if s.range else {"values": v.names})
            | ({"is_parameter": True} if s.is_parameter else {})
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
