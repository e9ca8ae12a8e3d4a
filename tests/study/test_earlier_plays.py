"""Warm starts, `Study.add`, `fit` of a folder, and a run's plays as one table."""

import copy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import openspiel_teegta as teegta
from benchmarks.small_games import Matrix
from openspiel_teegta.cli.main import main
from tests.roles import crowd
from tests.study import weather
from tests.study.test_study import KINDS

pytestmark = pytest.mark.filterwarnings("ignore:.*unvisited leaves")


def calls(result):
    row = result.metrics[-1]
    return row["samples"] + row["oracle_episodes"] + row["evaluation_plays"]


def log_of(game, plays, seed=0):
    rng, rows = np.random.default_rng(seed), []
    for x, y in rng.integers(5, size=(plays, 2)).tolist():
        a, b = game.payoffs[:, x, y] + rng.normal(size=2)
        rows.append({"x": x, "y": y, "a_payoff": a, "b_payoff": b})
    return rows


@pytest.fixture(scope="module")
def weather_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("weather")
    teegta.run_psro(
        weather.simulate, structure=weather.STRUCTURE, total_samples=80, out=folder
    )
    return folder


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_starts_from_all_plays_of_another(kind, tmp_path):
    user, settings = KINDS[kind]
    paid = []

    def simulate(strategies, rng):
        paid.append(rng.bit_generator.state["state"]["state"])
        return user.simulate(strategies, rng)

    settings = settings | {"structure": user.STRUCTURE, "total_samples": 40}
    teegta.run_psro(simulate, **settings, out=tmp_path / "a")
    result = teegta.run_psro(
        simulate, **settings, warm_start=tmp_path / "a", out=tmp_path / "b"
    )
    assert (calls(result), result.metrics[-1]["earlier_plays"]) == (40, 40)
    assert len(set(paid)) == 80  # Although the two have one seed.
    assert (
        teegta.load(tmp_path / "b").model.plays
        == teegta.fit(tmp_path / "b").model.plays
        == 80
    )
    table = pd.read_parquet(tmp_path / "b" / "plays.parquet")
    assert table["kind"].value_counts().to_dict() == {"earlier": 40, "samples": 40}


def test_the_table_has_what_the_simulator_returned(tmp_path):
    paid = []

    def simulate(strategies, rng):
        observations, payoffs = weather.simulate(strategies, rng)
        paid.append((observations["sky"], observations["rain"], payoffs[0]))
        return observations, payoffs

    settings = {"total_samples": 300, "oracle": "qlearning", "iterations": 2}
    teegta.run_psro(simulate, structure=weather.STRUCTURE, **settings, out=tmp_path)
    table = teegta.Study(tmp_path).plays().to_pandas()
    assert sorted(paid) == sorted(
        table[["sky", "rain", "farmer_payoff"]].itertuples(False)
    )
    assert set(table["kind"]) == {"samples", "episodes", "evaluation"}
    assert teegta.fit(table, weather.STRUCTURE).model.plays == len(paid)
    with pytest.raises(teegta.InputError, match="start one with warm_start"):
        teegta.Study(tmp_path).ask(1)


def test_the_plays_of_a_run_that_has_failed_are_in_its_table(tmp_path):
    game, paid = Matrix(0), []

    def simulate(strategies, rng):
        if len(paid) == 17:
            raise OSError("no credit")
        paid.append(game(strategies, rng))
        return paid[-1]

    settings = {"structure": game.structure, "total_samples": 60, "out": tmp_path}
    log = log_of(game, 30)
    with pytest.raises(teegta.SimulatorError):
        teegta.run_psro(simulate, **settings, warm_start=log)
    assert len(pd.read_parquet(tmp_path / "plays.parquet")) == 47
    resumed = teegta.run_psro(game, **settings, resume=True)
    whole = teegta.run_psro(game, **settings | {"out": None}, warm_start=log)
    assert resumed.model.as_efg() == whole.model.as_efg()


@pytest.mark.parametrize("name", ["1/*", "2/*"])
def test_the_plays_of_older_runs_open(name, tmp_path):
    folders = [
        p
        for p in Path(__file__).parents[1].glob(f"stored/{name}")
        if (p / "traces").exists()
    ]
    assert folders
    for folder in folders:
        table = teegta.Study(shutil.copytree(folder, tmp_path / folder.name)).plays()
        last = pd.read_csv(folder / "metrics.csv").iloc[-1]
        assert table["kind"].to_pylist().count("samples") >= last["samples"], folder


