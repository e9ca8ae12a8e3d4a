import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from open_spiel.python.algorithms import exploitability

import openspiel_teegta as teegta
from tests import helpers

pytestmark = pytest.mark.filterwarnings("ignore::openspiel_teegta.SolverWarning")
CHOICE = {
    "players": ["p"],
    "steps": [{"name": "x", "player": "p", "actions": [0, 1, 2]}],
}


def all_plays(row):
    return row["samples"] + row["oracle_episodes"] + row["evaluation_plays"]


def test_plays_go_to_the_close_call_and_follow_its_noise():
    counts = [0, 0, 0]

    def simulate(strategies, rng):
        x = strategies["p"]("x", {})
        counts[x] += 1
        return {}, [rng.normal([0, 0, -9][x], [1, 3, 1][x])]

    strategies = [[lambda step, seen, x=x: x for x in range(3)]]
    teegta.run_psro(
        simulate, structure=CHOICE, strategies=strategies, total_samples=3000
    )
    assert sum(counts) == 3000
    assert counts[2] < 300
    # Neyman's allocation for a difference of two means is by standard deviation.
    assert counts[1] / counts[0] == pytest.approx(3, rel=0.25)


@given(
    helpers.random_games(),
    st.integers(1, 300),
    st.sampled_from(["tree", "normal_form"]),
    st.sampled_from(["all", "none"]),
)
def test_a_total_is_spent_exactly_on_any_game(game, total, model, events):
    simulator = teegta.GameSimulator(game, events=events)
    result = teegta.run_psro(
        simulator,
        model=model,
        oracle=teegta.ExactOracle(game),
        total_samples=total,
        iterations=4,
        evaluation_samples=0,
    )
    assert simulator.plays == all_plays(result.metrics[-1]) == total
    assert result.stop_reason == "total_samples"


@pytest.mark.slow(in_ci=3)
@pytest.mark.parametrize("sampling", ["adaptive", "uniform"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"oracle_episodes": 300},
        {"samples_per_iteration": 700, "oracle_episodes": 50},
    ],
)
def test_a_total_includes_the_oracle_and_the_lower_bound(sampling, settings):
    simulator = teegta.GameSimulator("leduc_poker")
    result = teegta.run_psro(
        simulator, total_samples=4000, sampling=sampling, **settings
    )
    last = result.metrics[-1]
    assert 3800 <= simulator.plays == all_plays(last) <= 4000
    assert last["regret_lower_bound"] is not None


@pytest.mark.slow(in_ci=0)
def test_half_the_plays_do_as_well_as_uniform_sampling():
    gaps = []
    for seed in range(15):
        game = helpers.compiled("kuhn_poker")
        uniform = teegta.run_psro(
            game, sampling="uniform", samples_per_iteration=500, seed=seed
        ).metrics[-1]
        adaptive = teegta.run_psro(
            game, total_samples=uniform["samples"] // 2, iterations=12, seed=seed
        )
        gaps.append(adaptive.metrics[-1]["regret"] - uniform["regret"])
    assert np.mean(gaps) < 0


@pytest.mark.slow(in_ci=1)
@pytest.mark.parametrize("oracle", ["exact", "qlearning"])
def test_a_target_is_met_in_the_true_game_and_a_tighter_one_takes_more_plays(oracle):
    def last_rows(target):
        how = {"oracle": oracle, "target_regret": target, "samples_per_iteration": 1000}
        runs = [teegta.run_psro("kuhn_poker", seed=seed, **how) for seed in range(5)]
        rows = [run.metrics[-1] for run in runs]
        assert {run.stop_reason for run in runs} == {"target_regret"}
        assert all(row["restricted_regret_high"] < target for row in rows)
        # A 95% bound may miss in one run.
        assert sum(row["regret"] < target for row in rows) >= 4
        return rows

    loose, tight = (sum(map(all_plays, last_rows(target))) for target in (0.2, 0.02))
    assert tight > loose


def test_a_target_out_of_reach_ends_at_the_limit():
    result = teegta.run_psro("kuhn_poker", target_regret=1e-6, iterations=12)
    assert (result.stop_reason, len(result.metrics)) == ("iteration_limit", 13)


