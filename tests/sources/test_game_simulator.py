import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import openspiel_teegta as teegta
from openspiel_teegta.core.plays import distinct_rows, stack_observations
from openspiel_teegta.sources.openspiel.games import load_game
from tests import helpers


@pytest.mark.parametrize(
    ("name", "events"),
    [
        (helpers.GAME2, "all"),
        (helpers.GAME2, "2"),
        ("leduc_poker", "3"),
        ("kuhn_poker(players=3)", "all"),
        ("goofspiel(num_cards=3,imp_info=True)", "all"),
    ],
)
def test_the_fast_path_agrees_with_plain_stepping(name, events):
    game, count = load_game(name), 3000
    profile = helpers.random_profile(3, game.num_players())
    fast, plain = (
        teegta.GameSimulator(game, noise_variance=0, events=events, compiled=c).sample(
            profile, count, seed=c
        )
        for c in (True, False)
    )
    rows, kind = distinct_rows(
        stack_observations([fast.observations, plain.observations])
    )
    is_kind = (kind[:, None] == np.arange(len(rows))).astype(float)
    helpers.assert_mean_is(is_kind[:count] - is_kind[count:], 0)
    payoffs = np.concatenate([fast.payoffs, plain.payoffs])
    weighted = is_kind[:, :, None] * payoffs[:, None]
    helpers.assert_mean_is(weighted[:count] - weighted[count:], 0)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(
    "name", ["leduc_poker", "cliff_walking(height=3,width=3,horizon=4)"]
)
def test_mean_payoffs_are_openspiels_returns_and_every_play_counts(name, compiled):
    game = load_game(name)
    profile = helpers.random_profile(1, game.num_players())
    simulator = teegta.GameSimulator(game, compiled=compiled)
    rng = np.random.default_rng(0)
    expected = helpers.pure_value(game, profile)
    helpers.assert_mean_is(simulator.sample(profile, 2000, seed=0).payoffs, expected)
    helpers.assert_mean_is(
        [simulator.play(profile, rng)[1] for _ in range(1000)], expected
    )
    assert simulator.plays == 3000


def test_the_noise_has_the_stated_variance_and_is_independent():
    simulator = teegta.GameSimulator("matrix_rps", noise_variance=0.1)
    noise = simulator.sample([lambda state: 0] * 2, 20_000, seed=0).payoffs
    helpers.assert_mean_is(noise**2, 0.1)
    helpers.assert_mean_is(noise.prod(axis=1), 0)


def test_a_seed_fixes_the_traces():
    simulator = teegta.GameSimulator(helpers.compiled("leduc_poker"))
    first, same, other = (
        simulator.sample(helpers.random_profile(0), 50, seed) for seed in (1, 1, 2)
    )
    assert np.array_equal(first.payoffs, same.payoffs)
    assert np.array_equal(first.observations, same.observations)
    assert not np.array_equal(first.observations, other.observations)


@pytest.mark.parametrize("compiled", [True, False])
def test_an_illegal_action_is_named(compiled):
    simulator = teegta.GameSimulator("kuhn_poker", compiled=compiled)
    with pytest.raises(teegta.InputError, match=r"chose 7 at .* \[0, 1\]"):
        simulator.sample([lambda state: 7] * 2, 1, seed=0)


@given(
    arrays.arrays(
        np.int64,
        arrays.array_shapes(min_dims=2, max_dims=2, max_side=12),
        elements=st.sampled_from([-1, 0, 1, 2**31]),
    )
)
def test_distinct_rows_are_numpys(rows):
    distinct, inverse = distinct_rows(rows)
    assert np.array_equal(distinct, np.unique(rows, axis=0))
    assert np.array_equal(distinct[inverse], rows)


@pytest.mark.parametrize(
    ("observations", "payoffs", "message"),
    [
        ([[0.5]], [[1, 2]], "integers"),
        ([[0]], [[1, 2, 3]], "shape"),
        ([[0]], [[1, np.nan]], "finite"),
    ],
)
def test_malformed_traces_are_refused(observations, payoffs, message):
    with pytest.raises(teegta.InputError, match=message):
        teegta.Traces(helpers.random_profile(0), observations, payoffs)