def test_a_games_plays_are_a_table_and_no_log(tmp_path):
    teegta.run_psro("kuhn_poker", total_samples=50, noise_variance=0, out=tmp_path)
    rows = teegta.Study(tmp_path).plays().to_pylist()
    assert len(rows) == 50 and {len(row["observations"]) for row in rows} <= {4, 5}
    assert {row["payoff_0"] + row["payoff_1"] for row in rows} == {0}
    with pytest.raises(teegta.InputError, match="has no structure file"):
        teegta.fit(tmp_path)


def test_new_plays_go_to_a_new_action():
    found = 0
    for seed in range(5):
        new = Matrix(seed, has_sixth=True)
        log = log_of(new, 600, seed)
        result = teegta.run_psro(
            new, structure=new.structure, total_samples=100, warm_start=log, seed=seed
        )
        found += result.policy("x", {})[5] > 0.5
    assert found >= 4


def test_next_plays_has_an_untried_action_and_the_way_to_it():
    structure = {
        "players": ["a", "b"],
        "steps": [
            {"name": "x", "player": "a", "actions": ["in", "out"]},
            {"name": "y", "player": "b", "actions": ["fight", "yield"], "sees": ["x"]},
        ],
    }
    log = [
        {"x": "out", "y": y, "a_payoff": 1, "b_payoff": 0} for y in ("fight", "yield")
    ]
    log += [{"x": "in", "y": "fight", "a_payoff": 0, "b_payoff": 0}]
    rows = pd.DataFrame(teegta.fit(log * 5, structure).next_plays)
    profiles = [
        set(zip(own["state"], own["action"], strict=True))
        for _, own in rows.groupby("profile")
    ]
    assert {("x", "in"), ("y: x=in", "yield")} in profiles
    assert rows.groupby("profile")["share"].first().sum() == pytest.approx(1, abs=0.01)


def changed(step, **keys):
    structure = copy.deepcopy(weather.STRUCTURE)
    structure["steps"][step] |= keys
    return structure


STEPS = weather.STRUCTURE["steps"]


@pytest.mark.parametrize(
    ("structure", "message"),
    [
        (changed(1, actions=["oats", "rice"]), "'rye' at step 'crop'"),
        (changed(0, outcomes=["red", "blue"]), "'grey' at step 'sky'"),
        (changed(3, player="farmer"), "step 'bid' had the player 'trader'"),
        (changed(3, sees=[]), "step 'bid' had sees"),
        (changed(2, bins=[1]), "step 'rain' had bins"),
        (changed(3, name="ask"), "step 'bid' is gone and step 'ask' is new"),
        (weather.STRUCTURE | {"steps": [*STEPS, {"name": "tax"}]}, "'tax' is new"),
        (
            weather.STRUCTURE | {"steps": [STEPS[i] for i in (2, 0, 1, 3)]},
            "'rain' now comes before",
        ),
        (weather.STRUCTURE | {"counts": {"trader": 2}}, "step 'bid' had the role"),
    ],
)
def test_a_change_that_makes_plays_meaningless_is_refused(
    structure, message, weather_run
):
    with pytest.raises(teegta.InputError, match=message):
        teegta.run_psro(lambda *_: 1 / 0, structure=structure, warm_start=weather_run)
    with pytest.raises(teegta.InputError, match=message):
        teegta.fit(weather_run / "plays.parquet", structure)
    with pytest.raises(teegta.InputError, match=message):
        teegta.Study(None, structure).add(weather_run)


def test_plays_keep_their_names_when_actions_are_added_in_front(weather_run):
    structure = changed(
        1, actions=["corn", "rice", "Oats", "rye"], rename={"oats": "Oats"}
    )
    before = teegta.Study(weather_run).plays()["crop"].to_pylist()
    after = (
        teegta.Study(None, structure, warm_start=weather_run)
        .plays()["crop"]
        .to_pylist()
    )
    assert [name.lower() for name in after] == before


