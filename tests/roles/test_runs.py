"""Runs with roles. True payoffs and regrets are closed forms."""

import csv
import json
import pickle
import sys
import warnings

import numpy as np
import pytest

import openspiel_teegta as teegta
from benchmarks.role_games import Auction, Congestion, Rush, uniform_regret
from openspiel_teegta.cli.main import main
from tests import helpers
from tests.roles import crowd

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CROWD = {"simulator": f"{crowd.__file__}:simulate", "structure": crowd.STRUCTURE}


def run(game, plays, **settings):
    settings = {"iterations": 6, "structure": game.structure} | settings
    return teegta.run_psro(game, total_samples=plays, **settings)


@pytest.mark.parametrize(
    "simulator",
    [CROWD, {"simulator_command": [sys.executable, crowd.__file__]}],
    ids=["function", "program"],
)
def test_roles_and_a_single_player_reach_the_equilibrium(simulator):
    settings = {"structure": crowd.STRUCTURE, "total_samples": 900, "iterations": 4}
    result = teegta.run_psro(**settings | simulator)
    assert result.policy("price", {})[3] == result.policy("pace", {})["quick"] == 1
    for hunger, order in (("peckish", "no"), ("starving", "yes")):
        assert result.policy("order", {"price": 3, "hunger": hunger})[order] == 1
    last = result.metrics[-1]
    assert last["samples"] == result.model.plays == 900
    # The share of hungry guests has a standard error of 0.49 / sqrt(5400).
    expected = pytest.approx([10.8 / 18, 0.6, 1], abs=4.5 * 0.49 / 5400**0.5)
    assert [last["payoff_0"] / 18, last["payoff_1"], last["payoff_2"]] == expected


@pytest.mark.slow(in_ci=0)
def test_bidders_shade_their_bids_by_a_fifth():
    game = Auction()
    # A 95% bound may miss in one run, and which one depends on the processor.
    runs = [run(game, 6000, seed=seed, iterations=4) for seed in range(3)]
    bounds = [each.metrics[-1]["regret_high"] for each in runs]
    regrets = [5 * game.judge(each.policy)[1] for each in runs]
    assert np.less_equal(regrets, bounds).sum() >= 2 and np.median(bounds) < 0.01
    for value in (0.55, 0.75, 0.95):
        bids = runs[np.argmin(bounds)].policy("bid", {"value": value})
        assert np.dot([*bids], [*bids.values()]) == pytest.approx(0.8 * value, abs=0.1)


@pytest.mark.slow(in_ci=0)
def test_a_hundred_members_need_no_more_plays_than_twenty():
    for members in (20, 100):
        game = Congestion(1, members)
        assert game.judge(run(game, 1000).policy)[1] < 0.15 * uniform_regret(game)


@pytest.mark.slow(in_ci=0)
@pytest.mark.parametrize(
    "make", [lambda s: Congestion(s, 8, shock=2), lambda s: Rush(s, 8, 0.05)]
)
def test_intervals_hold_with_a_shared_shock_and_with_a_signal(make):
    held, how = [], {"samples_per_iteration": 70, "iterations": 1}
    for seed in range(100):
        with warnings.catch_warnings(action="ignore"):
            result = run(game := make(seed), None, seed=seed, **how)
        (payoff, regret), last = game.judge(result.policy), result.metrics[-1]
        if last["regret_high"] is None:
            held.append([True, True, False])
            continue
        is_paid = last["payoff_0_low"] <= payoff <= last["payoff_0_high"]
        held.append([is_paid, 8 * regret <= last["regret_high"] + 1e-12, True])
    payoffs, regrets, is_given = np.transpose(held)
    helpers.assert_covers(payoffs)
    helpers.assert_covers(regrets)
    assert is_given.mean() >= 0.8


