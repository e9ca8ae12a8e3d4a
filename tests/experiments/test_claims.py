import numpy as np
import pytest
from scipy import stats

from openspiel_teegta.experiments import claims, curves, paper


def test_a_run_that_stops_keeps_its_last_value_in_the_mean():
    rows = [
        {"repetition": r, "x": x} for r, x in [(0, 4), (0, 2), (1, 8), (1, 6), (1, 0)]
    ]
    points = curves.mean_curve(rows, ["x"], 2)
    assert [(p["x"], p["x_se"]) for p in points] == [(6, 2), (4, 2), (1, 1)]


def test_the_p_value_is_welchs_one_sided():
    lower, higher = np.array([0.0, 2.0]), np.array([3.0, 5.0])
    assert curves.p_lower(lower, higher) == pytest.approx(stats.t.cdf(-3 / 2**0.5, 2))
    assert curves.p_lower(np.zeros(3), np.zeros(3)) == 1


@pytest.mark.parametrize("paper_is_right", [True, False])
def test_every_claim_follows_the_data(paper_is_right):
    experiments = paper.experiments(quick=True)
    rng = np.random.default_rng(0)

    def row(experiment, arm, repetition, iteration):
        level = {"1": 0.5, "1,2": 0.3, "all": 0.1}[arm.events]
        is_tree = arm.model == "tree"
        if paper_is_right:
            error = level / (1 + iteration) if is_tree else 1 + iteration
        else:
            error = (1 + iteration) / level if is_tree else 1 / (1 + iteration)
        good = is_tree == paper_is_right
        return {
            "experiment": experiment.name,
            "method": arm.name,
            "repetition": repetition,
            "payoff_error": error * rng.uniform(0.99, 1.01),
            "regret": (0.2 if good else 0.9) ** iteration * rng.uniform(0.99, 1.01),
            "leaves": 100 if paper_is_right else 2**iteration,
        }

    rows = [
        row(experiment, arm, repetition, iteration)
        for experiment in experiments
        for arm in experiment.arms
        for repetition in range(4)
        for iteration in range(experiment.iterations + 1)
    ]
    same_plays = [{"1": 1, "2": 1.1, "3": 1 if paper_is_right else 2}]
    verdicts = claims.claims(experiments, rows, same_plays)
    assert {claim["held"] for claim in verdicts} == {paper_is_right}
