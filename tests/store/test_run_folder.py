import csv
import gzip
import json

import numpy as np
import pytest
from open_spiel.python.algorithms import exploitability

import openspiel_teegta as teegta
from openspiel_teegta.core.strategies import TableStrategy
from openspiel_teegta.core.writing import csv_text
from openspiel_teegta.sources.openspiel.games import load_game
from tests import helpers


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::openspiel_teegta.SolverWarning")
@pytest.mark.parametrize("model", ["tree", "normal_form"])
@pytest.mark.parametrize(
    "name", [helpers.GAME2, "leduc_poker", "kuhn_poker(players=3)", "matrix_rps"]
)
def test_the_stored_regret_is_nash_conv_of_the_stored_policy(tmp_path, name, model):
    teegta.run_psro(name, model=model, iterations=5, out=tmp_path)
    stored = json.loads((tmp_path / "policy.json").read_text())
    *_, last = csv.DictReader((tmp_path / "metrics.csv").read_text().splitlines())
    game = load_game(name)
    nash_conv = exploitability.nash_conv(
        game, helpers.TablePolicy(game, stored["players"])
    )
    assert stored["format_version"] == 3
    assert float(last["regret"]) == pytest.approx(nash_conv, abs=1e-6)
    assert load_game(f"efg_game(filename={tmp_path / 'model.efg'})").num_players() > 1
    assert (tmp_path / "model.nfg").exists() == (model == "normal_form")


def test_the_documented_files_are_enough_to_refit_the_model(tmp_path):
    result = teegta.run_psro("leduc_poker", iterations=3, out=tmp_path)

    def strategy(player, index):
        path = tmp_path / "strategies" / f"{player}-{index:04d}.json.gz"
        record = json.loads(gzip.decompress(path.read_bytes()))
        return TableStrategy(
            record["actions"], teegta.RandomStrategy(record["default_seed"])
        )

    game = json.loads((tmp_path / "settings.json").read_text())["settings"]["game"]
    structure = teegta.GameSimulator(game).structure
    model = teegta.TreeModel(structure, shrinkage=True, estimator="learned")
    for path in sorted((tmp_path / "traces").iterdir()):
        part = np.load(path, allow_pickle=False)
        ends = np.cumsum(part["counts"])
        batches = []
        for cell, start, end in zip(part["profiles"], [0, *ends], ends, strict=False):
            profile = [strategy(*pair) for pair in enumerate(cell) if min(cell) >= 0]
            rows = slice(start, end)
            batches.append(
                teegta.Traces(
                    profile, part["observations"][rows], part["payoffs"][rows]
                )
            )
        model.update(*batches)
    assert model.plays == 20_000
    estimates = model.payoff_tensor(result.model.strategies)
    assert estimates == pytest.approx(result.model.payoff_tensor())


def test_a_run_is_replaced_only_when_asked_and_only_by_a_valid_one(tmp_path):
    teegta.run_psro("kuhn_poker", model="normal_form", iterations=3, out=tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(teegta.InputError, match="already holds a run"):
        teegta.run_psro("kuhn_poker", out=tmp_path)
    with pytest.raises(teegta.InputError, match="constant-sum"):
        teegta.run_psro("matrix_pd", solver="lp", out=tmp_path, overwrite=True)
    assert contents(tmp_path) == before
    teegta.run_psro("kuhn_poker", iterations=0, out=tmp_path, overwrite=True)
    assert len(list((tmp_path / "traces").iterdir())) == 1
    assert not (tmp_path / "model.nfg").exists()
    mine = [tmp_path / name for name in ("notes.txt", "traces/log.csv", "model.nfg")]
    for path in mine[1:]:
        path.write_text("mine")
    teegta.run_psro("kuhn_poker", iterations=0, out=tmp_path, overwrite=True)
    assert [path.read_text() for path in mine] == ["mine"] * 3


@pytest.mark.parametrize("name", ["metrics.csv", "settings.json", "traces"])
def test_files_that_are_not_a_runs_are_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(teegta.InputError, match=f"its {name} would be replaced"):
        teegta.run_psro("kuhn_poker", out=tmp_path, overwrite=True)
    assert contents(tmp_path) == {tmp_path / name: b"{}"}


def test_text_in_a_csv_is_never_a_formula():
    assert csv_text([{"a": "=1+1", "b": -1.5, "c": None}]) == "a,b,c\n'=1+1,-1.5,\n"
