"""A stored run plays the same whatever order a model comes to its moves in."""

import zlib

import numpy as np
import pyspiel
import pytest

import openspiel_teegta as teegta
from openspiel_teegta.methods.roles import tree as role_tree
from openspiel_teegta.methods.tabular.model import trie, views
from tests import helpers
from tests.released import user_2
from tests.released.test_played import (
    KILLED,
    PLAYED,
    assert_plays_as_released,
    counted,
    folder,  # noqa: F401
    pytestmark,  # noqa: F401
    simulator,  # noqa: F401
)


def reorder(monkeypatch):
    """Changes every tie-break by which a tree or a model with roles is ordered."""
    distinct_rows, ranks = views.distinct_rows, role_tree._ranks

    def backwards(observations):
        rows, inverse = distinct_rows(observations)
        return rows[::-1], len(rows) - 1 - inverse

    class OtherSalt:
        crc32 = staticmethod(lambda text: zlib.crc32(text, 7))

    monkeypatch.setattr(views, "distinct_rows", backwards)
    monkeypatch.setattr(trie, "zlib", OtherSalt)
    monkeypatch.setattr(trie, "MAX_WHOLE_NODES", 0)
    monkeypatch.setattr(role_tree, "_ranks", lambda *given: -ranks(*given))


@pytest.mark.parametrize("name", PLAYED)
def test_an_older_run_plays_as_released(name, folder, simulator, monkeypatch):  # noqa: F811
    reorder(monkeypatch)
    assert_plays_as_released(teegta.load(folder, simulator).policy, name)


@pytest.mark.parametrize("name", ["2/killed_simulator"])
def test_its_stored_episodes_are_still_found(name, folder, monkeypatch):  # noqa: F811
    reorder(monkeypatch)
    before = user_2.CALLS["plays"]
    last = teegta.run_psro(out=folder, resume=True).metrics[-1]
    # Two players' 40 episodes answer the stored solution. The samples are aimed anew.
    assert user_2.CALLS["plays"] - before <= counted(last) - KILLED[name][0] - 80


@pytest.mark.parametrize(
    "settings",
    [
        {"game": "kuhn_poker"},
        {"game": "kuhn_poker", "events": [1]},
        {"game": "kuhn_poker", "model": "normal_form"},
        {"game": teegta.GameSimulator("kuhn_poker", compiled=False)},
    ],
)
def test_so_does_a_new_run(settings, tmp_path, monkeypatch):
    made = teegta.run_psro(**settings, iterations=4, total_samples=400, out=tmp_path)
    before = list(made.model.choices())
    reorder(monkeypatch)
    loaded = teegta.load(tmp_path, settings["game"])
    assert (list(loaded.model.choices()) != before) == ("model" not in settings)
    game = pyspiel.load_game("kuhn_poker")
    for state in helpers.all_states(game.new_initial_state()):
        if state.is_player_node():
            assert loaded.policy(state) == pytest.approx(made.policy(state), abs=1e-12)


def test_and_a_new_run_with_roles(tmp_path, monkeypatch):
    made = teegta.run_psro(
        user_2.traffic, structure=user_2.TRAFFIC, total_samples=90, out=tmp_path
    )
    before = made.model.choices()
    reorder(monkeypatch)
    loaded = teegta.load(tmp_path)
    assert loaded.model.choices() != before
    expected = {k: x for k, x in made.equilibria[0].items() if k.startswith("P(")}
    assert {k: loaded.equilibria[0][k] for k in expected} == expected
    assert len(np.unique(list(expected.values()))) > 1
