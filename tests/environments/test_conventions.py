"""Environments as they come: their rewards, masks, spaces and seeding."""

import functools
import os
import signal
import warnings

import numpy as np
import pyspiel
import pytest
from gymnasium import spaces
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo import AECEnv
from shimmy import OpenSpielCompatibilityV0

import openspiel_teegta as teegta
from benchmarks import bundled
from openspiel_teegta.cli.main import main
from openspiel_teegta.sources.pettingzoo.actions import Actions
from openspiel_teegta.sources.pettingzoo.stepping import Stepper
from tests.environments import toys

SMALL = {"total_samples": 200, "iterations": 3}
NO = -np.inf


def run(env, **settings):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        result = teegta.run_psro(env=env, **SMALL | settings)
    return result, " ".join({str(each.message) for each in seen})


class Savings(AECEnv):
    """Each moves twice. First 0 pays 2, and 1 pays 3 later. Then 1 pays 1 more."""

    possible_agents = ("north", "south")

    def __init__(self, fault=None):
        self.fault = fault

    def action_space(self, agent):
        return spaces.Discrete(2)

    def observe(self, agent):
        return len(self.moves[agent])

    def reset(self, seed=None, options=None):
        self.agents, self.agent_selection = list(self.possible_agents), "north"
        self.moves, self.infos = {"north": [], "south": []}, {"north": {}, "south": {}}
        self.rewards, self._cumulative_rewards, self.terminations, self.truncations = (
            dict.fromkeys(self.agents, 0) for _ in range(4)
        )

    def step(self, action):
        if self.terminations[mover := self.agent_selection]:
            return self._was_dead_step(action)
        self.moves[mover].append(action)
        if self.fault != "never clears":
            self._cumulative_rewards[mover] = 0
        if mover == "south":
            self.rewards = {
                agent: 2 - 2 * own[0] if len(own) == 1 else 3 * own[0] + own[1]
                for agent, own in self.moves.items()
            }
            if self.fault != "never adds":
                self._accumulate_rewards()
        if self.fault == "clears early" or (mover, self.fault) not in STAYING:
            self._clear_rewards()
        self.terminations = dict.fromkeys(self.agents, len(self.moves["south"]) == 2)
        self.agent_selection = "south" if mover == "north" else "north"


FAULTS = [None, "never clears", "never adds", "clears early", "leaves rewards"]
STAYING = {("south", fault) for fault in FAULTS} | {("north", "leaves rewards")}


@pytest.mark.parametrize("fault", FAULTS)
def test_payoffs_are_right_whichever_account_of_the_rewards_is_kept(fault):
    result, warned = run(functools.partial(Savings, fault))
    assert [result.metrics[-1][f"payoff_{p}"] for p in (0, 1)] == pytest.approx([4, 4])
    assert ("last() disagrees" in warned) == str(fault).startswith("never")


@pytest.mark.parametrize(("rewards", "payoff"), [("step", 4), ("last", 5)])
def test_the_user_settles_which_account_holds(rewards, payoff):
    result, warned = run(functools.partial(Savings, "never clears"), rewards=rewards)
    assert (result.metrics[-1]["payoff_0"], warned) == (pytest.approx(payoff), "")


@pytest.mark.filterwarnings("ignore:the environment's last")
@pytest.mark.parametrize("name", ["kuhn_poker", "tic_tac_toe", "leduc_poker"])
def test_shimmys_wrapper_pays_what_openspiel_does(name):
    env = OpenSpielCompatibilityV0(pyspiel.load_game(name))
    stepper, rng = Stepper(lambda: env), np.random.default_rng(0)
    for seed in range(20):
        paid = stepper.play(seed, lambda _, seen, legal, aside: rng.choice(legal))
        assert paid == env.game_state.returns()


