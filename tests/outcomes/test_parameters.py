"""One run covers all values of the parameters."""

import collections
import csv
import itertools
import json
import pickle
import sys

import numpy as np
import pytest

import openspiel_teegta as teegta
from benchmarks.outcome_games import CASES
from openspiel_teegta.cli.main import main
from tests.outcomes import market
from tests.outcomes.test_measures import assert_near

QUICK = {"structure": market.FEES, "total_samples": 150}
REVENUES = {1: 7, 2: 10, 3: 9}


def assert_revenues(result):
    for fee, revenue in REVENUES.items():
        assert_near(result.at(fee=fee).measures["revenue"], revenue)
    assert_near(result.difference("revenue", {"fee": 2}, {"fee": 1}), 3)


def figures(result):
    return {name: np.array(own).tolist() for name, own in result.measures.items()}


def run_case(name, plays, **settings):
    case = CASES[name]
    return teegta.run_psro(
        case.simulate, structure=case.structure, total_samples=plays, **settings
    )


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fees")
    return folder, teegta.run_psro(
        market.simulate, **QUICK, maximize="revenue", out=folder
    )


def test_each_value_has_its_own_result(stored):
    result = stored[1]
    assert_revenues(result)
    own = result.at(fee=3)
    assert own.policy("x", {})["more"] == result.policy("x", {"fee": 3})["more"] == 1
    assert own.measures["welfare"].low == result.measures["welfare"].low[2]
    assert own.model.payoffs([lambda *_: "more"] * 2) == pytest.approx([2, 2], abs=0.5)
    assert "could gain at most" in result.at(fee=2).verdict
    assert [row["fee"] for row in result.equilibria] == [1, 2, 3]


def test_plays_go_to_the_values_that_may_be_best(stored):
    result = stored[1]
    assert result.best == {"fee": 2} and {"fee": 1} not in result.contenders
    assert result.verdict.startswith("'revenue' is highest at fee=2")
    assert result.at(fee=2).model.plays > 1.5 * result.at(fee=1).model.plays
    assert teegta.fit(stored[0], minimize="revenue").best == {"fee": 1}


def test_values_that_do_not_differ_are_not_ruled_out():
    result = run_case("no effect", 150, minimize="harm")
    assert len(result.contenders) == 3 and "cannot be ruled out" in result.verdict