@pytest.mark.slow(in_ci=0)
def test_the_tree_is_covered_although_most_of_the_matrix_is_never_played():
    result = teegta.run_psro(
        "kuhn_poker(players=4)", total_samples=3000, iterations=8, solver="cfr"
    )
    first, last = result.metrics[0], result.metrics[-1]
    assert np.prod(list(map(len, result.model.strategies))) > last["samples"] == 3000
    assert last["regret"] < 0.3 * first["regret"]


def test_episodes_feed_the_model_only_with_all_events_and_adaptive_sampling():
    def fed(**settings):
        result = teegta.run_psro(
            helpers.compiled(helpers.GAME2),
            oracle="qlearning",
            iterations=2,
            samples_per_iteration=50,
            oracle_episodes=100,
            **settings,
        )
        return result.model.plays - result.metrics[-1]["samples"]

    assert fed() == 400
    assert fed(sampling="uniform") == fed(events=[1]) == fed(model="normal_form") == 0


@pytest.mark.slow(in_ci=0)
def test_frugal_q_learning_beats_the_normal_form_with_a_third_of_its_plays():
    gaps = []
    for seed in range(3):
        settings = {"oracle": "qlearning", "seed": seed, "iterations": 12}
        game = helpers.compiled(f"python_teegta_game3(size=3,seed={seed})")
        tree = teegta.run_psro(game, total_samples=3000, **settings)
        matrix = teegta.run_psro(
            game, total_samples=9000, model="normal_form", **settings
        )
        gaps.append(tree.metrics[-1]["regret"] - matrix.metrics[-1]["regret"])
    assert np.mean(gaps) < 0


@pytest.mark.slow(in_ci=0)
def test_a_run_cut_off_after_a_jump_returns_its_better_earlier_solution():
    gains = []
    for seed in range(25):
        name, rows = f"python_teegta_game2(seed={seed % 5})", []
        result = teegta.run_psro(
            helpers.compiled(name),
            iterations=10,
            samples_per_iteration=200,
            seed=seed,
            progress=rows.append,
        )
        if result.metrics[-1]["solved_by"] == "fallback":
            gains.append(rows[-1]["regret"] - result.metrics[-1]["regret"])
            kept = name, result
    assert np.mean(gains) > 0
    regret = exploitability.nash_conv(
        helpers.pyspiel.load_game(kept[0]), kept[1].policy
    )
    assert kept[1].metrics[-1]["regret"] == pytest.approx(regret)


def test_fit_advises_the_profile_that_would_fill_a_hole_that_matters(tmp_path):
    structure = {
        "players": ["a", "b"],
        "steps": [{"name": "x", "player": "a"}, {"name": "y", "player": "b"}],
    }
    known = {("up", "left"): (5, 5), ("up", "right"): (0, 0), ("down", "right"): (4, 0)}
    rows = [
        {"x": x, "y": y, "a_payoff": a + (-1) ** i, "b_payoff": b - (-1) ** i}
        for (x, y), (a, b) in known.items()
        for i in range(200)
    ]
    advice = teegta.fit(rows, structure, out=tmp_path).next_plays
    assert {(m["player"], m["action"]) for m in advice if m["profile"] == 1} == {
        ("a", "down"),
        ("b", "left"),
    }
    assert sum(m["share"] for m in advice if m["player"] == "a") == pytest.approx(
        1, abs=0.01
    )
    assert "down" in (tmp_path / "next_plays.csv").read_text()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sampling": "greedy"}, "adaptive or uniform"),
        ({"sampling": "adaptive", "samples_per_profile": 5}, "in place of"),
        ({"total_samples": 5, "samples_per_profile": 5}, "not both"),
        ({"total_samples": 0}, "total_samples must be"),
        ({"total_samples": 500, "oracle_episodes": 500}, "leaves nothing"),
        ({"target_regret": 0}, "above 0"),
        ({"target_regret": float("nan")}, "finite"),
    ],
)
def test_budgets_that_make_no_sense_are_refused(settings, message):
    with pytest.raises(teegta.InputError, match=message):
        teegta.run_psro(teegta.GameSimulator("kuhn_poker"), **settings)


@pytest.mark.parametrize("seed", range(4))
def test_checking_a_target_never_overdraws_the_total(seed):
    result = teegta.run_psro(
        "kuhn_poker",
        oracle="qlearning",
        total_samples=900,
        target_regret=0.2,
        iterations=3,
        seed=seed,
    )
    assert all_plays(result.metrics[-1]) <= 900
