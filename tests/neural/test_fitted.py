import json
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pyspiel
import pytest
from hypothesis import given, settings
from open_spiel.python.algorithms import expected_game_score, exploitability

import openspiel_teegta as teegta
from benchmarks import judges
from benchmarks.long_runs import outcome
from openspiel_teegta.methods.neural import cut_tree, training
from tests import helpers

SMALL = {"iterations": 3, "samples_per_iteration": 40, "oracle_episodes": 40}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted") / "run"
    result = teegta.run_psro("bargaining", out=folder, evaluation_samples=0, **SMALL)
    return folder, result


def answers(policy, game="bargaining"):
    rng, found = np.random.default_rng(0), []
    for _ in range(5):
        state = pyspiel.load_game(game).new_initial_state()
        while not state.is_terminal():
            found += (
                [policy.action_probabilities(state)] if state.is_player_node() else []
            )
            state.apply_action(rng.choice(state.legal_actions()))
    return found


@pytest.mark.slow
def test_it_beats_random_play_at_connect_four_and_the_lower_bound_says_something():
    result = teegta.run_psro("connect_four", total_samples=1500, iterations=6)
    last = result.metrics[-1]
    own = judges.following(result.policy)
    assert judges.score(result.policy.game, own, judges.at_random) > 0.8
    assert last["samples"] + last["oracle_episodes"] + last["evaluation_plays"] == 1500
    assert last["regret_high"] is None and last["regret_lower_bound"] > 0
    assert "no upper bound" in result.verdict


@pytest.mark.parametrize(("name", "most"), [("kuhn_poker", 0.1), ("matrix_rps", 0.15)])
def test_where_plays_cover_the_tree_it_finds_the_mixed_equilibrium(name, most):
    result = teegta.run_psro(name, oracle="fitted", total_samples=3000, iterations=12)
    regret = exploitability.nash_conv(result.policy.game, result.policy)
    assert regret < most
    assert result.metrics[-1]["regret"] == pytest.approx(regret, abs=1e-4)


@settings(max_examples=8)
@given(helpers.seeds)
def test_in_random_trees_it_ends_near_an_equilibrium_with_sound_payoffs(seed):
    game = helpers.random_efg(seed, zero_sum=True)
    result = teegta.run_psro(game, oracle="fitted", total_samples=2000, iterations=5)
    last = result.metrics[-1]
    regret = exploitability.nash_conv(game, result.policy)
    assert last["regret"] == pytest.approx(regret, abs=1e-4)
    assert regret <= 0.1 * (game.max_utility() - game.min_utility()) + 1e-9
    truth = expected_game_score.policy_value(
        game.new_initial_state(), [result.policy] * 2
    )
    margin = last["payoff_0_high"] - last["payoff_0"]
    assert abs(last["payoff_0"] - truth[0]) < 2 * margin


@pytest.mark.parametrize(("deals", "rows"), [(2, 1), (1000, 0)])
def test_the_tree_decides_only_where_plays_have_repeated_the_hidden_deals(deals, rows):
    odds = " ".join(f'"{deal}" {1 / deals}' for deal in range(deals))
    lines = ['EFG 2 R "" { "A" "B" } ""', f'c "" 1 "" {{ {odds} }} 0']
    for deal in range(deals):
        lines.append('p "" 1 1 "" { "even" "odd" } 0')
        for move, won in enumerate([deal % 2 == 0, deal % 2 == 1], 1):
            lines.append(f't "" {2 * deal + move} "" {{ {won:d} {-won:d} }}')
    game = pyspiel.load_efg_game("\n".join(lines))
    result = teegta.run_psro(game, oracle="fitted", total_samples=100, iterations=1)
    assert len(result.model.policy().responses[-1].table.codes) == rows


def test_the_numbers_behind_the_rules_make_no_difference():
    def run(shown, played):
        simulator = teegta.GameSimulator(
            f"python_teegta_game1(seed={played})", compiled=False
        )
        rules = teegta.GameSimulator(
            f"python_teegta_game1(seed={shown})", compiled=False
        )
        simulator.structure = rules.structure
        result = teegta.run_psro(
            simulator, oracle="fitted", evaluation_samples=20, **SMALL
        )
        return answers(result.policy, "python_teegta_game1")

    assert run(2, 1) == run(1, 1) != run(1, 2)


def test_a_stored_policy_loads_without_training_or_pickle(stored, monkeypatch):
    folder, result = stored
    monkeypatch.delattr(training.Training, "fitted")
    loaded = teegta.load(folder)
    assert answers(loaded.policy) == answers(result.policy)
    assert answers(pickle.loads(pickle.dumps(loaded.policy))) == answers(result.policy)
    assert loaded.model.as_efg() == result.model.as_efg()
    assert "actor" in np.load(folder / "strategies" / "0003.npz", allow_pickle=False)


def test_workers_and_resuming_change_nothing(stored, tmp_path):
    shorter = SMALL | {"iterations": 2, "evaluation_samples": 0}
    teegta.run_psro("bargaining", out=tmp_path, **shorter)
    teegta.run_psro(out=tmp_path, resume=True, iterations=3, workers=2)
    assert outcome(tmp_path) == outcome(stored[0])


def test_a_damaged_policy_is_named(stored, tmp_path):
    folder = shutil.copytree(stored[0], tmp_path / "run")
    path = folder / "strategies" / "0002.npz"
    path.write_bytes(path.read_bytes()[:1000])
    with pytest.raises(teegta.InputError, match=r"0002\.npz"):
        teegta.load(folder)