def test_a_stored_run_loads_fits_and_has_its_files(stored):
    folder, result = stored
    loaded = teegta.load(folder)
    assert figures(loaded) == figures(result) and loaded.verdict == result.verdict
    assert_revenues(teegta.fit(folder))
    with (folder / "differences.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["measure"] == "revenue")
    found = result.difference("revenue", {"fee": 1}, {"fee": 2})
    assert float(row["low"]) == pytest.approx(found.low)
    assert (folder / "figures/01-revenue-by-fee.pdf").read_bytes().startswith(b"%PDF")


def test_a_run_resumes_and_is_repeatable_with_plays_in_flight(tmp_path):
    calls = []

    def failing(strategies, rng, fee):
        calls.append(fee)
        assert len(calls) != 100
        return market.simulate(strategies, rng, fee)

    given = QUICK | {"maximize": "revenue", "out": tmp_path}
    with pytest.raises(teegta.SimulatorError, match=r"at fee=. with seed"):
        teegta.run_psro(failing, **given)
    resumed = teegta.run_psro(failing, **given, resume=True)
    assert len(calls) <= 151 and resumed.best == {"fee": 2}
    assert_revenues(resumed)
    runs = [teegta.run_psro(market.simulate, **QUICK, concurrency=4) for _ in range(2)]
    assert figures(runs[0]) == figures(runs[1])


@pytest.mark.slow
def test_workers_change_nothing(stored):
    result = teegta.run_psro(market.simulate, **QUICK, maximize="revenue", workers=2)
    assert figures(result) == figures(stored[1])


def test_a_value_that_is_added_later_gets_most_new_plays(stored):
    fees = []

    def simulate(strategies, rng, fee):
        fees.append(fee)
        return market.simulate(strategies, rng, fee)

    structure = market.STRUCTURE | {"parameters": {"fee": [1, 2.5, 2, 3]}}
    result = teegta.run_psro(
        simulate, structure=structure, total_samples=40, warm_start=stored[0]
    )
    assert fees.count(2.5) > 25
    assert_revenues(result)
    assert_near(result.at(fee=2.5).measures["revenue"], 10)


def test_a_study_hands_out_the_values_and_takes_more_of_them(tmp_path):
    def finish(study):
        while plays := study.ask(45):
            for play in pickle.loads(pickle.dumps(plays)):
                assert json.loads(play.to_json())["parameters"] == play.parameters
                rng = np.random.default_rng(play.seed)
                outcome = market.simulate(play.strategies, rng, **play.parameters)
                study.tell(play.id, *outcome)
        return study.result()

    fewer = market.STRUCTURE | {"parameters": {"fee": [1, 3]}}
    study = teegta.Study(tmp_path, fewer, total_samples=90, maximize="revenue")
    assert study.result().best is None
    assert finish(study).best == {"fee": 3}
    study = teegta.Study(tmp_path, market.FEES, total_samples=180)
    with pytest.raises(teegta.InputError, match="no play at fee=2"):
        study.result().at(fee=2)
    assert_revenues(result := finish(study))
    assert result.best == teegta.load(tmp_path).best == {"fee": 2}
    assert_revenues(teegta.fit(study.plays()))


def test_a_program_is_told_the_values():
    command = [sys.executable, market.__file__]
    result = teegta.run_psro(simulator_command=command, **QUICK)
    assert result.measures["revenue"].estimate == pytest.approx([7, 10, 9], abs=0.1)


def test_an_egta_program_gets_them_in_its_configuration():
    step = {"name": "seller", "player": "seller", "actions": ["less", "more"]}
    structure = {"players": ["seller"], "counts": {"seller": 3}, "steps": [step]}
    result = teegta.run_psro(
        simulator_command=[sys.executable, market.__file__],
        protocol="egta",
        structure=structure | {"parameters": {"fee": [1, 2]}},
        total_samples=100,
    )
    assert result.measures["revenue"].estimate == pytest.approx([3, 6], abs=0.3)


def test_roles_with_fixed_strategies_have_an_equilibrium_at_each_value():
    case = CASES["roles"].at(toll=[0, 3])
    result = teegta.run_psro(
        case.simulate,
        structure=case.structure,
        strategies={"driver": {"r": lambda *_: "road", "d": lambda *_: "detour"}},
        total_samples=200,
    )
    for toll in 0, 3:
        assert_near(result.at(toll=toll).measures["fumes"], case.truth(toll)["fumes"])


def test_numbers_inform_each_other_and_names_do_not():
    """The log has 3 plays at a tax of 3, and 60 at each other one."""
    rng, rows = np.random.default_rng(0), []
    for tax in np.repeat(range(7), [60, 60, 60, 3, 60, 60, 60]).tolist():
        a, b = rng.uniform(0, 10, 2)
        moves = {"a": lambda *_, a=a: a, "b": lambda *_, b=b: b}
        _, paid, measures = CASES["duopoly"].simulate(moves, rng, tax)
        payoffs = {"a_payoff": paid[0], "b_payoff": paid[1]}
        rows.append({"tax": tax, "a": a, "b": b, **payoffs, **measures})
    structure = CASES["duopoly"].structure | {"measures": ["revenue"]}
    found = teegta.fit(rows, structure).at(tax=3)
    assert found.measures["revenue"].estimate == pytest.approx(14, abs=1)
    names = structure | {"parameters": {"tax": [f"t{n}" for n in range(7)]}}
    named = teegta.fit([row | {"tax": f"t{row['tax']}"} for row in rows], names)
    assert named.at(tax="t3").measures["revenue"].high == np.inf
    assert named.at(tax="t2").measures["revenue"].high < np.inf


def test_a_jump_is_named_and_not_smoothed_over():
    result = run_case("jump", 420)
    volume = result.measures["volume"].estimate
    assert volume == pytest.approx([10] * 4 + [0] * 3, abs=0.6)
    assert "The equilibrium jumps from fee=3 to fee=4." in result.verdict


def test_common_seeds_narrow_a_difference():
    result = run_case("shocks", 300)
    estimate, low, high = result.difference("output", {"fee": 2}, {"fee": 0})
    assert abs(estimate + 2) < high - low
    output = result.measures["output"]
    assert high - low < 0.6 * np.hypot(*(output.high - output.low)[::2])


def test_names_stay_text_in_every_output(tmp_path):
    rule, measure = "<b>rule", "=$x^$<script>"
    values = ["../$a_$", "=1+1"]

    def simulate(strategies, rng, **given):
        _, payoffs, measures = market.simulate(strategies, rng, given["fee"])
        return {}, payoffs, {measure: measures["revenue"] + values.index(given[rule])}

    structure = market.STRUCTURE | {"parameters": {"fee": [1, 2], rule: values}}
    result = teegta.run_psro(
        simulate, structure=structure, total_samples=160, maximize=measure, out=tmp_path
    )
    assert result.best == {"fee": 2, rule: "=1+1"}
    assert result.measures[measure].estimate.shape == (2, 2)
    page = (tmp_path / "report.html").read_text()
    assert rule not in page and measure not in page and "&lt;b&gt;rule" in page
    for path in tmp_path.glob("*.csv"):
        cells = [x for row in csv.reader(path.read_text().splitlines()) for x in row]
        assert not any(cell.startswith("=") for cell in cells)
    kinds = collections.Counter(x.suffix for x in (tmp_path / "figures").iterdir())
    assert kinds == {".pdf": 4, ".png": 4}
    assert main(["report", str(tmp_path)]) == 0
    assert (tmp_path / "report.html").read_text() == page


@pytest.mark.parametrize(
    ("parameters", "settings", "message"),
    [
        ({"tax": [1, 2]}, {}, "'tax'"),
        ({"fee": list(range(30))}, {}, "too few for 30 combinations"),
        ({"fee": range(30), "tax": range(30)}, {}, "900 combinations"),
        ({"fee": []}, {}, "must list the values"),
        ({"fee": [1, 1.0]}, {}, "repeats '1'"),
        ({"fee": [1, float("nan")]}, {}, "nan"),
        ({"x": [1, 2]}, {}, "'x'"),
        ({"fee": [1]}, {"model": "normal_form"}, "with parameters"),
        ({"fee": [1]}, {"maximize": "a", "minimize": "b"}, "not both"),
        ({"fee": [1]}, {"maximize": "revenu"}, "mean 'revenue'"),
        ({}, {"maximize": "revenue"}, r"\[parameters\]"),
    ],
)
def test_bad_input_is_refused_before_any_play(parameters, settings, message):
    def simulate(strategies, rng, fee):
        raise SystemExit

    structure = market.STRUCTURE | {"parameters": parameters, "measures": ["revenue"]}
    with pytest.raises(teegta.InputError, match=message):
        teegta.run_psro(simulate, structure=structure, total_samples=100, **settings)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.at(fee=9), "9"),
        (lambda r: r.at(), "give a value for 'fee'"),
        (lambda r: r.at(tax=1), "'tax' is not one of the parameters"),
        (lambda r: r.at(fee=1).at(fee=1), "there are no parameters"),
        (lambda r: r.difference("profit", {"fee": 1}, {"fee": 2}), "of the measures"),
        (lambda r: r.difference("revenue", 1, 2), "give values by name"),
        (lambda r: r.at(fee=1).policy("x", {"fee": 2}), "at fee=1 alone"),
        (lambda r: r.model.as_game(), "result.at"),
    ],
)
def test_a_bad_question_names_its_fault(stored, call, message):
    with pytest.raises(teegta.InputError, match=message):
        call(stored[1])


