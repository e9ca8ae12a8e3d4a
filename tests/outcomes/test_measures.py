"""Measures come from every kind of source, and are estimated at equilibrium."""

import csv
import io
import math
import pickle

import numpy as np
import pytest

import openspiel_teegta as teegta
from benchmarks.outcome_games import CASES
from openspiel_teegta.cli.main import main
from tests import helpers
from tests.environments import toys
from tests.outcomes import market

QUICK = {"structure": market.STRUCTURE, "total_samples": 100}
LISTED = market.STRUCTURE | {"measures": ["revenue"]}


def assert_near(found, truth):
    """Allows for twice the interval's margins, which is about four standard errors."""
    estimate, low, high = found
    assert high - low < abs(truth)
    assert 2 * low - estimate - 1e-6 <= truth <= 2 * high - estimate + 1e-6


def reporting(measures):
    def simulate(strategies, rng):
        return *market.simulate(strategies, rng)[:2], measures(rng)

    return simulate


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {
            "estimator": "mean",
            "sampling": "uniform",
            "iterations": 3,
            "total_samples": 600,
        },
        {"model": "normal_form", "total_samples": 1500},
        {"oracle": "qlearning", "total_samples": 1500},
        {"strategies": [[lambda *_: "less", lambda *_: "more"]] * 2},
    ],
    ids=",".join,
)
def test_a_measure_is_that_of_the_equilibrium_and_not_of_all_plays(settings):
    measures = teegta.run_psro(market.simulate, **QUICK | settings).measures
    assert set(measures) == {"revenue", "welfare"}
    assert_near(measures["revenue"], 7)
    assert_near(measures["welfare"], 8)


def test_a_random_fixed_strategy_keeps_its_probabilities():
    strategies = [[lambda *_: "less", lambda *_: {"less": 0.5, "more": 0.5}]] * 2
    result = teegta.run_psro(
        market.simulate, **QUICK | {"total_samples": 400}, strategies=strategies
    )
    assert_near(result.measures["revenue"], 6)


@pytest.mark.parametrize("name", ["mixed", "roles", "duopoly"])
def test_measures_match_the_closed_form_and_leave_the_solution_alone(name):
    case = CASES[name].at()
    given = {"structure": case.structure, "total_samples": 200}
    result = teegta.run_psro(case.simulate, **given)
    measure, truth = next(iter(case.truth().items()))
    assert_near(result.measures[measure], truth)
    bare = teegta.run_psro(lambda *x: case.simulate(*x)[:2], **given)
    assert bare.equilibria[0].items() <= result.equilibria[0].items()


def test_the_interval_allows_for_doubt_about_the_equilibrium():
    """The payoffs are all noise, and the measure is exactly 10 times a's move."""

    def simulate(strategies, rng):
        x, _ = strategies["a"]("x", {}), strategies["b"]("y", {})
        return {}, rng.normal(size=2), {"size": 10 * (x == "more")}

    _, low, high = teegta.run_psro(simulate, **QUICK).measures["size"]
    assert high - low > 9


def test_a_missing_measure_is_the_mean_of_the_plays_that_have_it():
    def measures(rng):
        spread = rng.normal(5, 1) if rng.random() < 0.25 else math.nan
        return {"spread": spread, "never": None} | (
            {} if spread > 0 else {"idle": True}
        )

    result = teegta.run_psro(reporting(measures), **QUICK | {"total_samples": 400})
    spread, never = result.measures["spread"], result.measures["never"]
    assert_near(spread, 5)
    assert spread.missing == pytest.approx(0.75, abs=4 * math.sqrt(0.75 * 0.25 / 150))
    assert math.isnan(never.estimate) and never.missing == 1
    assert "'spread' is missing from" in result.verdict
    assert pickle.loads(pickle.dumps(spread)).missing == spread.missing


def test_an_event_that_never_came_has_the_rule_of_three():
    simulate = reporting(lambda rng: {"crash": False, "size": 5})
    measures = teegta.run_psro(simulate, **QUICK).measures
    assert measures["crash"].high == pytest.approx(3.7 / 100, abs=0.01)
    assert measures["size"] == (5, 5, 5)


def test_a_reported_welfare_takes_the_place_of_the_sum():
    simulate = reporting(lambda rng: {"welfare": rng.normal(100, 1)})
    assert_near(teegta.run_psro(simulate, **QUICK).measures["welfare"], 100)


@pytest.mark.parametrize(
    ("measures", "message"),
    [
        ({"spread": "wide"}, "'spread' is 'wide', which is not a finite number"),
        ({"spread": math.inf}, "'spread' is inf"),
        ({"spread": [1, 2]}, "not a finite number"),
        ([1.0], "must map names to numbers"),
        ({"seed": 1}, "cannot be called 'seed'"),
        ({str(n): n for n in range(101)}, "the limit is 100"),
    ],
)
def test_a_faulty_measure_is_named(measures, message):
    with pytest.raises(teegta.SimulatorError, match=message):
        teegta.run_psro(reporting(lambda _: measures), **QUICK)


def test_measures_are_stored_with_the_plays(tmp_path):
    result = teegta.run_psro(market.simulate, **QUICK, out=tmp_path)
    assert teegta.load(tmp_path).measures == result.measures
    with (tmp_path / "measures.csv").open() as file:
        written = {row["measure"]: row for row in csv.DictReader(file)}
    assert float(written["revenue"]["high"]) == pytest.approx(
        result.measures["revenue"].high
    )
    table = teegta.Study(tmp_path).plays()
    assert table["revenue"].null_count == 0
    for logs in tmp_path, table, tmp_path / "plays.parquet":
        assert_near(teegta.fit(logs).measures["revenue"], 7)


