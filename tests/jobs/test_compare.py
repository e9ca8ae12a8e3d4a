import csv
import random
import sys

import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms import exploitability
from open_spiel.python.algorithms.psro_v2 import psro_v2, utils

import openspiel_teegta as teegta
from openspiel_teegta.cli.main import main
from openspiel_teegta.evaluation.psro_v2 import Baseline
from tests import helpers


def baseline(name, samples=50, variance=0.1, episodes=None, seed=0):
    return Baseline(
        pyspiel.load_game(name),
        helpers.compiled(name),
        samples_per_profile=samples,
        noise_variance=variance,
        oracle_episodes=episodes,
        seed=seed,
    )


def test_the_baseline_is_openspiels_own_and_its_regret_is_its_nash_conv():
    before = random.getstate()
    run = baseline("kuhn_poker")
    last = run.rows(3)[-1]
    game, solver = pyspiel.load_game("kuhn_poker"), run.solver
    policy = utils.aggregate_policies(
        game, solver.get_policies(), solver.get_meta_strategies()
    )
    assert type(solver) is psro_v2.PSROSolver
    assert last["regret"] == pytest.approx(exploitability.nash_conv(game, policy))
    assert last["samples"] == 4 * 4 * 50
    assert random.getstate() == before


def test_the_baseline_gets_the_same_noise_as_we_do():
    """Without chance the error is the noise alone: the mean of |N(0, v / m)|."""
    name = "nim(pile_sizes=1;2)"
    ours, theirs = [], []
    for seed in range(150):
        theirs.append(baseline(name, 4, 2.0, seed=seed).rows(0)[0]["payoff_error"])
        result = teegta.run_psro(
            name, iterations=0, samples_per_profile=4, noise_variance=2, seed=seed
        )
        ours.append(result.metrics[0]["payoff_error"])
    # A zero-sum model averages the two players' noise, which halves its variance.
    helpers.assert_mean_is(np.transpose([ours, theirs]), np.sqrt(2 / np.pi * 2 / 4 / 2))


@pytest.mark.parametrize(
    "oracle", [{}, {"oracle": "qlearning", "oracle_episodes": 200}]
)
def test_methods_start_alike_and_workers_change_nothing_but_times(oracle):
    def run(workers):
        game = pyspiel.load_game("kuhn_poker")
        curves = teegta.compare(
            game,
            iterations=2,
            samples_per_profile=20,
            repetitions=2,
            workers=workers,
            **oracle,
        )
        return [{k: v for k, v in p.items() if "seconds" not in k} for p in curves]

    curves = run(1)
    first = {
        p["method"]: (p["plays"], p["regret"]) for p in curves if not p["iteration"]
    }
    assert first["psro_v2"] == pytest.approx(first["NF-PSRO"])
    assert first["TE-PSRO"][0] == 20
    assert curves[-1]["plays"] == 9 * 20 + 4 * oracle.get("oracle_episodes", 0)
    assert run(2) == curves


@pytest.mark.parametrize("name", ["matrix_rps", "kuhn_poker(players=3)", helpers.GAME1])
def test_the_command_writes_data_and_figures(name, tmp_path, capsys):
    flags = ["--iterations=2", "--repetitions=1", "--workers=1", f"--out={tmp_path}"]
    assert main(["compare", f"--game={name}", *flags]) == 0
    assert "psro_v2" in capsys.readouterr().out
    rows = list(csv.DictReader((tmp_path / "metrics.csv").read_text().splitlines()))
    assert {row["method"] for row in rows} == {"TE-PSRO", "NF-PSRO", "psro_v2"}
    assert (tmp_path / "comparison.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "comparison.pdf").read_bytes().startswith(b"%PDF")
    assert main(["run", f"--game={name}", f"--out={tmp_path}", "--overwrite"]) == 2


def test_a_missing_extra_is_named(monkeypatch, tmp_path):
    import open_spiel.python.algorithms as algorithms

    for name in [n for n in sys.modules if ".psro_v2" in n or n.endswith(".lp_solver")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.delattr(algorithms, "lp_solver")
    monkeypatch.delattr(algorithms, "psro_v2")
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(teegta.InputError, match=r"needs cvxpy.*\[compare\]"):
        teegta.compare("kuhn_poker", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_game_that_workers_cannot_load_is_refused():
    with pytest.raises(teegta.InputError, match="workers=1"):
        teegta.compare(helpers.random_efg(0), workers=2)
