"""What a run stores in its output folder."""

import collections
import gzip
import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..evaluation.metrics import Metrics
from ..models.base import Model
from ..models.normal_form import NormalFormModel
from ..psro.budget import Cell
from ..psro.loop import Step
from ..simulation.traces import Traces, stack_observations
from ..structure.base import Strategy, Structure
from ..structure.steps import StepStructure
from ..structure.strategies import FixedStrategy, RandomStrategy, TableStrategy
from .model_record import model_record
from .output_folder import OutputFolder
from .writing import FORMAT_VERSION, csv_text, versioned_json


class RunFolder:
    """Stores one model's run as it goes."""

    def __init__(self, folder: OutputFolder, model: Model) -> None:
        self._write, self._model = folder.write, model
        self._parts: collections.Counter[int] = collections.Counter()
        self._stored = [0] * model.structure.num_players

    def write_plays(self, iteration: int, part: Sequence[tuple[Cell, Traces]]) -> None:
        """Stores some of an iteration's plays, and any strategies not yet stored."""
        for player, strategies in enumerate(self._model.strategies):
            for index in range(self._stored[player], len(strategies)):
                record = _strategy_record(
                    self._model.structure, player, strategies[index]
                )
                text = versioned_json({"iteration": iteration, **record})
                name = f"strategies/{player}-{index:04d}.json.gz"
                self._write(
                    name, gzip.compress(text.encode(), compresslevel=1, mtime=0)
                )
            self._stored[player] = len(strategies)
        self._write_structure()
        cells, batches = zip(*part, strict=True)
        content = io.BytesIO()
        np.savez(
            content,
            format_version=FORMAT_VERSION,
            profiles=np.array(cells),
            counts=np.array([len(traces) for traces in batches]),
            observations=stack_observations(
                [traces.observations for traces in batches]
            ),
            payoffs=np.concatenate([traces.payoffs for traces in batches]),
        )
        name = f"{iteration:04d}-{self._parts[iteration]:04d}.npz"
        self._write(f"traces/{name}", content.getvalue())
        self._parts[iteration] += 1

    def write_metrics(self, rows: Sequence[Metrics]) -> None:
        """Stores the rows so far."""
        self._write("metrics.csv", csv_text(rows))

    def write_solution(self, step: Step) -> None:
        """Stores the final policy and model."""
        profile = step.solution.profile
        structure = self._model.structure
        players: list[dict[str, dict[str, float]]] = [{} for _ in profile]
        for state in structure.states:
            played = profile[state.player](state)
            players[state.player][state.key] = {
                structure.action_key(state, a): played.get(a, 0.0)
                for a in state.actions
            }
        self._write_structure()
        self._write("policy.json", versioned_json({"players": players}))
        self._write("model.efg", self._model.as_efg())
        record = {"stop_reason": step.stop_reason} | model_record(
            self._model, step.solution
        )
        self._write("model.json", versioned_json(record))
        if isinstance(self._model, NormalFormModel):
            self._write("model.nfg", self._model.as_nfg())

    def _write_structure(self) -> None:
        """Stores a structure file's content, with the values that ids stand for."""
        structure = self._model.structure
        if isinstance(structure, StepStructure):
            steps = [
                {
                    "name": step.name,
                    "player": step.player,
                    "sees": step.sees,
                    "values": v.names,
                }
                for step, v in zip(
                    structure.spec.steps, structure.vocabularies, strict=True
                )
            ]
            content = {"players": structure.player_names, "steps": steps}
            self._write("structure.json", versioned_json(content, indent=2))


def _strategy_record(
    structure: Structure, player: int, strategy: Strategy
) -> dict[str, Any]:
    if isinstance(strategy, RandomStrategy):
        strategy = TableStrategy({}, strategy)
    if isinstance(strategy, TableStrategy) and isinstance(
        strategy.default, RandomStrategy
    ):
        actions, seed = dict(strategy.actions), strategy.default.seed
    elif isinstance(strategy, FixedStrategy):
        actions, seed = strategy.answers, None
    else:
        # A user's function cannot be stored, but its answers can.
        states = [state for state in structure.states if state.player == player]
        actions, seed = {state.key: strategy(state) for state in states}, None
    return {
        "actions": {key: int(a) for key, a in actions.items()},
        "default_seed": seed,
    }
