"""Ask and tell."""

import collections
import concurrent.futures
import json
import multiprocessing
import pickle
import random
import subprocess
import sys

import hypothesis
import numpy as np
import pytest
from hypothesis import strategies as st

import openspiel_teegta as teegta
from benchmarks.small_games import Matrix, Signal
from openspiel_teegta.store.journal import Journal
from tests.roles import crowd
from tests.study import weather

pytestmark = pytest.mark.filterwarnings("ignore:.*unvisited leaves")
CROWD_STRATEGIES = {
    "host": {"cheap": lambda step, seen: 1, "dear": lambda step, seen: 3},
    "guest": {
        "never": lambda step, seen: "no",
        "wise": lambda step, seen: (
            "yes" if seen["hunger"] == "starving" or seen["price"] == 1 else "no"
        ),
    },
    "waiter": [lambda step, seen: {"slow": 0.5, "quick": 0.5}],
}
KINDS = {
    "tree": (weather, {}),
    "fixed": (weather, {"strategies": weather.STRATEGIES}),
    "roles": (crowd, {}),
    "fixed roles": (crowd, {"strategies": CROWD_STRATEGIES}),
}
OFFER = {
    "players": ["a", "b"],
    "steps": [
        {"name": "offer", "player": "a", "actions": ["none", "low", "high"]},
        {"name": "reply", "player": "b", "actions": ["yes", "no"], "sees": ["offer"]},
    ],
}


def made(simulate, play):
    return simulate(play.strategies, np.random.default_rng(play.seed))


def finish(study, simulate, count=16):
    while plays := study.ask(count):
        for play in plays:
            study.tell(play.id, *made(simulate, play))
    return study


