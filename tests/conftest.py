import collections
import os

# Test workers run side by side, and BLAS threads would only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import hypothesis
import pytest

from openspiel_teegta.report import page
from openspiel_teegta.sources.openspiel import true_game

hypothesis.settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40
)
hypothesis.settings.load_profile("seeded")

WITHOUT_CURVES = {"execution", "experiments", "sources", "store", "study", "tabular"}
WITHOUT_CURVES |= {"environments", "outcomes"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Marks a slow test's cases as long, from the first that CI leaves out."""
    earlier = collections.Counter()
    for item in items:
        slow, test = item.get_closest_marker("slow"), (item.path, item.originalname)
        if slow and earlier[test] >= slow.kwargs.get("in_ci", len(items)):
            item.add_marker("long")
        earlier[test] += 1


@pytest.fixture(autouse=True, scope="session")
def _list_each_of_the_papers_games_once():
    """They are written in Python, so listing takes up to a second each time."""
    listed = {}

    class Listing(true_game._Listing):
        def __init__(self, game):
            key = str(game), true_game.MAX_NODES
            if key in listed:
                vars(self).update(vars(listed[key]))
                return
            super().__init__(game)
            if key[0].startswith("python_teegta_game"):
                listed[key] = self

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(true_game, "_Listing", Listing)
        yield


@pytest.fixture(autouse=True, scope="session")
def _do_not_wait_for_the_disk():
    """Only a power cut would show the difference. Other processes still wait."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: None)
        yield


@pytest.fixture(autouse=True)
def _draw_curves_only_where_they_matter(request, monkeypatch):
    """Drawing takes longer than most runs. The other folders' tests still do it."""
    if request.path.parent.name in WITHOUT_CURVES:
        monkeypatch.setattr(page, "_figure", lambda *_: "")