def test_a_payoffs_interval_allows_for_the_luckiest_of_many_moves_being_picked():
    # Every move is worth 0, so the picked ones' means are all luck.
    def simulate(strategies, rng):
        values = rng.integers(10, size=3) / 10 + 0.05
        for bidder, value in zip(strategies["bidder"], values, strict=True):
            bidder("bid", {"value": value})
        return {"value": values}, {"bidder": rng.normal(size=3)}

    settings = {"total_samples": 800, "iterations": 1, "sampling": "uniform"}
    result = teegta.run_psro(simulate, structure=Auction(3).structure, **settings)
    last = result.metrics[-1]
    picked = np.mean([row["payoff"] for row in result.ranking if row["probability"]])
    assert last["payoff_0_low"] < 0 < last["payoff_0_high"]
    assert abs(last["payoff_0"]) < 0.6 * picked


def test_a_target_ends_the_run():
    game = Congestion(0, 10, noise=0.2)
    result = run(game, 100_000, target_regret=0.3, samples_per_iteration=300)
    assert result.stop_reason == "target_regret"
    assert 10 * game.judge(result.policy)[1] < 0.3


def files(folder):
    names = ["policy.json", "equilibria.csv", "ranking.csv"]
    return [(folder / name).read_text() for name in names]


def test_workers_a_resumed_run_and_a_loaded_one_agree(tmp_path):
    settings = CROWD | {"samples_per_iteration": 120, "iterations": 2}
    whole = teegta.run_psro(**settings, out=tmp_path / "whole")
    teegta.run_psro(**settings | {"iterations": 1}, workers=2, out=tmp_path / "parts")
    teegta.run_psro(iterations=2, resume=True, out=tmp_path / "parts")
    assert files(tmp_path / "whole") == files(tmp_path / "parts")
    for other in (teegta.load(tmp_path / "parts"), pickle.loads(pickle.dumps(whole))):
        assert other.ranking == whole.ranking
    (tmp_path / "whole" / "report.html").unlink()
    assert main(["report", str(tmp_path / "whole")]) == 0
    page = (tmp_path / "whole" / "report.html").read_text()
    assert 'class="heat"' in page and "hunger=starving" in page
    with pytest.raises(teegta.InputError, match="no tree of all its members"):
        whole.model.as_efg()


def test_fixed_strategies_make_a_table_that_resumes_and_loads(tmp_path):
    strategies = {
        "host": {"cheap": lambda *_: 1, "dear": lambda *_: 3},
        "guest": {
            "always": lambda *_: "yes",
            "if hungry": lambda _, seen: (
                "yes" if seen["hunger"] == "starving" else "no"
            ),
        },
        "waiter": [lambda *_: "slow"],
    }
    settings = CROWD | {"strategies": strategies, "out": tmp_path}
    teegta.run_psro(**settings, samples_per_iteration=300, iterations=1)
    teegta.run_psro(**settings, resume=True, iterations=2)
    result = teegta.load(tmp_path)
    assert (
        result.policy("host", {})["dear"]
        == result.policy("guest", {})["if hungry"]
        == 1
    )
    last = result.metrics[-1]
    assert last["regret_high"] is None and last["restricted_regret_high"] < 1


def test_a_simulator_for_egta_runs_unchanged(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "game.json").write_text(json.dumps(crowd.TABLE))
    (tmp_path / "conf.json").write_text('{"prize": 4}')
    command = f"--simulator_command={sys.executable} {crowd.__file__} egta"
    flags = ["--protocol=egta", "--structure=game.json", "--configuration=conf.json"]
    flags += ["--samples_per_iteration=100", "--iterations=1", "--workers=2"]
    assert main(["run", command, *flags, "--out=out"]) == 0
    assert main(["run", "--resume", "--out=out", "--iterations=2"]) == 0
    (row,) = csv.DictReader((tmp_path / "out" / "equilibria.csv").open())
    assert float(row["P(dove | bird)"]) == pytest.approx(0.25, abs=1e-3)
    assert float(row["welfare"]) == pytest.approx(4, abs=1e-2)


