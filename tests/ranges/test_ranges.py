"""Runs, studies and fits with ranges. True regrets and equilibria are closed forms."""

import csv
import json
import pickle
import warnings

import numpy as np
import pandas
import pytest
from scipy import stats

import openspiel_teegta as teegta
from benchmarks import range_games as games
from benchmarks.range_games import DUOPOLY, atoms
from openspiel_teegta.cli.main import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def run(game, plays, **settings):
    settings = {"structure": game.structure, "iterations": 3} | settings
    return teegta.run_psro(game.simulate, total_samples=plays, **settings)


def mean(policy, step, **seen):
    return np.dot(*atoms(policy, step, **seen))


def steps(*steps, players="ab", **more):
    return {"players": list(players), "steps": list(steps)} | more


def move(name, player, **more):
    return {"name": name, "player": player, "range": [0, 1]} | more


def duopoly_log(plays, seed=0, game=DUOPOLY):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(*game.ends, (2, plays)).round(4)
    a, b = np.array([game.paid(*pair, rng) for pair in zip(x, y, strict=True)]).T
    return pandas.DataFrame({"x": x, "y": y, "a_payoff": a, "b_payoff": b})


def saved(path, columns):
    pandas.DataFrame(columns).to_csv(path, index=False)
    return path


def test_a_duopoly_is_solved_stored_and_drawn(tmp_path):
    result = run(DUOPOLY, 300, out=tmp_path)
    assert result.method == "ranges" and result.model.plays == 300
    assert DUOPOLY.regret(result.policy) < result.metrics[-1]["regret_high"] < 0.5
    assert "assumes smoothness" in result.verdict
    for other in (
        teegta.load(tmp_path).policy,
        pickle.loads(pickle.dumps(result)).policy,
    ):
        assert other("x", {}) == result.policy("x", {})
    assert result.agent("a", 0)("x", {}) in result.policy("x", {})
    assert "Payoff curves" in (tmp_path / "report.html").read_text("utf-8")
    with (tmp_path / "curves.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["player"] == "a"]
    x, low, high = (
        np.array([float(row[key]) for row in rows])
        for key in ("action", "payoff_low", "payoff_high")
    )
    truth = x * (11 - x - mean(result.policy, "y"))
    assert (x.min(), x.max()) == (0, 10) and np.median(high - low) < 4
    assert (np.abs(truth - (low + high) / 2) < high - low).all()


def test_a_stopped_run_resumes_to_the_same_result(tmp_path):
    def stop(row):
        if row["iteration"] == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(DUOPOLY, 120, out=tmp_path, progress=stop)
    resumed = teegta.run_psro(DUOPOLY.simulate, out=tmp_path, resume=True)
    whole = run(DUOPOLY, 120)
    assert resumed.policy("y", {}) == whole.policy("y", {})
    assert resumed.verdict == whole.verdict


@pytest.mark.slow(in_ci=0)
def test_workers_change_nothing():
    one, two = (run(DUOPOLY, 3000, workers=count) for count in (1, 2))
    assert one.policy("x", {}) == two.policy("x", {})


def test_a_warm_start_has_the_numbers_that_were_played(tmp_path):
    made = []

    def simulate(strategies, rng):
        made.append([strategies["a"]("x", {}), strategies["b"]("y", {})])
        return {}, DUOPOLY.paid(*made[-1], rng)

    settings = {"structure": DUOPOLY.structure, "total_samples": 50, "iterations": 1}
    teegta.run_psro(simulate, out=tmp_path / "one", **settings)
    study = teegta.Study(None, DUOPOLY.structure, warm_start=tmp_path / "one")
    table = study.plays().to_pydict()
    assert sorted(map(list, zip(table["x"], table["y"], strict=True))) == sorted(made)
    again = teegta.run_psro(simulate, warm_start=tmp_path / "one", seed=1, **settings)
    assert again.model.plays == 100


@pytest.mark.parametrize("game", [games.PrivateCosts(), games.Leader()], ids=type)
def test_a_study_plans_what_its_strategies_play(game, tmp_path):
    study = teegta.Study(tmp_path, game.structure, total_samples=120)
    while plays := study.ask(40):
        for play in plays:
            json.loads(play.to_json())
            play = pickle.loads(pickle.dumps(play))
            rng = np.random.default_rng(play.seed)
            study.tell(play.id, *game.simulate(play.strategies, rng))
    result = teegta.Study(tmp_path).result()
    assert result.model.plays == 120
    assert game.regret(result.policy) < result.metrics[-1]["regret_high"] < 15


def test_a_spreadsheet_may_overwrite_a_number(tmp_path, capsys):
    structure = tmp_path / "duopoly.toml"
    structure.write_text(
        'players = ["a", "b"]\n'
        + "".join(
            f'[[steps]]\nname = "{n}"\nplayer = "{p}"\nrange = [0, 10]\n'
            for n, p in ("xa", "yb")
        )
    )
    folder = str(tmp_path / "study")
    main(["ask", folder, f"--structure={structure}", "--count=5"])
    rows = list(csv.DictReader(capsys.readouterr().out.splitlines()))
    rows[0]["x"] = "3.14159"
    columns = {key: [row[key] for row in rows] for key in rows[0]}
    columns |= {"a_payoff": range(5), "b_payoff": range(5)}
    main(["tell", folder, str(saved(tmp_path / "done.csv", columns))])
    told = teegta.Study(folder).plays().to_pydict()
    assert told["x"] == list(map(float, columns["x"]))


def test_a_fit_takes_a_logs_numbers_as_they_are(tmp_path):
    log = duopoly_log(1000)
    found = teegta.fit(log, DUOPOLY.structure, out=tmp_path / "fit")
    assert DUOPOLY.regret(found.policy) < found.metrics[-1]["regret_high"] < 0.3
    assert all(0 <= float(row["action"]) <= 10 for row in found.next_plays)
    same = teegta.fit(saved(tmp_path / "log.csv", log), DUOPOLY.structure)
    assert same.policy("x", {}) == found.policy("x", {})


@pytest.mark.parametrize(
    ("x", "missing"), [(lambda x: x / 5, 10), (lambda x: 10.0 * (x > 5), 5)]
)
def test_a_log_that_leaves_out_much_of_a_range_gives_no_bound(x, missing):
    log = duopoly_log(100)
    found = teegta.fit(log.assign(x=x(log["x"])), DUOPOLY.structure)
    assert f"No play has tried a number near {missing} at 'x'" in found.verdict
    assert found.metrics[-1]["regret_high"] is None


def test_a_listed_action_has_to_be_tried_at_each_state():
    event = {"name": "e", "outcomes": ["p", "q", "never"]}
    listed = {"name": "m", "player": "a", "actions": ["u", "v"], "sees": ["e"]}
    log = duopoly_log(120).assign(e=["p", "p", "q"] * 40, m=["u", "v", "u"] * 40)
    found = teegta.fit(log, steps(event, listed, *DUOPOLY.structure["steps"]))
    assert "Fewer than 3 plays have tried 'v'" in found.verdict
    with pytest.warns(UserWarning):
        assert found.policy("x", {"e": "never", "m": "u"}) == {5: 1}


def test_legal_actions_that_depend_on_a_number_withhold_the_bound():
    def simulate(strategies, rng):
        x = strategies["a"]("x", {})
        m = strategies["a"]("m", {}, legal=["u", "v"] if x < 0.5 else ["u"])
        return {}, [x + (m == "v")]

    listed = {"name": "m", "player": "a", "actions": ["u", "v"]}
    structure = steps(move("x", "a"), listed, players="a")
    with warnings.catch_warnings(action="ignore"):
        result = teegta.run_psro(
            simulate, structure=structure, total_samples=60, iterations=1
        )
        assert result.policy("m", {"x": 1.0}, legal=["u"]) == {"u": 1}
    assert "legal actions at 'm' depend on a number" in result.verdict


@pytest.mark.slow(in_ci=1)
@pytest.mark.parametrize("listed", [0, 21])
def test_a_role_beside_a_single_player(listed):
    def simulate(strategies, rng):
        y = strategies["b"]("y", {})
        x = np.array([each("x", {}) for each in strategies["a"]])
        paid = {"a": -((x - y) ** 2), "b": -((y - 0.15 - x.mean() / 2) ** 2)}
        return {}, {p: own + 0.01 * rng.normal() for p, own in paid.items()}

    both = [move("y", "b"), move("x", "a")]
    for step in both * bool(listed):
        step["actions"] = np.linspace(*step.pop("range"), listed).round(2).tolist()
    structure = steps(*both, counts={"a": 3})
    with warnings.catch_warnings(action="ignore"):
        policy = teegta.run_psro(
            simulate, structure=structure, total_samples=300, iterations=2
        ).policy
    assert [mean(policy, "x"), mean(policy, "y")] == pytest.approx([0.3] * 2, abs=0.07)


def test_a_jump_withholds_the_bound_and_is_named():
    game = games.BERTRAND
    found = teegta.fit(duopoly_log(400, game=game), game.structure)
    assert "jumps where 'x' passes 'y'" in found.verdict
    assert found.metrics[-1]["regret_high"] is None


def test_a_game_with_only_a_mixed_equilibrium():
    result = run(games.PURSUIT, 400)
    y, shares = atoms(result.policy, "y")
    assert shares[y < 0.05].sum() == pytest.approx(0.5, abs=0.1)
    assert shares[y > 0.95].sum() == pytest.approx(0.5, abs=0.1)
    assert mean(result.policy, "x") == pytest.approx(0.5, abs=0.1)


def test_two_numbers_for_one_player_beside_a_listed_move():
    def simulate(strategies, rng):
        a, b = strategies.values()
        mode = a("mode", {})
        x, y, z = a("x", {}), a("y", {}), b("z", {"mode": mode})
        first = (mode == "on") - 4 * (x - 0.3) ** 2 - 4 * (y - x - z / 2) ** 2
        second = -4 * (z - (0.8 if mode == "on" else 0.2)) ** 2
        return {}, np.add([first, second], 0.05 * rng.normal(size=2))

    mode = {"name": "mode", "player": "a", "actions": ["on", "off"]}
    structure = steps(
        mode, move("x", "a"), move("y", "a"), move("z", "b", sees=["mode"])
    )
    result = teegta.run_psro(
        simulate, structure=structure, total_samples=300, iterations=3
    )
    assert result.policy("mode", {})["on"] == 1
    x = mean(result.policy, "x", mode="on")
    y, z = mean(result.policy, "y", mode="on", x=x), mean(result.policy, "z", mode="on")
    assert [x, y, z] == pytest.approx([0.3, 0.7, 0.8], abs=0.05)


def test_a_later_event_depends_on_a_number_and_may_end_the_play():
    def simulate(strategies, rng):
        effort = strategies["a"]("effort", {})
        if rng.random() > effort:
            return {"found": "no"}, [-(effort**2), 0]
        price = strategies["b"]("price", {"found": "yes"})
        return {"found": "yes"}, [1.2 - effort**2, price * (1 - price)]

    found = {"name": "found", "outcomes": ["yes", "no"]}
    structure = steps(move("effort", "a"), found, move("price", "b", sees=["found"]))
    policy = teegta.run_psro(
        simulate, structure=structure, total_samples=1500, iterations=3
    ).policy
    assert mean(policy, "effort") == pytest.approx(0.6, abs=0.1)
    assert mean(policy, "price", found="yes") == pytest.approx(0.5, abs=0.03)


def test_a_role_of_firms_finds_the_cournot_quantity():
    def simulate(strategies, rng):
        made = np.array([firm("x", {}) for firm in strategies["a"]])
        return {}, {"a": made * (3 - made.sum()) + 0.1 * rng.normal(size=5)}

    structure = steps(move("x", "a"), players="a", counts={"a": 5})
    result = teegta.run_psro(
        simulate, structure=structure, total_samples=300, iterations=3
    )
    assert mean(result.policy, "x") == pytest.approx(0.5, abs=0.03)


@pytest.mark.slow(in_ci=0)
@pytest.mark.parametrize("game", [DUOPOLY, games.SKEWED], ids=lambda game: game.title)
def test_the_bound_holds(game):
    runs = [run(game, 150, seed=seed) for seed in range(20)]
    wrong = [game.regret(x.policy) > x.metrics[-1]["regret_high"] for x in runs]
    assert sum(wrong) <= stats.binom.ppf(0.99, len(runs), 0.05)


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ({"range": [1, 1]}, "empty"),
        ({"range": []}, "two numbers"),
        ({"range": [2, 1]}, "reversed"),
        ({"range": [0, float("inf")]}, "finite"),
        ({"range": [0, "1"]}, "two numbers"),
        ({"actions": [0, 1]}, "actions"),
        ({"player": None}, "chance event"),
        ({"bins": [2]}, "within its range"),
    ],
)
def test_a_faulty_range_is_refused_by_name(step, cause):
    step = {k: v for k, v in (move("bid", "a") | step).items() if v is not None}
    with pytest.raises(teegta.InputError, match=f"'bid'.*{cause}"):
        teegta.Study(None, steps(step, move("y", "b")))


def test_what_ranges_cannot_do_is_refused():
    def refused(cause, structure=DUOPOLY.structure, **settings):
        with pytest.raises(teegta.InputError, match=cause):
            teegta.run_psro(DUOPOLY.simulate, structure=structure, **settings)

    refused("bins", steps(move("x", "a"), move("y", "b", sees=["x"])))
    refused("4 for a player", steps(*(move(n, "a") for n in "vwxyz"), players="a"))
    refused("solver is no choice", solver="cfr")


@pytest.mark.parametrize("kind", ["file", "columns"])
def test_a_logged_number_outside_the_range_is_refused(kind, tmp_path):
    log = duopoly_log(50)
    log.loc[7, "y"] = 10.5
    source = saved(tmp_path / "log.csv", log) if kind == "file" else log
    with pytest.raises(teegta.InputError, match=r"'y'.*10\.5 is outside the range"):
        teegta.fit(source, DUOPOLY.structure)
