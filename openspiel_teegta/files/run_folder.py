"""The output folder of a run."""

import collections
import gzip
import io
import json
import platform
import shutil
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..evaluation.metrics import Metrics
from ..models.base import Model
from ..models.normal_form import NormalFormModel
from ..psro.budget import Cell
from ..simulation.traces import Traces, stack_observations
from ..structure.base import Strategy, Structure
from ..structure.behaviour import Behaviour
from ..structure.strategies import RandomStrategy, TableStrategy
from .writing import FORMAT_VERSION, csv_text, versioned_json, write_whole

_SETTINGS = "settings.json"
_FOLDERS = ("traces", "strategies")
_FILES = (
    "metrics.csv",
    "policy.json",
    "model.efg",
    "model.nfg",
    "report.html",
    _SETTINGS,
)
_PACKAGES = ("openspiel_teegta", "open_spiel", "numpy", "scipy", "quantecon", "nashpy")


def check_free(path: Path, overwrite: bool) -> None:
    """Raises `InputError` if a run in this folder would replace files unasked."""
    if path.exists() and not path.is_dir():
        raise InputError(f"the output folder {path} is a file")
    taken = [name for name in (*_FILES, *_FOLDERS) if (path / name).exists()]
    if taken and not _holds_run(path):
        raise InputError(
            f"the output folder {path} is in use: its {taken[0]} would be replaced; "
            "choose another folder"
        )
    if taken and not overwrite:
        raise InputError(
            f"the output folder {path} already holds a run; choose another folder, "
            "or set overwrite to replace it"
        )


def _holds_run(path: Path) -> bool:
    try:
        return {"format_version", "settings"} <= set(
            json.loads((path / _SETTINGS).read_bytes())
        )
    except (OSError, ValueError, TypeError):
        return False


def _versions() -> dict[str, str | None]:
    versions: dict[str, str | None] = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = None
    return versions


class RunFolder:
    """Claims a folder for one model's run, and stores the run as it goes."""

    def __init__(
        self, path: Path, model: Model, settings: Mapping[str, Any], overwrite: bool
    ) -> None:
        self.path, self._model = path, model
        self._parts: collections.Counter[int] = collections.Counter()
        self._stored = [0] * model.structure.num_players
        check_free(path, overwrite)
        text = versioned_json({"settings": settings, "versions": _versions()}, indent=2)
        try:
            path.mkdir(parents=True, exist_ok=True)
            if overwrite:
                self._clear()
            # Of two runs that start at once, only one can create this file.
            with (path / _SETTINGS).open("x", encoding="utf-8") as file:
                file.write(text)
            for name in _FOLDERS:
                (path / name).mkdir()
        except OSError as error:
            raise InputError(f"cannot use the output folder {path}: {error}") from error

    def write_plays(self, iteration: int, part: Sequence[tuple[Cell, Traces]]) -> None:
        """Stores some of an iteration's plays, and any strategies not yet stored."""
        for player, strategies in enumerate(self._model.strategies):
            for index in range(self._stored[player], len(strategies)):
                record = _strategy_record(
                    self._model.structure, player, strategies[index]
                )
                text = versioned_json({"iteration": iteration, **record})
                path = self.path / "strategies" / f"{player}-{index:04d}.json.gz"
                write_whole(
                    path, gzip.compress(text.encode(), compresslevel=1, mtime=0)
                )
            self._stored[player] = len(strategies)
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
        write_whole(self.path / "traces" / name, content.getvalue())
        self._parts[iteration] += 1

    def write_metrics(self, rows: Sequence[Metrics]) -> None:
        """Stores the rows so far."""
        write_whole(self.path / "metrics.csv", csv_text(rows))

    def write_solution(self, profile: Sequence[Behaviour]) -> None:
        """Stores the final policy and model."""
        players: list[dict[str, dict[int, float]]] = [{} for _ in profile]
        for state in self._model.structure.states:
            played = profile[state.player](state)
            players[state.player][state.key] = {
                a: played.get(a, 0.0) for a in state.actions
            }
        write_whole(self.path / "policy.json", versioned_json({"players": players}))
        write_whole(self.path / "model.efg", self._model.as_efg())
        if isinstance(self._model, NormalFormModel):
            write_whole(self.path / "model.nfg", self._model.as_nfg())

    def _clear(self) -> None:
        for name in _FOLDERS:
            if (self.path / name).exists():
                shutil.rmtree(self.path / name)
        for name in _FILES:
            (self.path / name).unlink(missing_ok=True)


def _strategy_record(
    structure: Structure, player: int, strategy: Strategy
) -> dict[str, Any]:
    if isinstance(strategy, RandomStrategy):
        strategy = TableStrategy({}, strategy)
    if isinstance(strategy, TableStrategy) and isinstance(
        strategy.default, RandomStrategy
    ):
        actions, seed = dict(strategy.actions), strategy.default.seed
    else:
        # A user's function cannot be stored, but its answers can.
        states = [state for state in structure.states if state.player == player]
        actions, seed = {state.key: strategy(state) for state in states}, None
    return {
        "actions": {key: int(a) for key, a in actions.items()},
        "default_seed": seed,
    }