def spoilt(change):
    def simulate(strategies, rng):
        observations, payoffs = crowd.simulate(strategies, rng)
        change(observations, payoffs, strategies)
        return observations, payoffs

    return simulate


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda o, p, s: p["guest"].pop(),
            "each of the 6 members of 'guest', not a list of 5",
        ),
        (lambda o, p, s: p.update(waiter=1.0), "a payoff for each of the 2 members"),
        (lambda o, p, s: o.update(hunger="peckish"), "a value of 'hunger' for each"),
        (lambda o, p, s: o.update(hunger=["odd"] * 6), "a member was asked at"),
        (
            lambda o, p, s: s["guest"][0]("order", {}),
            "each member has its own function",
        ),
        (lambda o, p, s: s["guest"][0]("pace", {}), "belongs to waiter"),
    ],
)
def test_a_faulty_play_gets_its_cause(change, cause):
    with pytest.raises(teegta.SimulatorError, match=cause):
        teegta.run_psro(spoilt(change), structure=crowd.STRUCTURE)


def with_step(index, **keys):
    steps = [
        s | keys if i == index else s for i, s in enumerate(crowd.STRUCTURE["steps"])
    ]
    return {"structure": crowd.STRUCTURE | {"steps": steps}}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (with_step(3, sees=["hunger"]), "private to each member of 'guest'"),
        (with_step(3, sees=["order"]), "add a public event"),
        (with_step(1, each="host"), "no number under"),
        (with_step(2, each="guest"), "does not apply"),
        (
            {"structure": crowd.STRUCTURE | {"counts": {"guest": 0}}},
            "number of members",
        ),
        ({"structure": crowd.STRUCTURE | {"counts": {"guest": 10**9}}}, "the limit is"),
        ({"solver": "lcp"}, "solver is no choice"),
        ({"protocol": "egta"}, "protocol is for a simulator_command"),
    ],
)
def test_a_faulty_structure_or_setting_gets_its_cause(settings, cause):
    with pytest.raises(teegta.InputError, match=cause):
        teegta.run_psro(**CROWD | settings)


@pytest.mark.slow(in_ci=0)
@pytest.mark.parametrize("dependent", [3, 6])
def test_only_signals_that_depend_on_the_members_use_up_the_room(dependent):
    def simulate(strategies, rng):
        moves = [member("m", {}) for member in strategies["p"]]
        odds = [np.mean(moves)] * dependent + [0.5] * (6 - dependent)
        signals = {f"s{i}": int(rng.random() < p) for i, p in enumerate(odds)}
        return signals, {"p": rng.normal(moves)}

    steps = [{"name": "m", "player": "p", "actions": [0, 1]}]
    steps += [{"name": f"s{i}"} for i in range(6)]
    structure = {"players": ["p"], "counts": {"p": 2}, "steps": steps}
    with warnings.catch_warnings(action="ignore"):
        result = teegta.run_psro(simulate, structure=structure, iterations=0)
    assert ("room for three signals" in result.verdict) == (dependent > 3)


def test_members_who_differ_get_a_warning():
    def favour(observations, payoffs, strategies):
        payoffs["guest"][4] += 0.5

    with pytest.warns(UserWarning, match="'guest' are not interchangeable.* member 4"):
        teegta.run_psro(spoilt(favour), structure=crowd.STRUCTURE, iterations=0)


def test_private_events_with_a_hidden_cause_get_a_warning_and_no_bound():
    def simulate(strategies, rng):
        values = (rng.random(5) < rng.random()).tolist()
        moves = [s("m", {"v": v}) for s, v in zip(strategies["p"], values, strict=True)]
        return {"v": values}, {"p": [move * np.mean(values) for move in moves]}

    move = {"name": "m", "player": "p", "sees": ["v"], "actions": [-1, 1]}
    structure = {"players": ["p"], "counts": {"p": 5}}
    structure["steps"] = [{"name": "v", "each": "p"}, move]
    with pytest.warns(UserWarning, match="values of 'v' are not independent"):
        result = teegta.run_psro(simulate, structure=structure, iterations=0)
    assert result.metrics[-1]["regret_high"] is None


def going(members, *steps):
    move = {"name": "m", "player": "p", "actions": [0, 1]}
    return {"players": ["p"], "counts": {"p": members}, "steps": [move, *steps]}


def moves(strategies):
    return np.array([each("m", {}) for each in strategies["p"]])


