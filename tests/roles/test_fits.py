"""Logs with roles, and games in the JSON of EGTAOnline and gameanalysis."""

import collections
import gzip
import itertools
import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from open_spiel.python.egt import alpharank

import openspiel_teegta as teegta
from openspiel_teegta.cli.main import main
from tests import helpers
from tests.roles import crowd

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def profiles_of(roles):
    """Yields each profile as a Counter of strategies for each role."""
    each = [
        map(collections.Counter, itertools.combinations_with_replacement(names, count))
        for count, names in roles.values()
    ]
    for counts in itertools.product(*each):
        yield dict(zip(roles, counts, strict=True))


def game_of(roles, payoff):
    return {
        "type": "game.1",
        "players": {role: count for role, (count, _) in roles.items()},
        "strategies": {role: list(names) for role, (_, names) in roles.items()},
        "profiles": [
            {
                r: [[s, n, payoff(r, s, p)] for s, n in own.items()]
                for r, own in p.items()
            }
            for p in profiles_of(roles)
        ],
    }


def regret_by_enumeration(game, policy):
    """Returns the largest gain of a member, from every way the others may choose."""
    table = {}
    for profile in game["profiles"]:
        key = tuple(
            sorted((r, s) for r in profile for s, n, _ in profile[r] for _ in range(n))
        )
        table |= {(key, r, s): x for r in profile for s, _, x in profile[r]}
    seats = [role for role, count in game["players"].items() for _ in range(count)]
    gains = []
    for role, names in game["strategies"].items():
        others, values = seats.copy(), dict.fromkeys(names, 0.0)
        others.remove(role)
        for picks in itertools.product(*(policy[r].items() for r in others)):
            chosen = [(r, s) for r, (s, _) in zip(others, picks, strict=True)]
            for name in names:
                payoff = table[tuple(sorted([*chosen, (role, name)])), role, name]
                values[name] += np.prod([p for _, p in picks]) * payoff
        gains.append(
            max(values.values()) - sum(policy[role][s] * values[s] for s in names)
        )
    return max(gains)


@settings(max_examples=15)
@given(
    helpers.seeds,
    st.lists(st.tuples(st.integers(1, 3), st.integers(1, 3)), min_size=1, max_size=2),
)
def test_all_equilibria_of_a_random_table_have_no_regret(seed, shape):
    roles = {f"r{i}": (count, "abc"[:size]) for i, (count, size) in enumerate(shape)}
    rng = np.random.default_rng(seed)
    game = game_of(roles, lambda *_: rng.normal())
    for row in teegta.fit(game).equilibria:
        policy = {r: {s: row[f"P({s} | {r})"] for s in roles[r][1]} for r in roles}
        assert regret_by_enumeration(game, policy) < 1e-6


def test_an_unstable_equilibrium_is_listed_with_the_stable_ones(tmp_path):
    def hunt(role, strategy, profile):
        return 1 if strategy == "hare" else 8 * (profile[role]["stag"] == 4)

    result = teegta.fit(game_of({"h": (4, ["stag", "hare"])}, hunt), out=tmp_path)
    rows = pd.read_csv(tmp_path / "equilibria.csv").sort_values("P(stag | h)")
    assert rows["P(stag | h)"].tolist() == pytest.approx([0, 0.5, 1], abs=1e-6)
    assert rows["welfare"].tolist() == pytest.approx([4, 4, 32])
    assert result.policy("h", {})["stag"] == 1
    assert result.metrics[0]["regret_high"] is None


def test_the_ranking_has_regrets_and_openspiels_alpha_rank(tmp_path):
    matrix = np.array([[0, -1, 1, 1], [1, 0, -1, 1], [-1, 1, 0, 1], [-1, -1, -1, 0]])

    def payoff(role, own, profile):
        (other,) = profile[role] - collections.Counter(own)
        return int(matrix["rpsx".index(own), "rpsx".index(other)])

    rows = teegta.fit(game_of({"p": (2, "rpsx")}, payoff)).ranking
    assert rows[-1]["strategy"] == "x"
    assert [row["regret"] for row in rows] == pytest.approx([0, 0, 0, 1], abs=1e-6)
    masses = alpharank.compute([matrix * 1.0], alpha=5)[2]
    assert [row["alpha_rank"] for row in rows] == pytest.approx(masses, abs=1e-3)
    teegta.fit(game_of({"p": (2, "rps")}, payoff), out=tmp_path)
    assert "Replicator dynamics" in (tmp_path / "report.html").read_text()


