"""Given the same traces, nothing that is estimated depends on the true game."""

import numpy as np
import pyspiel
import pytest
from hypothesis import assume, given, settings

import openspiel_teegta as teegta
from openspiel_teegta.core.game import ExtensiveGame
from tests import helpers


class Impostor:
    """Presents one game's rules, and reports the plays of another."""

    def __init__(self, shown, played, events, compiled):
        self.structure = teegta.GameSimulator(shown, compiled=compiled).structure
        self._played = teegta.GameSimulator(played, events=events)
        self.events = self._played.events
        self.sample, self.play = self._played.sample, self._played.play

    @property
    def plays(self):
        return self._played.plays


def outcome(shown, played, events="all", compiled=True, iterations=3, **settings):
    result = teegta.run_psro(
        Impostor(shown, played, events, compiled),
        iterations=iterations,
        samples_per_iteration=60,
        oracle_episodes=60,
        evaluation_samples=0,
        **settings,
    )
    states = helpers.all_states(played.new_initial_state())
    policy = [result.policy(state) for state in states if state.is_player_node()]
    rows = [row | {"seconds": None} for row in result.metrics]
    return result.model.as_efg().partition("\n")[2], policy, rows


@pytest.mark.filterwarnings("ignore::openspiel_teegta.SolverWarning")
@pytest.mark.parametrize("model", ["tree", "normal_form"])
@pytest.mark.parametrize(
    "solver",
    [
        "auto",
        "lcp",
        "cfr",
        "dcfr",
        "spe",
        "uniform",
        pytest.param("prd", marks=pytest.mark.slow(in_ci=0)),
    ],
)
def test_the_numbers_behind_the_rules_make_no_difference(model, solver):
    one, other = (pyspiel.load_game(f"python_teegta_game1(seed={s})") for s in (1, 2))
    settings = {"model": model, "solver": solver}
    if solver in ("cfr", "prd"):  # They are slow, above all on the planner's tree.
        settings |= {"oracle": "qlearning", "iterations": 1}
    honest = outcome(one, one, **settings)
    assert outcome(other, one, **settings) == honest
    assert outcome(one, other, **settings) != honest


@pytest.mark.slow(in_ci=0)
@given(helpers.seeds)
def test_nor_do_they_in_random_zero_sum_trees(seed):
    one, other = (helpers.random_efg(seed, zero_sum=True, numbers=n) for n in (0, 1))
    assert outcome(other, one, solver="lp") == outcome(one, one, solver="lp")


@pytest.mark.filterwarnings("ignore::openspiel_teegta.SolverWarning")
@pytest.mark.parametrize("oracle", ["planner", "qlearning"])
@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("zero_sum", [True, False])
@settings(max_examples=8)
@given(seed=helpers.seeds)
def test_nor_for_any_oracle_whether_the_tree_is_listed_or_not(
    seed, zero_sum, compiled, oracle
):
    one, other = (helpers.random_efg(seed, 3, 4, zero_sum, n) for n in (0, 1))
    assume(one.get_type().utility == other.get_type().utility)
    how = {"compiled": compiled, "oracle": oracle}
    assert outcome(other, one, **how) == outcome(one, one, **how)


def test_all_that_an_efg_files_payoffs_declare_is_a_constant_sum():
    def game(first, second):
        return pyspiel.load_efg_game(
            'EFG 2 R "" { "A" "B" } ""\np "" 1 1 "" { "l" "r" } 0\n'
            f't "" 1 "" {{ {first} }}\nt "" 2 "" {{ {second} }}\n'
        )

    played, alike, unlike = game("1 3", "4 0"), game("-9 13", "2 2"), game("1 3", "4 1")
    assert outcome(alike, played) == outcome(played, played)
    assert outcome(unlike, played) == outcome(game("7 7", "0 1"), played)
    assert teegta.GameSimulator(played).structure.constant_sum == 4


def test_the_rules_of_a_compiled_game_hold_no_numbers():
    def reachable(value, seen):
        if id(value) not in seen:
            seen[id(value)] = value
            parts = value if isinstance(value, list | tuple) else []
            for part in [*parts, *getattr(value, "__dict__", {}).values()]:
                reachable(part, seen)
        return seen.values()

    for value in reachable(teegta.GameSimulator(helpers.GAME1).structure, {}):
        assert not isinstance(
            value, float | pyspiel.Game | pyspiel.State | ExtensiveGame
        )
        assert not (isinstance(value, np.ndarray) and value.dtype.kind == "f")


@pytest.mark.parametrize("oracle", ["planner", "qlearning"])
def test_measuring_the_true_regret_feeds_nothing_back(oracle):
    settings = {"oracle": oracle, "oracle_episodes": 200, "iterations": 4}
    measured = teegta.run_psro("kuhn_poker", **settings)
    blind = teegta.run_psro(teegta.GameSimulator("kuhn_poker"), **settings)
    assert blind.metrics[-1]["regret"] is None
    assert blind.model.as_efg() == measured.model.as_efg()


@pytest.mark.parametrize("events", ["1", "2", "none"])
def test_coarse_models_are_as_blind(events):
    one, other = (pyspiel.load_game(f"python_teegta_game2(seed={s})") for s in (1, 2))
    assert outcome(other, one, events) == outcome(one, one, events)