def test_a_measure_that_the_regression_misses_is_corrected_near_the_solution():
    """At a tax of 0 the first firm makes 13/3, and few plays go there."""

    def simulate(strategies, rng, tax):
        a, b = (strategies[player](player, {}) for player in "ab")
        profits = rng.normal([a * (11 - tax - a - b), b * (9 - tax - a - b)], 0.3)
        return {}, profits, {"revenue": tax * (a + b), "large": a if a > 3.7 else None}

    structure = CASES["duopoly"].at(tax=[0, 3, 6]).structure
    result = teegta.run_psro(
        simulate, structure=structure, total_samples=150, maximize="revenue"
    )
    _, low, high = result.at(tax=0).measures["large"]
    assert low < 13 / 3 < high < 9


def test_an_event_that_came_only_at_another_value_is_not_ruled_out():
    rng, rows = np.random.default_rng(0), []
    for play in range(160):
        fee, (x, y) = 1 + play % 2, rng.choice(["less", "more"], 2)
        a, b = rng.normal(market.outcome(x, y, fee)[0], 0.3)
        payoffs = {"a_payoff": a, "b_payoff": b}
        rows.append({"fee": fee, "x": x, "y": y, "crash": play == 0} | payoffs)
    result = teegta.fit(rows, market.FEES | {"measures": ["crash"]})
    assert 2.5 / 80 < result.at(fee=2).measures["crash"].high < 0.2