def files(folder):
    return {p: p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def haggle(strategies, rng):
    offer = strategies["a"]("offer", {})
    if offer == "none":
        return {}, [0, 0]
    legal = ["yes"] if offer == "high" else None
    return {}, [1, 2] if strategies["b"]("reply", {}, legal) == "yes" else [-1, 0]


def test_it_finds_an_equilibrium_and_spends_exactly_its_total():
    regrets = []
    for seed in range(6):
        game = Signal(seed)
        study = teegta.Study(None, game.structure, total_samples=300, seed=seed)
        result = finish(study, game, 32).result()
        assert (result.model.plays, result.stop_reason) == (300, "total_samples")
        regrets.append(game.regret(result.policy))
    # Uniform play has a regret of about 1.4.
    assert np.median(regrets) < 0.3


@pytest.mark.parametrize("kind", KINDS)
def test_neither_the_order_of_telling_nor_the_object_matters(kind, tmp_path):
    user, settings = KINDS[kind]
    settings = settings | {"structure": user.STRUCTURE, "total_samples": 60}
    one = finish(teegta.Study(None, **settings), user.simulate, 20)
    other, rng = teegta.Study(tmp_path, **settings), random.Random(0)
    while plays := other.ask(20):
        for play in rng.sample(plays, len(plays)):
            outcome = made(user.simulate, pickle.loads(pickle.dumps(play)))
            (other if play.id % 2 else teegta.Study(tmp_path)).tell(play.id, *outcome)
    assert one.plays().equals(other.plays())
    assert len(one.plays()) == teegta.fit(tmp_path).model.plays == 60
    rows = [
        r.metrics[0] | {"seconds": 0} for r in (one.result(), teegta.load(tmp_path))
    ]
    assert rows[0] == rows[1]


def test_roles_reach_the_known_equilibrium():
    study = finish(
        teegta.Study(None, crowd.STRUCTURE, total_samples=300), crowd.simulate, 50
    )
    policy = study.result().policy
    assert policy("price", {})[3] > 0.9
    assert policy("order", {"price": 3, "hunger": "starving"})["yes"] > 0.9
    assert policy("order", {"price": 3, "hunger": "peckish"})["no"] > 0.9


@pytest.mark.parametrize("kind", KINDS)
def test_there_is_a_result_without_any_play(kind):
    user, settings = KINDS[kind]
    study = teegta.Study(None, user.STRUCTURE, **settings)
    result = study.result()
    assert "no play yet" in result.verdict and result.metrics[-1]["regret_high"] is None
    assert (len(study.plays()), study.pending, result.stop_reason) == (0, [], None)
    study.tell(1, *made(user.simulate, study.ask(3)[0]))
    assert study.result().model.plays == 1


def test_pending_plays_count_towards_the_total_and_steer_later_ones(tmp_path):
    game = Matrix(0)
    study = teegta.Study(tmp_path, game.structure, total_samples=45)
    study.add([{"x": x, "y": x, "a_payoff": x, "b_payoff": 0} for x in range(5)])
    plays = [study.ask(1)[0] for _ in range(30)]
    counts = collections.Counter(tuple(play.moves.values()) for play in plays)
    assert counts.keys() >= {(4, y) for y in range(4)} and max(counts.values()) < 15
    assert teegta.Study(tmp_path).pending == plays
    assert (len(study.ask(20)), study.ask(1)) == (15, [])
    assert study.result().stop_reason is None


def test_no_play_is_asked_for_once_the_target_is_met():
    def simulate(strategies, rng):
        x, y = strategies["a"]("x", {}), strategies["b"]("y", {})
        return {}, (np.array([x, y]) + rng.normal(0, 0.3, 2)).tolist()

    study = teegta.Study(
        None, Matrix(0).structure, target_regret=0.2, total_samples=2000
    )
    result = finish(study, simulate).result()
    assert result.stop_reason == "target_regret" and result.model.plays < 1000
    assert result.metrics[-1]["regret_high"] < 0.2 and result.policy("x", {})[4] > 0.9


def test_reported_moves_are_what_happened():
    study = teegta.Study(None, OFFER)
    first, second = study.ask(2)
    made(haggle, first)
    study.tell(first.id, {"offer": "low", "reply": "no"}, [0, 1])
    study.tell(second.id, {"offer": "none", "reply": None}, {"a": 2, "b": 3})
    assert study.plays().select(["offer", "reply", "b_payoff"]).to_pydict() == {
        "offer": ["low", "none"],
        "reply": ["no", None],
        "b_payoff": [1, 3],
    }


def test_skipped_steps_and_legal_actions_reach_a_later_process(tmp_path):
    study = teegta.Study(tmp_path, OFFER, total_samples=40)
    while plays := study.ask(10):
        for play in plays:
            outcome = made(haggle, pickle.loads(pickle.dumps(play)))
            teegta.Study(tmp_path).tell(play.id, *outcome)
    pairs = {(row["offer"], row["reply"]) for row in study.plays().to_pylist()}
    assert pairs == {("none", None), ("low", "yes"), ("low", "no"), ("high", "yes")}
    assert study.result().policy("reply", {"offer": "high"}) == {"yes": 1}
    assert not list((tmp_path / "calls").iterdir())


@pytest.mark.parametrize("is_stored", [False, True])
def test_a_second_try_has_none_of_the_firsts_moves(is_stored, tmp_path):
    study = teegta.Study(tmp_path if is_stored else None, OFFER)
    (first,) = study.ask(1)
    first.strategies["a"]("offer", {})
    first.strategies["b"]("reply", {})
    study.pending[0].strategies["a"]("offer", {})
    study.tell(1, {}, [0, 0])
    assert study.plays()["reply"].to_pylist() == [None]


@hypothesis.given(st.integers(0, 1000), st.sampled_from(["tree", "roles"]))
@hypothesis.settings(max_examples=6)
def test_a_plan_in_json_has_the_moves_of_the_strategies(seed, kind):
    user = KINDS[kind][0]
    study = teegta.Study(None, user.STRUCTURE, total_samples=30, seed=seed)
    finish(study, user.simulate, 15)
    study = teegta.Study(None, user.STRUCTURE, warm_start=study.plays(), seed=seed)
    for play in study.ask(8):
        moves = json.loads(play.to_json())["moves"]
        if kind == "tree":
            step, rule, strategy = "bid", moves["bid"], play.strategies["trader"]
            views = [{"rain": rain} for rain in range(9)]
        else:
            step, rule, strategy = (
                "order",
                moves["order"][2],
                play.strategies["guest"][2],
            )
            views = [
                {"price": moves["price"], "hunger": h} for h in ("peckish", "starving")
            ]
        rule = rule if isinstance(rule, dict) else {"cases": [], "otherwise": rule}
        for seen in views:
            found = [case["then"] for case in rule["cases"] if case["if"] == seen]
            assert strategy(step, seen) == [*found, rule["otherwise"]][0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.tell(9, {}, [0, 0]), "no play with the id 9"),
        (lambda s: s.tell(True, {}, [0, 0]), "no play with the id True"),
        (lambda s: s.fail("x"), "no play with the id 'x'"),
        (lambda s: s.tell(1, {}, [1, 3]), "told already, with another outcome"),
        (lambda s: s.tell(1, {"offer": "high"}, [1, 2]), "with another outcome"),
        (lambda s: s.fail(1, "late"), "has not failed"),
        (lambda s: s.tell(2, {}, [float("nan"), 0]), "play 2: the payoff is nan"),
        (lambda s: s.tell(2, {"offer": "huge"}, [0, 0]), "'huge' is not one of"),
        (lambda s: s.tell(2, {"ofer": "low"}, [0, 0]), "not one of the steps"),
        (lambda s: s.tell(2, {}, [0]), "a payoff to each"),
        (lambda s: s.tell(2, {}, [0, 0], {"tax": "high"}), "'tax' is 'high'"),
        (lambda s: s.ask(0), "count"),
        (lambda s: s.add([{"offer": "low"}]), "no such column"),
    ],
)
def test_a_refused_call_changes_nothing(call, message, tmp_path):
    study = teegta.Study(tmp_path, OFFER)
    study.ask(2)
    study.tell(1, {"offer": "low", "reply": "yes"}, [1, 2])
    before = files(tmp_path)
    with pytest.raises(teegta.InputError, match=message):
        call(study)
    study.tell(np.int64(1), {}, np.array([1.0, 2.0]))
    assert files(tmp_path) == before and len(study.plays()) == 1