@pytest.mark.parametrize("script", ["own", "both"])
def test_rewards_that_are_just_not_cleared_do_not_count_again(script):
    class Lazy(Savings):
        def step(self, action):
            if self.terminations[mover := self.agent_selection]:
                return self._was_dead_step(action)
            self.moves[mover].append(action)
            self._cumulative_rewards[mover] = 0
            for agent in [mover] if script == "own" else self.agents:
                self.rewards[agent] = 1 + action
                self._cumulative_rewards[agent] += 1 + action
            self.terminations = dict.fromkeys(
                self.agents, len(self.moves["south"]) == 2
            )
            self.agent_selection = "south" if mover == "north" else "north"

    with warnings.catch_warnings(action="error"):
        assert Stepper(Lazy).play(0, lambda *_: 1) == [4 if script == "own" else 8] * 2


class Dials(toys.Toy):
    """The entries (a, b) of an action pay 10 a + 2 - b."""

    def __init__(self, space, mask=None):
        self.actions, self.mask = space, mask

    def infos(self, seen):
        return {agent: {"action_mask": self.mask} for agent in seen}

    def script(self, rng):
        moves = yield {"a": 0}, {}
        move = moves["a"]
        assert self.actions.contains(move)
        first, second = move.values() if isinstance(move, dict) else move
        yield {}, {"a": 10.0 * first + 2 - second}


SQUARE, WIDE = spaces.MultiDiscrete([2, 2]), spaces.MultiDiscrete([2, 3], np.int32)
PAIR = spaces.Tuple([spaces.Discrete(2), spaces.Discrete(3)])
NAMED = spaces.Dict(a=spaces.Discrete(2), b=spaces.Discrete(3))
PARTS = np.int8([1, 0]), np.int8([1, 1, 1])


@pytest.mark.parametrize(
    ("space", "mask"),
    [
        (SQUARE, [np.int8([1, 0]), np.int8([1, 1])]),
        (SQUARE, (np.array([0, NO]), np.zeros(2))),
        (WIDE, list(PARTS)),
        (WIDE, np.concatenate(PARTS)),
        (WIDE, np.array([0, -1e9, 0, 0, 0])),
        (WIDE, np.array([[1, 1, 1], [0, 0, 0]])),
        (PAIR, (PARTS[0], None)),
        (PAIR, np.concatenate(PARTS)),
        (NAMED, {"b": PARTS[1], "a": PARTS[0]}),
        (spaces.MultiBinary(2), np.int8([0, 2])),
    ],
)
def test_a_mask_forbids_the_same_in_every_form(space, mask):
    result, warned = run(functools.partial(Dials, space, mask))
    assert (result.metrics[-1]["payoff_0"], warned) == (pytest.approx(2), "")
    assert result.policy("a", 0, legal=mask)[0, 0] == pytest.approx(1)
    assert space.contains(result.agent("a", 0)(0, mask))


@pytest.mark.parametrize(("masks", "payoff"), [(None, 2), ("parts", 2), ("joint", 12)])
def test_a_mask_that_could_mean_two_things_is_named_and_can_be_settled(masks, payoff):
    result, warned = run(lambda: Dials(SQUARE, np.int8([1, 0, 1, 1])), masks=masks)
    assert result.metrics[-1]["payoff_0"] == pytest.approx(payoff)
    assert ("masks=joint or masks=parts" in warned) == (masks is None)


def test_logits_that_are_all_zero_allow_every_action():
    class Sometimes(Dials):
        def infos(self, seen):
            return {
                n: {"action_mask": np.array([0, NO][: seen[n] + 1] * 2)[-2:]}
                for n in seen
            }

        def script(self, rng):
            moves = yield {"a": int(rng.integers(2))}, {}
            yield {}, {"a": float(moves["a"])}

    result, _ = run(lambda: Sometimes(spaces.Discrete(2)))
    assert [
        result.agent("a", 0)(0, np.zeros(2)),
        result.agent("a", 0)(1, [0.0, NO]),
    ] == [1, 0]


@given(st.lists(st.booleans(), min_size=7, max_size=7), st.integers(0, 2))
def test_the_legal_actions_are_those_that_gymnasium_samples(flags, bit):
    space = spaces.Dict(
        x=WIDE, y=spaces.Tuple([spaces.Discrete(2), spaces.MultiBinary(1)])
    )
    one, other, last = np.split(np.int8(flags), [2, 5])
    mask, actions = {"x": (one, other), "y": (last, np.int8([bit]))}, Actions.of(space)
    space.seed(0)
    drawn = {actions.number(space.sample(mask)) for _ in range(300)}
    assert set(actions.allowed_by(mask)) == drawn
    assert all(map(space.contains, actions.values(actions.every)))


