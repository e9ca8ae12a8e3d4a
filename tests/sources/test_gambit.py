"""Gambit's formats. Expected values are worked out by hand, or are the drawn trees."""

import itertools
import re
import warnings
from fractions import Fraction

import numpy as np
import pyspiel
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import openspiel_teegta as teegta
from openspiel_teegta.sources.gambit import efg
from openspiel_teegta.sources.openspiel.games import load_game
from tests import helpers

HEADER = 'EFG 2 R "" { "A" "B" }\n'


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("games")

    def save(text, name="game.efg"):
        (folder / name).write_text(text, "utf-8")
        return str(folder / name)

    return save


SOLVED = {
    "a set that is named once": (
        'p "" 1 1 "" { "a" "b" } 0 p "" 2 1 "guess" { "l" "r" } 0 t "" 1 "" { 3 -3 } '
        't "" 2 "" { -1 1 } p "" 2 1 "" { "l" "r" } 0 t "" 3 "" { -2 2 } '
        't "" 4 "" { 1 -1 }',
        [1 / 7, -1 / 7],
    ),
    "two sets of one name": (
        'p "" 1 1 "" { "a" "b" } 0 p "" 2 1 "x" { "l" "r" } 0 t "" 1 "" { 3 -3 } '
        't "" 2 "" { -1 1 } p "" 2 7 "x" { "l" "r" } 0 t "" 3 "" { -2 2 } '
        't "" 4 "" { 1 -1 }',
        [-1, 1],
    ),
    "an outcome that is used again at an inner node": (
        'p "" 1 1 "" { "out" "in" } 0 t "" 1 "fee" { -1, 0 } p "" 2 1 "" { "l" "r" } 1 '
        't "" 2 "" { -0.5, 1 } t "" 3 "" { -0.5, 0 }',
        [-1, 0],
    ),
    "the null outcome": (
        'p "" 1 1 "" { "in" "out" } 0 t "" 1 "" { -3, 1 } t "" 0',
        [0, 0],
    ),
    "rounded thirds, and actions that are listed once": (
        'c "" 1 "" { "x" .333333 "y" .333333 "z" .333333 } 0 p "" 1 1 "" { "l" "r" } 0 '
        't "" 1 "" { 3 0 } t "" 0 p "" 1 1 0 t "" 0 t "" 2 "" { 1 0 } p "" 1 1 0 '
        't "" 0 t "" 2',
        [1, 0],
    ),
}


@pytest.mark.parametrize("name", SOLVED)
def test_a_file_has_the_value_that_the_format_gives_it(name, saved):
    text, value = SOLVED[name]
    path = saved(HEADER + text)
    for game in (path, f"efg_game(filename={path})"):
        assert helpers.value(load_game(game), teegta.solve(game)) == pytest.approx(
            value
        )
    nested = load_game(f"zerosum(game=efg_game(filename={path}))")
    first = np.array(leaves(load_game(path))[0][1])
    assert leaves(nested)[0][1] == pytest.approx(first - first.mean())


def leaves(game):
    """Returns each leaf's probability, payoffs and information sets, in order."""
    found, sets = [], {}

    def walk(state, chance, path):
        if state.is_terminal():
            found.append((chance, state.returns(), path))
        elif state.is_chance_node():
            for action, probability in state.chance_outcomes():
                walk(state.child(action), chance * probability, path)
        else:
            key = state.current_player(), state.information_state_string()
            here = (key[0], sets.setdefault(key, len(sets)))
            for action in state.legal_actions():
                walk(state.child(action), chance, (*path, here))

    walk(game.new_initial_state(), 1.0, ())
    return found