def test_failures_count_and_a_late_outcome_is_kept(tmp_path):
    study = teegta.Study(tmp_path, OFFER, total_samples=10, max_failures=0.1)
    plays = study.ask(3)
    for play in plays[:2]:
        study.fail(play.id, TimeoutError("slow"))
    with pytest.raises(teegta.InputError, match="2 plays have failed"):
        study.ask(1)
    study.tell(2, {}, [0, 0], {"minutes": 61})
    (row,) = study.result().failures
    assert (row["seed"], row["cause"]) == (plays[0].seed, "TimeoutError('slow')")
    assert row["moves"] == plays[0].moves
    assert study.plays()["minutes"].to_pylist() == [61]
    assert (study.pending, len(study.ask(20))) == (plays[2:], 7)


def test_the_verdict_names_a_move_that_fails_more_often():
    game = Matrix(1)
    study = teegta.Study(None, game.structure, total_samples=150, sampling="uniform")
    for play in study.ask(150):
        if play.moves["x"] == 3 and play.seed % 3:
            study.fail(play.id, "timed out")
        else:
            study.tell(play.id, *made(game, play))
    assert "Plays with '3' at 'x' failed far more often" in study.result().verdict


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"oracle": "qlearning"}, "learn between their plays"),
        ({"model": "normal_form"}, "only the tree"),
        ({"workers": 2}, "makes no plays itself"),
        ({"iterations": 2}, "each `ask` says"),
        ({"total_samples": 0}, "total_samples"),
        ({"structure": None}, "needs a structure"),
        ({"warm_start": "absent.csv"}, "absent.csv"),
    ],
)
def test_bad_settings_leave_no_folder(settings, message, tmp_path):
    with pytest.raises(teegta.InputError, match=message):
        teegta.Study(tmp_path / "study", **{"structure": OFFER} | settings)
    assert not (tmp_path / "study").exists()


