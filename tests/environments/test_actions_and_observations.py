import threading

import numpy as np
import pytest
from gymnasium import spaces
from hypothesis import given
from hypothesis import strategies as st

import openspiel_teegta as teegta
from openspiel_teegta.sources.pettingzoo.actions import Actions, is_within
from openspiel_teegta.sources.pettingzoo.observations import form_of, text_of, vector_of

LISTED = [
    spaces.Discrete(4, start=-1),
    spaces.MultiDiscrete([[2, 3], [1, 2]], start=[[0, 5], [1, -1]]),
    spaces.MultiBinary(3),
]


@pytest.mark.parametrize("space", LISTED, ids=str)
def test_actions_are_the_spaces_own_and_get_their_numbers_back(space):
    actions = Actions.of(space)
    values = actions.values(actions.every)
    assert all(space.contains(np.asarray(each, space.dtype)) for each in values)
    assert list(map(actions.number, values)) == list(range(actions.count))
    space.seed(0)
    assert len({actions.number(space.sample()) for _ in range(300)}) == actions.count
    assert [actions.number(x) for x in (99, "a", None, 0.5, [1] * 9)] == [None] * 5


def test_legal_actions_may_be_a_list_or_a_mask():
    two, three = (Actions.of(spaces.Discrete(n)) for n in (2, 3))
    assert two.listed(np.array([0, 1])) == two.listed([1, 1]) == (0, 1)
    assert two.listed(np.array([0, 1], np.int8)) == two.listed([False, True]) == (1,)
    assert three.listed([1, 0, 1]) == three.listed(np.array([2, 0])) == (0, 2)
    pair = Actions.of(spaces.MultiDiscrete([2, 2]))
    assert pair.allowed_by((np.array([0, 1]), np.array([1, 1]))) == (2, 3)
    with pytest.raises(teegta.InputError, match="must list actions"):
        three.listed([3])


def test_a_vector_is_gymnasiums_flattened_observation():
    space = spaces.Dict(
        a=spaces.Box(-1, 1, (2, 2)), b=spaces.Tuple(LISTED[:2]), c=LISTED[2]
    )
    space.seed(0)
    for seen in (space.sample() for _ in range(20)):
        expected = spaces.flatten(space, seen)
        assert vector_of(form_of(space), seen) == pytest.approx(expected)
    with pytest.raises(teegta.InputError, match="does not fit"):
        vector_of(form_of(space), 3)


entries = st.lists(st.integers(0, 2), min_size=1, max_size=12)


@given(entries, entries)
def test_text_tells_values_apart_whatever_their_types(one, other):
    masked = {"observation": np.array(one, np.float32), "action_mask": [1]}
    assert text_of(masked) == text_of(tuple(one)) == text_of(np.array(one, np.int8))
    assert (text_of(one) == text_of(other)) == (one == other)
    assert (text_of(one * 200) == text_of(other * 200)) == (one == other)


def test_observations_that_differ_at_all_are_told_apart_or_refused():
    class Card:
        __slots__ = ("rank",)

        def __init__(self, rank):
            self.rank = rank

    values = [Card(1), Card(2), 1, "1", 1700000000.25, 1700000001.25, None, "None"]
    assert len(set(map(text_of, values))) == len(values)
    assert text_of(Card(1)) == text_of(values[0])
    assert text_of(np.float32(0.1)) == text_of(0.1)
    with pytest.raises(teegta.InputError, match="cannot be told from others"):
        text_of(Card(Card(threading.local())))


def test_actions_that_cannot_be_listed_are_still_checked():
    space = spaces.Dict(size=spaces.Discrete(20_000), price=spaces.Box(0, 1, (1,)))
    assert is_within(space, {"size": 7, "price": 0.1})
    for action in ({"size": 20_000, "price": 0}, {"size": 0, "price": np.nan}, 3):
        assert not is_within(space, action)
