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
from openspiel_teegta.experiments.mccfr import NoisySolver, mccfr_rows
from openspiel_teegta.experiments.psro_v2 import Baseline, split_total
from openspiel_teegta.experiments.random_plays import random_play_rows
from openspiel_teegta.global_seeds import seeded_globals
from tests import helpers

AT_EQUAL_PLAYS = ["TE-PSRO", "MCCFR", "random", "psro_v2"]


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


@pytest.mark.slow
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


@pytest.mark.slow(in_ci=0)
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


@pytest.mark.slow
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


def timeless(curves):
    return [{k: v for k, v in p.items() if "seconds" not in k} for p in curves]


@pytest.mark.parametrize("name", ["kuhn_poker", "kuhn_poker(players=3)"])
def test_noisy_mccfrs_regret_is_openspiels_nash_conv(name):
    game, rng = pyspiel.load_game(name), np.random.default_rng(0)
    solver = NoisySolver(game, 0.1, rng)
    with seeded_globals(rng):
        for _ in range(15):
            solver.iteration()
    expected = exploitability.nash_conv(game, solver.average_policy())
    assert solver.regret() == pytest.approx(expected)


def test_mccfr_without_noise_makes_one_iteration_for_a_play_of_each_player():
    game = pyspiel.load_game("kuhn_poker(players=3)")
    seed = int(np.random.default_rng(4).integers(2**31))
    solver = pyspiel.OutcomeSamplingMCCFRSolver(game, seed=seed)
    for _ in range(100):
        solver.run_iteration()
    expected = exploitability.nash_conv(game, solver.average_policy())
    assert mccfr_rows(game, [10, 302], seed=4)[1]["regret"] == pytest.approx(expected)
    with pytest.raises(teegta.InputError, match="rising"):
        mccfr_rows(game, [20, 10])


@pytest.mark.parametrize("variance", [0, 0.1])
def test_mccfr_is_seeded_and_leaves_the_global_generators_alone(variance):
    def run(seed):
        (row,) = mccfr_rows("kuhn_poker", [200], seed=seed, noise_variance=variance)
        return row["regret"]

    def states():
        _, keys, *rest = np.random.get_state()  # noqa: NPY002
        return random.getstate(), keys.tolist(), rest

    before = states()
    assert run(1) == run(1) != run(2)
    assert states() == before


@pytest.mark.slow
def test_mccfr_and_random_plays_learn_unless_noise_drowns_the_payoffs():
    true = helpers.compiled("kuhn_poker")

    def regrets(variance):
        noise = {"seed": 0, "noise_variance": variance}
        (row,) = random_play_rows(true, [4000], **noise)
        return row["regret"], mccfr_rows("kuhn_poker", [4000], **noise)[0]["regret"]

    assert max(regrets(0.1)) < 0.2 < min(regrets(1e6))


@pytest.mark.parametrize("players", [1, 2, 3, 6])
@pytest.mark.parametrize("total", [1, 7, 100, 10_000, 3_000_000])
def test_psro_v2s_split_uses_the_total_and_no_more(total, players):
    iterations, samples, episodes = split_total(total, players)
    plays = samples * (iterations + 1) ** players + episodes * players * iterations
    assert min(samples, episodes) >= 1
    assert total - players * iterations <= plays <= total


@pytest.mark.slow(in_ci=1)
@pytest.mark.parametrize("oracle", [None, "qlearning"])
def test_at_equal_plays_nobody_exceeds_the_total_and_workers_change_nothing(oracle):
    settings = {"total_samples": 601, "oracle": oracle, "seed": 3}
    curves = teegta.compare("kuhn_poker", **settings, repetitions=1)
    last = {point["method"]: point for point in curves}
    assert list(last) == AT_EQUAL_PLAYS
    assert all(point["plays"] <= 601 for point in curves)
    assert all(last[rival]["plays"] > 580 for rival in AT_EQUAL_PLAYS[1:])
    ours = teegta.run_psro("kuhn_poker", **settings | {"oracle": oracle or "planner"})
    assert last["TE-PSRO"]["regret"] == ours.metrics[-1]["regret"]
    if oracle is None:
        others = teegta.compare("kuhn_poker", **settings, repetitions=1, workers=2)
        assert timeless(others) == timeless(curves)


@pytest.mark.slow
def test_a_comparison_at_equal_plays_resumes(tmp_path):
    settings = {"total_samples": 300, "iterations": 3, "repetitions": 2}
    whole = teegta.compare("kuhn_poker", **settings, out=tmp_path)
    for path in sorted((tmp_path / "tasks").iterdir())[1::2]:
        path.unlink()
    with pytest.raises(teegta.InputError, match="total_samples=300"):
        teegta.compare(out=tmp_path, resume=True, total_samples=400)
    assert timeless(teegta.compare(out=tmp_path, resume=True)) == timeless(whole)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["matrix_rps", "kuhn_poker(players=3)", helpers.GAME1])
def test_the_command_shows_four_methods_at_equal_plays(name, tmp_path, capsys):
    flags = ["--iterations=2", "--repetitions=1", "--workers=1", f"--out={tmp_path}"]
    assert main(["compare", f"--game={name}", "--total_samples=300", *flags]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines[1:5]] == AT_EQUAL_PLAYS
    rows = list(csv.DictReader((tmp_path / "metrics.csv").read_text().splitlines()))
    assert {r["method"] for r in rows if not r["payoff_error"]} == {"MCCFR", "random"}
    assert max(int(row["plays"]) for row in rows) == 300


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"total_samples": 500, "oracle": "exact"}, "exact oracle"),
        ({"total_samples": 500, "samples_per_profile": 5}, "samples_per_profile"),
        ({"oracle": "planner", "samples_per_profile": 5}, "samples_per_profile"),
        ({"oracle": "planner", "events": "none"}, "all events"),
        ({"total_samples": 0}, "total_samples"),
    ],
)
def test_what_cannot_be_at_equal_plays_is_refused(settings, message, tmp_path):
    with pytest.raises(teegta.InputError, match=message):
        teegta.compare("kuhn_poker", **settings, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