def test_opening_again_may_raise_the_total_and_add_an_action(tmp_path):
    old, new = Matrix(2), Matrix(2, has_sixth=True)
    first = finish(teegta.Study(tmp_path, old.structure, total_samples=100), old, 50)
    assert first.result().stop_reason and (tmp_path / "report.html").exists()
    with pytest.raises(teegta.InputError, match="seed=1"):
        teegta.Study(tmp_path, seed=1)
    teegta.Study(tmp_path, new.structure, total_samples=160)
    assert finish(first, new).result().policy("x", {})[5] > 0.9
    with pytest.raises(teegta.InputError, match="5 at step 'x', which lacks it now"):
        teegta.Study(tmp_path, old.structure)


def test_with_roles_a_strategy_has_to_keep_its_moves(tmp_path):
    study = teegta.Study(tmp_path, crowd.STRUCTURE, strategies=CROWD_STRATEGIES)
    (play,) = study.ask(1)
    observations, payoffs = made(crowd.simulate, play)
    other = {"cheap": 3, "dear": 1}[play.names["host"][0]]
    with pytest.raises(teegta.InputError, match="not that member's strategy's"):
        study.tell(play.id, observations | {"price": other}, payoffs)
    changed = CROWD_STRATEGIES | {
        "host": dict.fromkeys(["cheap", "dear"], lambda *_: 1)
    }
    with pytest.raises(teegta.InputError, match="'dear' of 'host' plays otherwise"):
        teegta.Study(tmp_path, strategies=changed)


def test_a_line_that_a_killed_process_left_half_written_does_not_count(tmp_path):
    study = teegta.Study(tmp_path, OFFER)
    study.ask(2)
    study.tell(1, {}, [1, 2])
    journal = tmp_path / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    again = teegta.Study(tmp_path)
    again.tell(2, {}, [3, 4])
    journal.write_bytes(journal.read_bytes().rstrip())
    teegta.Study(tmp_path).tell(1, {}, [5, 6])
    assert teegta.Study(tmp_path).plays()["a_payoff"].to_pylist() == [5, 3]
    journal.write_bytes(b"oops\n" + journal.read_bytes())
    with pytest.raises(teegta.InputError, match="line 1, is damaged"):
        teegta.Study(tmp_path).ask(1)


def test_a_missing_journal_is_an_error_once_plays_were_asked_for(tmp_path):
    teegta.Study(tmp_path, OFFER)
    (tmp_path / "journal.jsonl").unlink()
    assert len(teegta.Study(tmp_path).ask(2)) == 2
    (tmp_path / "journal.jsonl").unlink()
    with pytest.raises(teegta.InputError, match=r"journal\.jsonl is missing"):
        teegta.Study(tmp_path).ask(1)


def test_an_interrupt_just_after_writing_gives_no_id_twice(tmp_path, monkeypatch):
    study, append = teegta.Study(tmp_path, OFFER), Journal.append

    def interrupted(*arguments):
        append(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Journal, "append", interrupted)
        study.ask(2)
    assert [play.id for play in study.pending + study.ask(1)] == [1, 2, 3]


def work(folder):
    study, ids = teegta.Study(folder, Matrix(0).structure, total_samples=90), []
    while plays := study.ask(3):
        for play in plays:
            study.tell(play.id, *made(Matrix(0), play))
            ids.append(play.id)
    return ids


@pytest.mark.slow
def test_processes_share_a_folder(tmp_path):
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(3, context) as pool:
        ids = [n for own in pool.map(work, [tmp_path / "study"] * 3) for n in own]
    assert sorted(ids) == teegta.Study(tmp_path / "study").plays()["id"].to_pylist()
    assert len(ids) == 90


def test_threads_share_a_study():
    study = teegta.Study(None, OFFER, total_samples=24)
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: finish(study, haggle, 2), range(4)))
    assert study.plays()["id"].to_pylist() == list(range(1, 25))


@pytest.mark.slow
def test_another_process_makes_a_play_of_fixed_strategies(tmp_path):
    study = teegta.Study(tmp_path, crowd.STRUCTURE, strategies=CROWD_STRATEGIES)
    (play,) = study.ask(1)
    code = "import pickle, sys; play = pickle.load(sys.stdin.buffer)\n"
    code += "print(play.strategies['host']('price', {}))"
    done = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(play), capture_output=True
    )
    assert int(done.stdout) == {"cheap": 1, "dear": 3}[play.names["host"][0]]
