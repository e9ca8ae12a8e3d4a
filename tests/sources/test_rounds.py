"""Repeated rounds, and steps whose mover varies."""

import numpy as np
import pytest

import openspiel_teegta as teegta
from openspiel_teegta.sources.steps.spec_file import read_spec

PLAYERS = ["ann", "bob"]
COIN = {"name": "coin", "outcomes": ["heads", "tails"]}
PICK = {"name": "pick", "player_by": "coin", "actions": [1, 2]}
SEATS = {"heads": "ann", "tails": "bob"}


def structure(*steps):
    return {"players": PLAYERS, "steps": list(steps)}


def test_repeated_steps_are_the_same_as_those_written_out():
    offer = {"name": "offer", "player": PLAYERS, "sees": ["value_{round}", "offer"]}
    short = structure(
        {"name": "value", "repeat": 3, "column": "v{round}"},
        offer | {"repeat": 3},
        {"name": "last", "player": "bob", "sees": ["offer"]},
    )
    long = structure(
        {"name": "value_1", "column": "v1"},
        {"name": "offer_1", "player": "ann", "sees": ["value_1"]},
        {"name": "value_2", "column": "v2"},
        {"name": "offer_2", "player": "bob", "sees": ["value_2", "offer_1"]},
        {"name": "value_3", "column": "v3"},
        {"name": "offer_3", "player": "ann", "sees": ["value_3", "offer_1", "offer_2"]},
        {"name": "last", "player": "bob", "sees": ["offer_1", "offer_2", "offer_3"]},
    )
    assert read_spec(short) == read_spec(long)


def simulate(strategies, rng):
    """In each of two rounds a coin says who picks. Ann earns 1s, and Bob 2s."""
    seen, payoffs = {}, dict.fromkeys(PLAYERS, 0.0)
    for number in (1, 2):
        seen[f"coin_{number}"] = side = ["heads", "tails"][rng.integers(2)]
        seen[f"pick_{number}"] = pick = strategies[SEATS[side]](f"pick_{number}", seen)
        payoffs[PLAYERS[pick - 1]] += 1
    return seen, payoffs


ROUNDS = structure(COIN | {"repeat": 2}, PICK | {"repeat": 2, "players": SEATS})


def assert_each_picks_its_own(result):
    assert result.policy("pick_1", {"coin_1": "tails"})[2] == pytest.approx(1)
    after = {"coin_1": "heads", "pick_1": 1}
    assert result.policy("pick_2", after | {"coin_2": "heads"})[1] == pytest.approx(1)
    assert result.policy("pick_2", after | {"coin_2": "tails"})[2] == pytest.approx(1)
    # Whoever did not make the first pick has not seen it.
    keys = {(s.player, s.key) for s in result.model.structure.states}
    assert (1, "pick_2: coin_2=tails") in keys
    assert (0, "pick_2: coin_1=heads, pick_1=1, coin_2=heads") in keys


def test_a_simulators_mover_may_vary(tmp_path):
    teegta.run_psro(
        simulate, structure=ROUNDS, total_samples=600, iterations=3, out=tmp_path
    )
    assert_each_picks_its_own(teegta.load(tmp_path))

    def mistaken(strategies, rng):
        strategies["ann"]("pick_1", {"coin_1": "tails"})

    with pytest.raises(teegta.SimulatorError, match="belongs to bob"):
        teegta.run_psro(mistaken, structure=ROUNDS)


def test_a_logs_mover_may_vary():
    rng, rows = np.random.default_rng(0), []
    anyhow = dict.fromkeys(PLAYERS, lambda step, seen: int(rng.integers(1, 3)))
    for seen, payoffs in (simulate(anyhow, rng) for _ in range(300)):
        rows.append(seen | {f"{name}_payoff": payoffs[name] for name in PLAYERS})
    assert_each_picks_its_own(teegta.fit(rows, ROUNDS))
    with pytest.raises(teegta.InputError, match="'pick_1' needs 'coin_1'"):
        teegta.fit([rows[0] | {"coin_1": None}], ROUNDS)


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ([COIN | {"repeat": 0}], "step 1: 'repeat' must be a number of rounds"),
        ([COIN | {"repeat": 10**9}], "more than 500 steps"),
        ([{"name": "x", "player": PLAYERS}], "'player' is a list"),
        ([COIN, PICK], "step 2: 'player_by' gives 'heads'"),
        ([PICK], "not an earlier step"),
        ([{"name": "coin"}, PICK], "has to list its values"),
        ([COIN, PICK | {"players": SEATS, "player": "ann"}], "give one of them"),
        ([COIN, PICK | {"players": SEATS | {"edge": "ann"}}], "not a value of 'coin'"),
        ([COIN | {"players": SEATS}], "needs 'player_by'"),
    ],
)
def test_a_fault_is_named(steps, cause):
    with pytest.raises(teegta.InputError, match=cause):
        read_spec(structure(*steps))