@pytest.mark.parametrize("mask", [np.ones(4), {"c": PARTS[0]}, "yes", PARTS[::-1]])
def test_a_mask_that_fits_no_form_is_refused(mask):
    with pytest.raises(
        teegta.InputError, match=r"6 actions, or for the \[2, 3\] values"
    ):
        Actions.of(NAMED).allowed_by(mask)


def test_unsigned_observations_may_start_anywhere():
    class Unsigned(toys.Toy):
        observations = spaces.MultiDiscrete([4], np.uint8, start=[1])

        def script(self, rng):
            yield {"a": np.uint8([rng.integers(1, 5)])}, {}
            yield {}, {"a": rng.random()}

    assert run(Unsigned, oracle="fitted", iterations=1)[0].method == "neural"


class Worn(toys.Toy):
    """Its reset leaves a count of the plays, which it shows."""

    plays = 0

    def script(self, rng):
        self.plays, coin = self.plays + 1, int(rng.integers(2))
        moves = yield {"a": coin + 2 * (self.plays > 1)}, {}
        yield {}, {"a": float(moves["a"] == coin and self.plays == 1)}


def test_an_environment_that_repeats_only_when_new_is_made_for_each_play(tmp_path):
    before = Worn.resets
    result, warned = run(Worn, out=tmp_path)
    assert "made afresh" in warned and Worn.resets - before == 200
    assert result.metrics[-1]["payoff_0"] == pytest.approx(1)
    later, _ = run(Worn, out=tmp_path, resume=True, total_samples=300, iterations=5)
    assert later.metrics[-1]["payoff_0"] == pytest.approx(1)


class Stopped(toys.Leaver):
    stop = None

    def reset(self, seed=None, options=None):
        if Stopped.stop and Stopped.resets == 9:
            Stopped.stop()
        return super().reset(seed)


@pytest.mark.parametrize(
    ("stop", "status"),
    [(lambda: 1 / 0, 1), (lambda: os.kill(os.getpid(), signal.SIGTERM), 143)],
)
def test_the_first_plays_outlast_a_stop(stop, status, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(Stopped, "resets", 0)
    monkeypatch.setattr(Stopped, "stop", stop)
    flags = [f"--env={__name__}:Stopped", "--total_samples=200", "--iterations=3"]
    assert main(["run", *flags, f"--out={tmp_path}"]) == status
    assert "is kept; to go on: teegta run --resume" in capsys.readouterr().err
    Stopped.stop = None
    assert main(["run", "--resume", f"--out={tmp_path}"]) == 0
    assert Stopped.resets == 200 and not list(tmp_path.glob("first*"))
    whole, resumed = run(Stopped)[0], teegta.load(tmp_path)
    assert whole.model.as_efg() == resumed.model.as_efg()


def test_first_plays_from_before_a_repair_do_not_count_against_it(tmp_path):
    class Repaired(toys.Weather):
        bonus = None

        def step(self, actions):
            seen, paid, *rest = super().step(actions)
            assert self.bonus or Repaired.resets < 3
            return seen, {n: paid[n] + (self.bonus or 0) for n in paid}, *rest

    Repaired.resets, settings = 0, {"policies": toys.WEATHER, "out": tmp_path}
    with pytest.raises(teegta.SimulatorError, match="one of the first plays"):
        run(Repaired, **settings)
    Repaired.bonus = 1
    assert run(Repaired, resume=True, **settings)[1] == ""


@pytest.mark.parametrize("name", bundled.names("classic"))
def test_sums_equal_those_from_stepping_a_bundled_environment_directly(name):
    if (env := bundled.made(name)) is None:
        pytest.skip("it needs a further package")
    ours, direct = bundled.sums(env)
    assert ours == pytest.approx(direct)