def test_a_league_has_a_leader_at_each_value():
    def simulate(strategies, rng, arena):
        a, b = (member("bot", {}) == arena for member in strategies["bot"])
        wins = rng.random() < 0.5 + 0.4 * (a - b)
        return {}, {"bot": [1.0 * wins, 1.0 - wins]}

    step = {"name": "bot", "player": "bot", "actions": ["x", "y"]}
    structure = {"players": ["bot"], "counts": {"bot": 2}, "steps": [step]}
    structure |= {"constant_sum": 1, "parameters": {"arena": ["x", "y"]}}
    verdict = teegta.run_psro(simulate, structure=structure, total_samples=120).verdict
    assert "At arena=x: 'x'" in verdict and "At arena=y: 'y'" in verdict


def test_a_value_that_always_fails_gets_no_more_than_its_share():
    def simulate(strategies, rng, fee):
        assert fee != 3
        return market.simulate(strategies, rng, fee)

    result = teegta.run_psro(simulate, **QUICK, max_failures=0.36, maximize="revenue")
    assert result.contenders[0] == {"fee": 2} and {"fee": 3} in result.contenders
    assert "no play at fee=3" in result.verdict


def test_a_run_goes_on_to_maximize_a_measure_that_is_new(tmp_path):
    def before(*given, fee):
        return market.simulate(*given, fee)[:2]

    given = {"structure": market.FEES, "out": tmp_path, "resume": True}
    with pytest.raises(teegta.InputError, match="'revenue' is not one of the measures"):
        teegta.run_psro(before, **given, total_samples=100, maximize="revenue")
    assert teegta.run_psro(market.simulate, **given).best == {"fee": 2}


def test_a_value_stays_a_contender_through_its_other_equilibrium():
    """Both do best to match. Only the second equilibrium depends on the fee."""
    rng, rows = np.random.default_rng(0), []
    for fee, x, y in 20 * [*itertools.product([1, 2], *[["less", "more"]] * 2)]:
        a, b, size = rng.normal([x == y, x == y, fee * (x == "more") * 9], 0.1)
        payoffs = {"a_payoff": a, "b_payoff": b}
        rows.append({"fee": fee, "x": x, "y": y, "size": size - fee} | payoffs)
    structure = market.STRUCTURE | {"parameters": {"fee": [1, 2]}, "measures": ["size"]}
    results = [
        teegta.fit(rows, structure, **{goal: "size"})
        for goal in ("maximize", "minimize")
    ]
    assert all("one of several equilibria" in each.verdict for each in results)
    assert max(len(each.contenders) for each in results) == 2