def test_each_layout_of_a_log_gives_the_same_measures():
    rng, wide, long = np.random.default_rng(0), [], []
    for play in range(120):
        x, y = rng.choice(["less", "more"], 2).tolist()
        payoffs, measures = market.outcome(x, y, 1)
        a, b, revenue = rng.normal([*payoffs, measures["revenue"]], 0.3)
        both = {"play": play, "revenue": revenue if play % 4 else None}
        wide.append(both | {"x": x, "y": y, "a_payoff": a, "b_payoff": b})
        long += [both | {"x": x, "y": y, "pay": own} for own in (a, b)]
    by_player = LISTED | {
        "log": {"play": ["play"]},
        "payoffs": dict.fromkeys("ab", "pay"),
    }
    found = teegta.fit(wide, LISTED).measures
    assert_near(found["revenue"], 7)
    assert teegta.fit(long, by_player).measures["revenue"] == pytest.approx(
        found["revenue"]
    )
    assert set(teegta.fit(wide, market.STRUCTURE).measures) == {"welfare"}
    wide[5]["revenue"] = "high"
    with pytest.raises(teegta.InputError, match=r"revenue.*'high'"):
        teegta.fit(wide, LISTED)


def test_a_sheet_brings_parameters_and_takes_measures(tmp_path, capsys):
    folder, sheet = tmp_path / "study", tmp_path / "todo.csv"
    teegta.Study(folder, market.FEES | {"measures": ["revenue"]})
    assert main(["ask", str(folder), "--count=90"]) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    with sheet.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        for row in rows:
            (a, b), measures = market.outcome(row["x"], row["y"], int(row["fee"]))
            writer.writerow(row | measures | {"a_payoff": a, "b_payoff": b})
    (typo := tmp_path / "typo.csv").write_text(sheet.read_text().replace("nue", "nu"))
    assert main(["tell", str(folder), str(typo)]) == 2
    assert "'revenue'" in capsys.readouterr().err
    assert main(["tell", str(folder), str(sheet)]) == 0
    revenue = teegta.Study(folder).result().measures["revenue"]
    assert revenue.estimate == pytest.approx([7, 10, 9], abs=0.2)


class Informative(toys.Toy):
    """Action 1 pays. The infos count it, and have some text."""

    def script(self, rng):
        self.ones = 0
        moves = yield {name: self.view(rng) for name in "ab"}, {}
        self.ones = sum(moves.values()) + rng.normal(0, 0.1)
        yield {}, {name: move + rng.normal(0, 0.1) for name, move in moves.items()}

    def view(self, rng):
        return 0

    def infos(self, seen):
        return {
            n: {"measures": {"ones": self.ones}, "note": "", "bare": 3} for n in "ab"
        }


class Rich(Informative):
    observations = toys.Sign.observations

    def view(self, rng):
        return rng.uniform(-1, 1, 1).astype(np.float32)


@pytest.mark.parametrize(
    ("given", "method"),
    [
        ({"env": Informative}, "tabular"),
        ({"env": Informative, "policies": toys.CONSTANT}, "tabular"),
        ({"env": Rich}, "neural"),
    ],
)
def test_an_environment_reports_measures_in_its_infos(given, method, tmp_path):
    result = teegta.run_psro(**given, total_samples=600, iterations=3, out=tmp_path)
    assert result.method == method
    assert set(result.measures) == {"ones", "bare", "welfare"}
    assert_near(result.measures["ones"], result.measures["welfare"].estimate)
    assert result.measures["bare"].estimate == pytest.approx(3)
    assert teegta.load(tmp_path).measures == result.measures


def test_names_that_never_repeat_do_not_block_a_study():
    study = teegta.Study(None, market.STRUCTURE)
    for play in study.ask(120):
        outcome = market.simulate(play.strategies, np.random.default_rng(play.seed))
        study.tell(play.id, *outcome[:2], outcome[2] | {f"id {play.id}": 1})
    with pytest.warns(UserWarning, match="only the 100 commonest"):
        result = study.result()
    assert "revenue" in result.model.measure_names and len(study.ask(1)) == 1


def test_the_verdict_outlasts_an_update_of_the_model():
    game = helpers.GAME2
    result = teegta.run_psro(game, iterations=1, samples_per_profile=5)
    result.model.payoffs(helpers.random_profile(1))
    assert result.measures["welfare"].estimate > 0
    result = teegta.run_psro(game, iterations=1, samples_per_profile=5)
    plays = teegta.GameSimulator(game).sample(helpers.random_profile(2), 50, 0)
    result.model.update(plays)
    assert result.verdict.startswith("The true regret is")
    with pytest.raises(teegta.InputError, match="updated since"):
        result.measures["welfare"]


def test_a_play_that_is_told_again_may_add_measures_but_not_change_them(tmp_path):
    study = teegta.Study(tmp_path, LISTED)
    (play,) = study.ask(1)
    for measures in {"revenue": None, "cost": 1}, {"revenue": 5}, None:
        study.tell(play.id, {}, [1, 2], measures)
    with pytest.raises(teegta.InputError, match="'revenue': 5"):
        study.tell(play.id, {}, [1, 2], {"revenue": 6})
    (row,) = teegta.Study(tmp_path).plays().to_pylist()
    assert (row["revenue"], row["cost"]) == (5, 1)