BIRDS = {"bird": (4, ["dove", "hawk"])}
OFFSETS = [-0.1, 0.1, -0.2, 0.2]


def birds(role, own, profile):
    return 1 if own == "dove" else 4 * profile[role]["dove"] / 3


def from_egtaonline(kind):
    profiles = []
    for profile in game_of(BIRDS, birds)["profiles"]:
        own = list(enumerate(profile["bird"]))
        groups = [
            {"id": i, "role": "bird", "strategy": s, "count": n} for i, (s, n, _) in own
        ]
        entry = {"id": 7, "symmetry_groups": groups, "observations_count": 4}
        if kind == "summary":
            for group, (_, (*_, x)) in zip(groups, own, strict=True):
                group |= {"payoff": x, "payoff_sd": np.std(OFFSETS, ddof=1)}
        else:
            entry["observations"] = [
                {"symmetry_groups": [{"id": i, "payoff": x + d} for i, (*_, x) in own]}
                if kind == "observations"
                else {
                    "players": [
                        {"sid": i, "p": x + d} for i, (_, n, x) in own for _ in range(n)
                    ]
                }
                for d in OFFSETS
            ]
        profiles.append(entry)
    roles = [{"name": "bird", "count": 4, "strategies": ["dove", "hawk"]}]
    return {"id": 1, "name": "birds", "roles": roles, "profiles": profiles}


FORMS = {kind: from_egtaonline(kind) for kind in ("summary", "observations", "full")}
FORMS["samplegame"] = game_of(BIRDS, lambda *a: [birds(*a) + d for d in OFFSETS])
FORMS["samplegame"]["type"] = "samplegame.1"


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_game(name, tmp_path):
    (path := tmp_path / "g.json").write_bytes(
        gzip.compress(json.dumps(FORMS[name], indent=1).encode("utf-16"))
    )
    result = teegta.fit(path, out=tmp_path / "out")
    assert result.policy("bird", {})["dove"] == pytest.approx(0.25)
    assert result.model.plays == 20 and 0 < result.metrics[0]["regret_high"] < 2
    written = json.loads((tmp_path / "out" / "game.json").read_text())
    assert regret_by_enumeration(written, {"bird": {"dove": 0.25, "hawk": 0.75}}) < 1e-9
    assert teegta.fit(written).policy("bird", {})["dove"] == pytest.approx(0.25)


def test_counts_may_be_saved_with_a_point_and_a_comment_gets_its_line(tmp_path):
    for form in FORMS.values():
        pointed = json.loads(json.dumps(form), parse_int=float)
        assert teegta.fit(pointed).policy("bird", {})["dove"] == pytest.approx(0.25)
    (path := tmp_path / "g.json").write_text(f"// birds\n{json.dumps(form)}")
    with pytest.raises(teegta.InputError, match="line 1 column 1"):
        teegta.fit(path)


def test_an_incomplete_game_says_which_profile_to_run(tmp_path, capsys):
    game = FORMS["samplegame"]
    lacking = [
        p for p in game["profiles"] if sorted(n for _, n, _ in p["bird"]) != [2, 2]
    ]
    (path := tmp_path / "g.json").write_text(json.dumps(game | {"profiles": lacking}))
    with pytest.warns(UserWarning, match="end at unvisited"):
        result = teegta.fit(path)
    assert result.metrics[0]["regret_high"] is None
    assert [(row["action"], row["members"]) for row in result.next_plays] == [
        ("dove", 2),
        ("hawk", 2),
    ]
    with warnings.catch_warnings(action="ignore"):
        assert main(["fit", str(path), f"--out={tmp_path / 'out'}"]) == 0
    assert "by 2 of them" in capsys.readouterr().out
    rest = game | {"profiles": [p for p in game["profiles"] if p not in lacking]}
    assert teegta.fit([path, rest]).policy("bird", {})["dove"] == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            {"profiles": [{"bird": [["dove", 3, 1]]}]},
            "profile 1: the counts of 'bird' add up to 3",
        ),
        ({"profiles": [{"bird": [["owl", 4, 1]]}]}, "no role with the strategy 'owl'"),
        ({"profiles": [{"bird": [["dove", 4, "much"]]}]}, "'much' is not a number"),
        ({"profiles": [{"bird": 4}]}, "not in the JSON of EGTAOnline"),
        ({"profiles": [{"bird": [["dove", 2, 1]] * 2}]}, "a strategy twice"),
        (
            {"profiles": [{"bird": [["dove", 2, [1]], ["hawk", 2, [1, 2]]]}]},
            "different numbers of payoffs",
        ),
        ({"profiles": []}, "no payoffs yet"),
        ({"players": {"bird": 10**9}}, "from 1 to 10,000"),
        ({"type": "aggfn.3"}, "convert it to game.1"),
    ],
)
def test_a_faulty_game_gets_its_cause(change, cause):
    with pytest.raises(teegta.InputError, match=cause):
        teegta.fit(game_of(BIRDS, birds) | change)