def test_the_model_serves_as_any_tree_does(stored):
    model = teegta.load(stored[0]).model
    newest = [each[-1] for each in model.strategies]
    slowly = [lambda state, own=own: own(state) for own in newest]
    assert model.payoffs(slowly) == pytest.approx(model.payoff_tensor()[-1, -1])
    traces, before = (
        teegta.GameSimulator("bargaining").sample(newest, 5, 0),
        model.plays,
    )
    model.update(traces)
    assert model.plays == before + 5 and model.as_game().num_players() == 2
    assert list(map(len, model.strategies)) == [4, 4]


def test_its_strategies_serve_other_models_and_states_built_by_hand(stored):
    newest = [each[-1] for each in stored[1].model.strategies]
    plays = teegta.GameSimulator("bargaining").sample(newest, 5, 0)
    other = teegta.TreeModel(teegta.GameSimulator("bargaining").structure)
    other.update(teegta.Traces((), plays.observations, plays.payoffs))
    assert other.payoffs(newest) == pytest.approx(plays.payoffs.mean(axis=0))
    met = stored[1].model.states[0]
    bare = teegta.InformationState(met.player, met.key, met.actions)
    assert newest[met.player](bare) == newest[met.player](met)
    with pytest.warns(UserWarning, match="first action"):
        assert newest[0](teegta.InformationState(0, "never met", (3, 4))) == 3


def test_a_payoff_interval_allows_for_what_happens_past_the_tree():
    def late(bid):
        def strategy(state):
            turns, earlier = 0, state
            while earlier.previous:
                turns, earlier = turns + 1, earlier.previous[0]
            return state.actions[bid if turns >= 16 else 0]

        return strategy

    game = "oshi_zumo(horizon=20)"
    model = teegta.run_psro(game, total_samples=40, iterations=1).model
    profiles = {1: (late(1), late(0)), -1: (late(0), late(1))}
    simulator = teegta.GameSimulator(game, compiled=False)
    model.update(*(simulator.sample(each, 50, 0) for each in profiles.values()))
    for payoff, profile in profiles.items():
        _, low, high = model.payoff_interval(profile)
        assert low[0] < payoff < high[0]


def test_files_say_that_the_tree_is_not_the_whole_solution(stored):
    folder, result = stored
    page = (folder / "report.html").read_text()
    assert result.metrics[-1]["hole_probability"] > 0.9
    assert "go on past the tree" in page and "regret in the model" not in page
    assert "load" in json.loads((folder / "policy.json").read_text())["note"]


def test_the_tree_stops_where_plays_no_longer_meet(monkeypatch):
    def leaves(plays):
        result = teegta.run_psro(
            "connect_four",
            iterations=0,
            samples_per_iteration=plays,
            evaluation_samples=0,
        )
        estimate = result.model.estimate()
        assert estimate.plays[estimate.game.tree.decisions].min() >= 2
        assert estimate.plays[0] == plays
        return result.metrics[-1]["leaves"]

    assert leaves(100) == 100
    monkeypatch.setattr(cut_tree, "MAX_NODES", 100)
    assert 40 < leaves(2000) < 100


def test_plays_may_be_long():
    result = teegta.run_psro("chess", total_samples=6, iterations=1)
    assert result.model.replay_with().turns.steps.max() > 200


@pytest.mark.parametrize("wish", [{"solver": "dcfr"}, {"sampling": "uniform"}])
@pytest.mark.filterwarnings("ignore::openspiel_teegta.SolverWarning")
def test_a_wish_for_another_method_keeps_the_planner(wish, tmp_path):
    teegta.run_psro("bargaining", total_samples=40, iterations=1, out=tmp_path, **wish)
    assert (
        json.loads((tmp_path / "settings.json").read_text())["settings"]["oracle"]
        == "planner"
    )


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"game": "bargaining", "events": "none"}, "all events"),
        ({"game": "tarok"}, "internally"),
        ({"game": "phantom_ttt_ir"} | SMALL, "imperfect recall"),
        ({"game": "bargaining", "solver": "cfr"}, "solver is no choice"),
        ({"game": "bargaining", "model": "normal_form"}, "model is no choice"),
        ({"game": teegta.GameSimulator("kuhn_poker")}, "the game itself"),
    ],
)
def test_what_cannot_be_learned_is_refused_with_its_cause(given, cause):
    with pytest.raises(teegta.InputError, match=cause):
        teegta.run_psro(oracle="fitted", **given)


def test_a_run_of_format_2_loads_and_goes_on(tmp_path):
    source = Path(__file__).parents[1] / "stored" / "2" / "fitted"
    folder = shutil.copytree(source, tmp_path / "run")
    result = teegta.load(folder)
    regret = exploitability.nash_conv(result.policy.game, result.policy)
    assert regret == pytest.approx(float(outcome(folder)[1][-1]["regret"]), abs=1e-4)
    assert len(teegta.run_psro(out=folder, resume=True, iterations=2).metrics) == 3


def test_dqn_without_its_extra_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "open_spiel.python.pytorch.dqn", None)
    with pytest.raises(teegta.InputError, match=r"\.\[dqn\]"):
        teegta.run_psro("kuhn_poker", oracle="dqn")