def written_tree(seed):
    """Returns a random tree in a random mix of the format's forms, and its leaves.

    Labels are fresh, and so is each action, as OpenSpiel orders them by first use.
    """
    rng, fresh = np.random.default_rng(seed), itertools.count()
    players, words, found, order = int(rng.integers(1, 4)), [], [], {}
    sets, outcomes = {}, {}
    numbers = iter(rng.permutation(3000) + 1)

    def pick(*options):
        return options[rng.integers(len(options))]

    def label():
        odd = pick("", "", " a b", ' \\"q\\" ', "{", "}", ",", " t ", "/")
        return f'"n{odd}{next(fresh)}"'

    def number(value):
        forms = [f"{value.numerator}/{value.denominator}"]
        if 1000 % value.denominator == 0:
            forms += [repr(float(value)), f"{float(value):.5e}", f"{float(value):.4f}"]
        return pick(*forms)

    def outcome():
        if rng.random() < 0.4:
            words.append("0")
            return [0] * players
        if outcomes and rng.random() < 0.4:
            known, repeats = pick(*outcomes), rng.random() < 0.5
        else:
            known, repeats = next(numbers), True
            payoffs = [
                Fraction(*map(int, (rng.integers(-9, 9), pick(1, 3, 4))))
                for _ in range(players)
            ]
            outcomes[known] = pick('""', label()), payoffs
        name, payoffs = outcomes[known]
        words.append(str(known))
        if repeats:
            words.extend([name, "{", pick(" ", ", ").join(map(number, payoffs)), "}"])
        return payoffs

    def node(depth, chance, above, path, views):
        kind = "t" if depth == 4 or rng.random() < depth / 8 else pick("c", "p", "p")
        words.extend([kind, pick('""', label())])
        if kind == "t":
            found.append((chance, np.add(above, outcome()).astype(float), path))
            return
        mover = int(rng.integers(players)) if kind == "p" else -1
        key = (mover, views[mover] if kind == "p" else pick(0, 1, next(fresh)))
        if is_new := key not in sets:
            weights = rng.integers(1, 5, rng.integers(1, 4)).tolist()
            edges = [(label(), Fraction(w, sum(weights))) for w in weights]
            sets[key] = next(numbers), pick('""', label()), edges
        known, name, edges = sets[key]
        words.extend([str(mover + 1)] * (kind == "p") + [str(known)])
        if is_new or rng.random() < 0.5:
            listed = (f"{e} {number(p) if kind == 'c' else ''}" for e, p in edges)
            words.extend([name, "{", *listed, "}"])
        above = np.add(above, outcome())
        if kind == "p":
            path = (*path, (mover, order.setdefault(key, len(order))))
        for index, (_, probability) in enumerate(edges):
            seen = [
                (*v, known, index) if p == mover else v for p, v in enumerate(views)
            ]
            reach = chance * probability if kind == "c" else chance
            node(depth + 1, reach, above, path, seen)

    words.extend(["EFG 2", pick("R", "D"), label(), "{"])
    words.extend([*(label() for _ in range(players)), "}", pick("", label())])
    node(0, Fraction(1), [0] * players, (), [()] * players)
    return "".join(word + pick(" ", " ", "\n", "\t ") for word in words), found


@settings(max_examples=150)
@given(helpers.seeds)
def test_a_random_tree_in_any_form_reads_back(saved, seed):
    text, expected = written_tree(seed)
    found = leaves(load_game(saved(text)))
    assert [path for *_, path in found] == [path for *_, path in expected]
    for (chance, payoffs, _), (reach, total, _) in zip(found, expected, strict=True):
        assert [chance, *payoffs] == pytest.approx([float(reach), *total])


JUNK = [
    '"',
    "{",
    "}",
    "0",
    "-1",
    "1/0",
    "1e999",
    "9" * 30,
    "c",
    "p",
    "t",
    "\\",
    "é",
    "",
]


