"""Outliers, moves without data, and a declared constant sum."""

import itertools
import json
import warnings

import numpy as np
import pytest

import openspiel_teegta as teegta
from tests import helpers

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning",
    "ignore:There is no",
    "ignore:.*end at unvisited",
    "ignore:.*kept as a play",
)
TABLE = {
    "players": ["a", "b"],
    "steps": [
        {"name": "x", "player": "a", "actions": [0, 1, 2]},
        {"name": "y", "player": "b", "actions": [0, 1, 2]},
    ],
}
LEAGUE = {
    "players": ["side"],
    "counts": {"side": 2},
    "steps": [{"name": "team", "player": "side"}],
}
TEAMS = ["ash", "birch", "cedar"]
LISTED = LEAGUE | {"steps": [LEAGUE["steps"][0] | {"actions": TEAMS}]}


def table_rows(payoffs, repeats=10):
    cells = list(itertools.product(range(3), repeat=2)) * repeats
    names = ("x", "y", "a_payoff", "b_payoff")
    return [dict(zip(names, (*at, *payoffs(*at)), strict=True)) for at in cells]


def noisy(seed=0):
    rng = np.random.default_rng(seed)
    return lambda x, y: rng.normal([x, y])


def saved(path, rows):
    lines = [rows[0].keys(), *(row.values() for row in rows)]
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return path


def as_simulator(payoffs):
    return lambda s, rng: ({}, payoffs(s["a"]("x", {}), s["b"]("y", {}), rng))


def matches(loss=0):
    """Ash beats both others 12 to 8, and birch beats cedar 19 to 1."""
    results = {("ash", "birch"): 12, ("ash", "cedar"): 12, ("birch", "cedar"): 19}
    return [
        {"team": list(pair), "side_payoff": [1, loss][:: 1 if n < wins else -1]}
        for pair, wins in results.items()
        for n in range(20)
    ]


@pytest.mark.parametrize("wild", [9999, -9999])
def test_a_wild_payoff_is_kept_and_named_by_its_line(wild, tmp_path):
    rows = table_rows(noisy())
    rows[27]["a_payoff"] = wild
    logs = [table_rows(noisy(1)), saved(tmp_path / "plays.csv", rows)]
    with pytest.warns(UserWarning, match=f"{wild} of 'a' .*plays.csv, line 29"):
        result = teegta.fit(logs, TABLE)
    assert result.model.plays == 180
    assert "line 29" in result.verdict and "Four times" not in result.verdict


def test_with_roles_one_play_that_is_wild_for_all_members_is_named():
    rng = np.random.default_rng(0)
    rows = [
        {"team": rng.choice(TEAMS, 9), "side_payoff": rng.normal(1, 0.1, 9) + 9999 * w}
        for w in np.arange(40) == 6
    ]
    with pytest.warns(UserWarning, match=r"of 'side' \(log 1, row 7\) is far"):
        teegta.fit(rows, LEAGUE | {"counts": {"side": 9}})


def test_a_run_names_the_play_also_when_resumed_and_a_study_its_id(tmp_path):
    calls = itertools.count(1)
    simulate = as_simulator(lambda x, y, r: [r.normal(x), 1e6 * (next(calls) == 9) + y])
    how = {"structure": TABLE, "samples_per_iteration": 30, "out": tmp_path / "run"}
    how |= {"sampling": "uniform", "oracle_episodes": 5, "evaluation_samples": 0}
    for iterations in (1, 2):
        with pytest.warns(UserWarning) as caught:
            teegta.run_psro(simulate, iterations=iterations, resume=True, **how)
        assert any("of 'b' (play 9) is far" in str(each.message) for each in caught)

    study, rng = teegta.Study(None, TABLE), np.random.default_rng(0)
    for play in study.ask(60):
        study.tell(play.id, {}, [rng.normal() - 500 * (play.id == 17), rng.normal()])
    with pytest.warns(UserWarning, match="the play with id 17"):
        study.result()


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.lognormal(size=2),
        lambda rng: 1.0 * (rng.random(2) < 0.02),
        lambda rng: rng.standard_t(4, 2),
    ],
)
def test_ordinary_skew_and_rare_wins_are_no_outliers(draw):
    for rng in map(np.random.default_rng, range(5)):
        result = teegta.fit(table_rows(lambda *_, rng=rng: draw(rng)), TABLE)
        assert "far from" not in result.verdict