def test_a_table_is_read_whatever_layout_the_structure_gives_to_logs(tmp_path):
    game = Matrix(0)
    structure = game.structure | {"log": {"play": ["match"], "player": "seat"}}
    structure["payoffs"] = {"a": "score", "b": "score"}
    study = teegta.Study(None, structure)
    for play in study.ask(12):
        study.tell(play.id, {}, [1, 2])
    assert teegta.fit(study.plays(), structure).metrics[0]["payoff_1"] == 2


def test_a_log_that_is_given_again_counts_once(tmp_path):
    game = Matrix(0)
    log, study = log_of(game, 50), teegta.Study(tmp_path, game.structure)
    study.add(log[:30])
    with pytest.warns(UserWarning, match="30 of the 50 plays .* were given before"):
        study.add(log[::-1])
    with pytest.warns(UserWarning, match="50 of the 50"):
        study.add(study.plays().sort_by("a_payoff"))
    assert len(study.plays()) == 50


@pytest.mark.parametrize("digits", [0, 9])
def test_two_studies_from_one_start_have_that_once(digits):
    game = Matrix(0)
    base, one, other = (
        pd.DataFrame(log_of(game, n, n)).round(digits) for n in (60, 20, 21)
    )
    tables = [
        teegta.Study(None, game.structure, warm_start=[base, own]).plays()
        for own in (one, other)
    ]
    with pytest.warns(UserWarning, match="60 of the 81"):
        assert len(teegta.Study(None, game.structure, warm_start=tables).plays()) == 101


def test_a_study_that_has_grown_adds_only_its_new_plays(tmp_path):
    first, second = (teegta.Study(tmp_path / n, Matrix(0).structure) for n in "ab")
    plays = first.ask(40)
    for some, total in ((plays[1:30], 29), ([plays[0], *plays[30:]], 40)):
        for play in some:
            first.tell(play.id, {}, [play.seed % 2, 0])
        second.add(tmp_path / "a")
        assert len(second.plays()) == total


def test_wins_and_losses_that_recur_by_chance_all_count():
    rng, study = np.random.default_rng(0), teegta.Study(None, Matrix(0).structure)
    for size in (400, 10, 10):
        draws = rng.integers(2, size=(size, 3)).tolist()
        study.add(
            [{"x": x, "y": y, "a_payoff": w, "b_payoff": 1 - w} for x, y, w in draws]
        )
    assert len(study.plays()) == 420


def test_a_script_that_runs_again_takes_its_warm_start_once(tmp_path):
    game = Matrix(0)
    for size in (3, 3, 4, 4):
        study = teegta.Study(
            tmp_path, game.structure, warm_start=log_of(game, 4)[:size]
        )
        assert len(study.plays()) == size


def test_a_row_of_totals_is_no_earlier_play(tmp_path):
    structure = {
        "players": ["a"],
        "steps": [{"name": "e"}, {"name": "x", "player": "a", "actions": [0, 1]}],
    }
    rows = [f"{'uv'[n % 2]},{n // 2 % 2},{n}" for n in range(20)]
    (tmp_path / "log.csv").write_text("\n".join(["e,x,a_payoff", *rows, "Total,,190"]))
    with pytest.warns(UserWarning, match="left out"):
        study = teegta.Study(None, structure, warm_start=tmp_path / "log.csv")
    assert study.plays()["a_payoff"].to_pylist() == list(range(20))


def test_a_game_in_json_is_a_warm_start():
    rows = [
        {"bird": [["dove", 4 - n, [1.0, 1.2]], ["hawk", n, [2.0, 2.2]]]}
        for n in (1, 2, 3)
    ]
    study = teegta.Study(None, crowd.TABLE, warm_start=crowd.TABLE | {"profiles": rows})
    assert sorted(row.count("hawk") for row in study.plays()["bird"].to_pylist()) == [
        1,
        1,
        2,
        2,
        3,
        3,
    ]


def test_the_commands_take_folders(weather_run, tmp_path, capsys):
    assert main(["fit", str(weather_run), f"--out={tmp_path / 'fit'}"]) == 0
    assert "Plays              80\n" in capsys.readouterr().out
    with pytest.raises(teegta.InputError, match="warm_start is for a simulator"):
        teegta.run_psro("kuhn_poker", warm_start=weather_run)