def test_a_private_event_that_nobody_sees_may_depend_on_the_others():
    def simulate(strategies, rng):
        went = moves(strategies)
        jammed = rng.random(20) < went.mean()
        return {"jam": jammed.tolist()}, {"p": went * (1 - 2.0 * jammed)}

    structure = going(20, {"name": "jam", "each": "p"})
    result = teegta.run_psro(simulate, structure=structure, iterations=1)
    # Going pays 0.9 - 1.9 p. Its error is under 1 / sqrt(5000), from ten goers a play.
    expected = pytest.approx(9 / 19, abs=4.5 / 5000**0.5 / 1.9)
    assert result.policy("m", {})[1] == expected and result.metrics[-1]["regret_high"]


@pytest.mark.parametrize("depends", [False, True])
def test_one_that_is_seen_may_not(depends):
    def simulate(strategies, rng):
        went = moves(strategies)
        won = (
            went * rng.random(4) > 1 - 1 / (went.sum() + 1 if depends else 2)
        ).tolist()
        used = [s("u", {"won": w}) for s, w in zip(strategies["p"], won, strict=True)]
        return {"won": won}, {"p": 2.0 * np.multiply(won, used) - 0.8 * went}

    use = {"name": "u", "player": "p", "sees": ["won"], "actions": [0, 1]}
    structure = going(4, {"name": "won", "each": "p"}, use)
    with warnings.catch_warnings(action="ignore"):
        result = teegta.run_psro(simulate, structure=structure, iterations=1)
    assert (result.metrics[-1]["regret_high"] is None) == depends
    assert ("probabilities of 'won' depend on the" in result.verdict) == depends


def test_a_run_leaves_the_unstable_equilibrium_of_a_stag_hunt():
    def simulate(strategies, rng):
        went = moves(strategies)
        return {}, {
            "p": np.where(went, (went.sum() - 1) / 3, 1) + rng.normal(0, 0.3, 10)
        }

    result = teegta.run_psro(simulate, structure=going(10), iterations=1)
    assert result.policy("m", {})[1] == 1


def test_members_with_opposite_tastes_get_a_warning():
    def simulate(strategies, rng):
        return {}, {"p": (2 * moves(strategies) - 1) * np.array([1, -1] * 3)}

    with pytest.warns(UserWarning, match="not interchangeable"):
        teegta.run_psro(simulate, structure=going(6), iterations=0, sampling="uniform")


def test_a_solution_beyond_the_logged_counts_gets_no_interval():
    rng = np.random.default_rng(0)
    rows = [
        {"m": went.tolist(), "p_payoff": (went + rng.normal(0, 0.3, 30)).tolist()}
        for went in rng.binomial(1, 0.4, (200, 30))
    ]
    with pytest.warns(
        UserWarning, match="100% of the solution's plays end at unvisited"
    ):
        result = teegta.fit(rows, going(30))
    assert (
        result.metrics[0]["regret_high"] is result.metrics[0]["payoff_0_high"] is None
    )
    assert "more or fewer members" in result.verdict


def test_rounds_past_the_limit_are_refused_before_any_play_unless_plays_may_end():
    def leaving(strategies, rng):
        calls.append(1)
        for member in strategies["r"]:
            next(n for n in range(1, 17) if member(f"stay_{n}", {}) == 0 or n == 16)
        return {}, {"r": rng.normal(size=2)}

    def structure(actions):
        step = {"name": "stay", "player": "r", "actions": actions, "repeat": 16}
        return {"players": ["r"], "counts": {"r": 2}, "steps": [step]}

    calls, how = [], {"total_samples": 30, "iterations": 0, "sampling": "uniform"}
    with pytest.raises(teegta.InputError, match=r"is too large.*required = false"):
        teegta.run_psro(leaving, structure=structure([0, 1, 2, 3]), **how)
    assert not calls
    with pytest.warns(
        UserWarning, match="may be too large|no telling|unvisited"
    ) as seen:
        teegta.run_psro(leaving, structure=structure([0, 1]), **how)
    assert len(calls) == 30 and "may be too large" in str(seen[0].message)