@settings(max_examples=300)
@given(
    helpers.seeds,
    st.lists(st.tuples(st.integers(0, 9999), st.sampled_from(JUNK)), max_size=3),
)
def test_a_damaged_file_loads_or_gets_its_line(saved, seed, edits):
    words = re.split(r"( )", written_tree(seed % 50)[0])
    for place, junk in edits:
        words[place % len(words)] = junk
    try:
        with warnings.catch_warnings(action="ignore"):
            found = leaves(load_game(saved("".join(words))))
    except teegta.InputError as error:
        assert re.search(r"game\.efg: .*line \d+", str(error))
    else:
        assert np.isfinite([[chance, *payoffs] for chance, payoffs, _ in found]).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('p "" 1 1 0', "line 2 refers to information set 1, whose actions are not"),
        ('t "" 4', "line 2 refers to outcome 4"),
        ('t "" 1 "" { 1 }', "line 2 needs a payoff for each of the 2 players"),
        ('c "" 1 "" { "" 0.5 "" 0.4 } 0 t "" 0 t "" 0', "add up to 0.9, and not to 1"),
        ('c "" 1 "" { "" 1.5 "" -0.5 } 0', "negative probability"),
        ('p "" 1 1 "" { "a" } 0\np "" 1 1 "" { "b" } 0', "line 3 .* than line 2"),
        ('t "" 0\nt "" 0', "line 3 has a node after the tree is complete"),
        ('p "" 1 1 "" { "a } 0', "line 2 opens a quote"),
        ('c "" 1 "" { "" 1 } 0\n' * (efg.MAX_DEPTH + 1), "nested more than 10,000"),
    ],
    ids=lambda text: text[:24],
)
def test_a_fault_gets_its_line_and_cause_even_within_a_game(text, cause, saved, capfd):
    path = saved(HEADER + text)
    for name in (path, f"zerosum(game=efg_game(filename={path}))"):
        with pytest.raises(teegta.InputError, match=cause):
            load_game(name)
    assert not capfd.readouterr().err


def test_what_gambit_refuses_and_openspiel_read_rightly_gets_a_warning(saved):
    text = 'p "" 1 1 "" { "a" "b" } 0 t "" 1 "" { 1 0 } t "" 1 "" { 2 0 }'
    with pytest.warns(UserWarning, match="describes outcome 1 differently"):
        assert [leaf[1] for leaf in leaves(load_game(saved(HEADER + text)))] == [
            [1, 0],
            [2, 0],
        ]


@pytest.mark.parametrize("shape", [(2, 3), (2, 3, 2), (3,)])
@pytest.mark.parametrize("has_outcomes", [False, True])
def test_a_table_lists_the_first_players_strategies_fastest(shape, has_outcomes, saved):
    profiles = [p[::-1] for p in itertools.product(*map(range, shape[::-1]))]
    payoffs = np.arange(len(profiles) * len(shape)).reshape(-1, len(shape))
    rows = [" ".join(f"{value}/2" for value in row) for row in payoffs]
    text = 'NFG 1 R "" { ' + '"" ' * len(shape) + "}\n"
    if has_outcomes:
        text += "{ " + "".join("{ " + '"s" ' * size + "} " for size in shape) + '} ""'
        text += "{ " + "".join(f'{{ "" {row} }}' for row in rows[::-1]) + " }"
        text += " ".join(map(str, range(len(rows), 0, -1)))
    else:
        text += f"{{ {' '.join(map(str, shape))} }} {' '.join(rows)}"
    game = load_game(saved(text, "game.nfg"))
    for profile, row in zip(profiles, payoffs / 2, strict=True):
        state = game.new_initial_state()
        for action in profile:
            state.apply_action(action)
        assert state.returns() == row.tolist()
    with pytest.raises(teegta.InputError, match="ends before it is complete"):
        load_game(saved(text.rpartition(" ")[0], "game.nfg"))


def test_a_plain_file_keeps_openspiels_states_and_action_ids(saved):
    def described(game):
        return [
            (s.history(), s.is_player_node() and s.information_state_string())
            for s in helpers.all_states(game.new_initial_state())
        ]

    for text in (pyspiel.get_kuhn_poker_efg_data(), pyspiel.get_sample_efg_data()):
        assert described(load_game(saved(text))) == described(
            pyspiel.load_efg_game(text)
        )


def test_unnamed_strategies_are_numbered_from_1(tmp_path):
    (path := tmp_path / "c.nfg").write_text(
        'NFG 1 R "t" { "1" "2" } { 2 2 }\n' + "0 " * 8
    )
    state = load_game(str(path)).new_initial_state()
    assert [state.action_to_string(a) for a in state.legal_actions()] == ["1", "2"]