def logged(plays=150):
    """Returns random plays, each as a row of lists and as a row for each member."""
    rng, wide, long = np.random.default_rng(0), [], []
    for play in range(plays):
        price, paces = (
            int(rng.choice([1, 3])),
            rng.choice(["slow", "quick"], 2).tolist(),
        )
        hunger = rng.choice(["peckish", "starving"], 6, p=[0.4, 0.6]).tolist()
        orders = rng.choice(["yes", "no"], 6).tolist()
        paid = crowd.payoffs(price, hunger, orders, paces)
        steps = {"price": price, "hunger": hunger, "order": orders, "pace": paces}
        wide.append(steps | {f"{name}_payoff": own for name, own in paid.items()})
        rows = [("host", {"price": price}, paid["host"])]
        rows += [
            ("guest", {"hunger": hunger[i], "order": orders[i]}, paid["guest"][i])
            for i in range(6)
        ]
        rows += [("waiter", {"pace": paces[i]}, paid["waiter"][i]) for i in range(2)]
        long += [{"play": play, "who": who, "got": got} | own for who, own, got in rows]
    return wide, long


BY_ROWS = crowd.STRUCTURE | {
    "log": {"play": "play", "player": "who"},
    "payoffs": dict.fromkeys(["host", "guest", "waiter"], "got"),
}


def test_logs_with_lists_or_with_a_row_for_each_member_read_alike(tmp_path):
    wide, long = logged()
    pd.DataFrame(wide).to_csv(tmp_path / "lists.csv")
    pd.DataFrame(wide).to_parquet(tmp_path / "lists.parquet")
    pd.DataFrame(long).sample(frac=1, random_state=0).to_csv(tmp_path / "rows.csv")
    first = teegta.fit(wide, crowd.STRUCTURE)
    assert first.policy("price", {})[3] == 1
    assert first.policy("order", {"price": 3, "hunger": "starving"})["yes"] == 1
    logs = [
        (tmp_path / f"lists.{kind}", crowd.STRUCTURE) for kind in ("csv", "parquet")
    ]
    for log, structure in [*logs, (tmp_path / "rows.csv", BY_ROWS)]:
        row = teegta.fit(log, structure).metrics[0]
        assert row["payoff_0"] == pytest.approx(first.metrics[0]["payoff_0"], rel=1e-4)


def test_a_log_of_one_role_needs_no_column_for_the_player():
    structure = {
        "players": ["bird"],
        "counts": {"bird": 3},
        "steps": [{"name": "move", "player": "bird"}],
        "log": {"play": "play"},
        "payoffs": {"bird": "got"},
    }
    moves = np.random.default_rng(0).choice(["peck", "wait"], (40, 3)).tolist()
    rows = [
        {"play": play, "move": move, "got": (move == "peck") + own.count("wait") / 10}
        for play, own in enumerate(moves)
        for move in own
    ]
    result = teegta.fit(rows, structure)
    assert result.model.plays == 40 and result.policy("move", {})["peck"] == 1


def test_counts_that_do_not_add_up_get_their_row():
    wide, long = logged(3)
    wide[1]["order"].pop()
    with pytest.raises(
        teegta.InputError, match="row 2, column 'order': it has a list of 5"
    ):
        teegta.fit(wide, crowd.STRUCTURE)
    with pytest.raises(
        teegta.InputError, match="row 10: the play has 5 rows for the 6"
    ):
        teegta.fit(long[:10] + long[11:], BY_ROWS)
    with pytest.raises(
        teegta.InputError, match="row 28: the play of row 2 has the rows"
    ):
        teegta.fit([*long, long[1]], BY_ROWS)