def test_a_row_of_totals_is_neither_an_outlier_nor_a_wrong_sum(tmp_path):
    rng = np.random.default_rng(0)
    rows = table_rows(lambda x, y: [share := rng.random(), 1 - share])
    sums = {name: sum(row[name] for row in rows) for name in ("a_payoff", "b_payoff")}
    path = saved(tmp_path / "log.csv", [*rows, {"x": "Total", "y": ""} | sums])
    steps = [{"name": "x", "player": "a"}, {"name": "y", "player": "b"}]
    with pytest.warns(UserWarning, match="looks like a total"):
        result = teegta.fit(path, TABLE | {"steps": steps, "constant_sum": 1})
    assert (result.model.plays, "far from" in result.verdict) == (90, False)


@pytest.mark.parametrize("counts", [{}, {"counts": {"b": 3}}])
def test_a_move_that_no_row_has_leaves_no_bound(counts):
    rng, size = np.random.default_rng(0), 3 if counts else None
    rows = table_rows(lambda x, y: [rng.normal(x, 0.1), rng.normal(size=size)])
    rows, structure = [row | {"y": None} for row in rows], TABLE | counts
    study = teegta.Study(None, structure, target_regret=1)
    study.add(rows)
    for solve in (lambda: teegta.fit(rows, structure), study.result):
        with pytest.warns(UserWarning, match="No logged play has the move 'y'"):
            assert solve().metrics[0]["regret_high"] is None
    assert study.ask(2)
    steps = [TABLE["steps"][0], TABLE["steps"][1] | {"required": False}]
    assert teegta.fit(rows, structure | {"steps": steps}).metrics[0]["regret_high"] < 1


@pytest.mark.parametrize("value", [True, "1", [1], float("nan")])
def test_constant_sum_has_to_be_a_number(value):
    with pytest.raises(teegta.InputError, match=r"constant_sum.* must be the number"):
        teegta.fit(table_rows(noisy()), TABLE | {"constant_sum": value})


def test_with_constant_sum_both_players_payoffs_inform_each():
    rng = np.random.default_rng(0)
    rows = table_rows(lambda x, y: rng.normal([x - y, 5 + y - x]), 200)
    free, tied = (
        teegta.fit(rows, TABLE | more).metrics[0] for more in ({}, {"constant_sum": 5})
    )
    assert tied["payoff_0"] + tied["payoff_1"] == pytest.approx(5)
    widths = [row["payoff_0_high"] - row["payoff_0_low"] for row in (free, tied)]
    assert widths[1] / widths[0] == pytest.approx(0.5**0.5, rel=0.25)


@pytest.mark.parametrize(
    ("payoffs", "message"),
    [
        (lambda x, y, n: [x, 2 - x], "add up to 2 on average"),
        (lambda x, y, n: [x, (x == y) * (x - 1) + 1 - x], "like .*log.csv, line 2"),
        (
            lambda x, y, n: [n % 2, (1 - n % 2) * (n != 40)],
            "to 0 in .*log.csv, line 42",
        ),
    ],
)
def test_a_log_that_contradicts_constant_sum_is_refused(payoffs, message, tmp_path):
    number = itertools.count()
    rows = table_rows(lambda x, y: payoffs(x, y, next(number)))
    with pytest.raises(teegta.InputError, match=f"constant_sum is 1, but.*{message}"):
        teegta.fit(saved(tmp_path / "log.csv", rows), TABLE | {"constant_sum": 1})


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.lognormal(-0.5, 1, 2) / 2,
        lambda rng: 1.0 * (rng.random(2) < [0.8, 0.2]),
        lambda rng: np.round([share := rng.random(), 1.004 - share], 2),
    ],
)
def test_noise_and_rounding_do_not_contradict_it(draw):
    for rng in map(np.random.default_rng, range(10)):
        rows = table_rows(lambda *_, rng=rng: draw(rng))
        last = teegta.fit(rows, TABLE | {"constant_sum": 1}).metrics[0]
        assert last["payoff_0"] + last["payoff_1"] == pytest.approx(1)


def test_a_run_that_contradicts_it_ends_early_and_keeps_its_plays(tmp_path):
    calls = []
    simulate = as_simulator(
        lambda x, y, r: calls.append(x) or r.normal([x, 9 - x], 0.1)
    )
    structure = TABLE | {"constant_sum": 0}
    with pytest.raises(teegta.InputError, match=r"constant_sum is 0.*plays are kept"):
        teegta.run_psro(simulate, structure=structure, total_samples=300, out=tmp_path)
    assert 60 <= len(calls) < 120
    assert len(teegta.Study(tmp_path).plays()) == len(calls)
    more = {"total_samples": 30, "warm_start": tmp_path}
    result = teegta.run_psro(simulate, structure=TABLE, **more)
    assert result.model.plays == len(calls)


def test_a_rare_payoff_has_time_to_show_before_a_run_is_ended():
    simulate = as_simulator(lambda x, y, rng: 20.0 * (rng.random(2) < 0.05))
    how = {"structure": TABLE | {"constant_sum": 2}, "total_samples": 70}
    with warnings.catch_warnings(action="ignore"):
        runs = [
            teegta.run_psro(simulate, seed=s, iterations=1, **how) for s in range(6)
        ]
    assert [run.model.plays for run in runs] == [70] * 6


def test_thirds_may_be_rounded():
    rows = [
        {"team": TEAMS, "side_payoff": u} for u in [[0.33] * 3, [0.4, 0.3, 0.3]] * 50
    ]
    result = teegta.fit(rows, LEAGUE | {"counts": {"side": 3}, "constant_sum": 1})
    assert result.equilibria[0]["welfare"] == pytest.approx(1)


def test_an_outlier_in_a_games_json_is_named_by_its_profile():
    samples = np.random.default_rng(0).normal(2, 0.1, (3, 20))
    samples[1, 4] = 9999
    cells = zip([(2, 0), (1, 1), (0, 2)], samples.tolist(), strict=True)
    game = {
        "type": "samplegame.1",
        "players": {"r": 2},
        "strategies": {"r": ["a", "b"]},
    }
    game["profiles"] = [
        {"r": [[name, n, own] for name, n in zip("ab", counts, strict=True) if n]}
        for counts, own in cells
    ]
    with pytest.warns(UserWarning, match=r"9999 of 'r' \(profile 2\)"):
        teegta.fit(game)


@pytest.mark.parametrize("estimator", ["learned", "mean"])
@pytest.mark.parametrize(("loss", "is_declared"), [(0, True), (0, False), (-1, False)])
def test_a_league_is_won_by_who_beats_all_others(
    loss, is_declared, estimator, tmp_path
):
    structure = LEAGUE | {"constant_sum": 1 + loss} if is_declared else LEAGUE
    result = teegta.fit(matches(loss), structure, estimator=estimator, out=tmp_path)
    (only,) = result.equilibria
    assert result.policy("team", {})["ash"] == 1
    assert (only["payoff_side"], only["welfare"]) == ((1 + loss) / 2, 1 + loss)
    assert result.ranking[0]["strategy"] == "ash"
    assert ("takes the game for constant-sum" in result.verdict) != is_declared
    assert {row["members"] for row in result.next_plays} == {1}
    for profile in json.loads((tmp_path / "game.json").read_text())["profiles"]:
        assert sum(n * u for _, n, u in profile["side"]) == pytest.approx(1 + loss)


def test_one_sum_by_design_is_not_taken_for_a_constant_one():
    rows = [{"team": ["hawk", "dove"], "side_payoff": u} for u in [[2, 0], [1, 1]] * 40]
    with pytest.warns(UserWarning, match="guesses"):
        result = teegta.fit(rows, LEAGUE)
    assert result.metrics[0]["regret_high"] is None


def test_a_pair_that_never_met_the_winner_blocks_the_bound():
    rows = [row for row in matches() if row["team"] != ["ash", "cedar"]]
    result = teegta.fit(rows, LEAGUE | {"constant_sum": 1})
    assert result.metrics[0]["regret_high"] is None and "'cedar'" in result.verdict
    assert {row["action"] for row in result.next_plays} == {"ash", "cedar"}


def duel(seed, met):
    """Returns a simulator of wins and losses, and its matrix of chances."""
    leads = np.random.default_rng(seed).uniform(-0.2, 0.2, (3, 3))
    chances = 0.5 + leads - leads.T

    def simulate(strategies, rng):
        met.append([TEAMS.index(each("team", {})) for each in strategies["side"]])
        is_won = rng.random() < chances[tuple(met[-1])]
        return {}, {"side": [1.0 * is_won, 1.0 - is_won]}

    return simulate, chances


def test_a_simulated_league_spends_no_play_on_self_play_and_loads(tmp_path):
    simulate, _ = duel(0, met := [])
    how = {"structure": LISTED | {"constant_sum": 1}, "total_samples": 200}
    result = teegta.run_psro(simulate, out=tmp_path, **how)
    assert len(met) == 200 and all(one != other for one, other in met)
    loaded = teegta.load(tmp_path)
    assert (loaded.ranking, loaded.verdict) == (result.ranking, result.verdict)


@pytest.mark.slow(in_ci=0)
def test_a_simulated_leagues_bound_holds():
    how = {"structure": LISTED | {"constant_sum": 1}, "total_samples": 60}
    held = []
    for seed in range(100):
        simulate, chances = duel(seed, [])
        result = teegta.run_psro(simulate, seed=seed, iterations=1, **how)
        regret = 2 * (chances @ [*result.policy("team", {}).values()]).max() - 1
        held.append(regret <= result.metrics[-1]["regret_high"] + 1e-9)
    helpers.assert_covers(held)
