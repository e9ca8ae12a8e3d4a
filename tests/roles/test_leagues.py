"""Tables of who met whom and who won."""

import itertools
import json
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import openspiel_teegta as teegta
from benchmarks.leagues import STRUCTURE, League, judged
from openspiel_teegta.cli.main import main
from openspiel_teegta.solvers.entropy import max_entropy
from tests import helpers

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RECORDS = {("ash", "birch"): (6, 2, 2), ("ash", "cedar"): (8, 0, 2)}
RECORDS |= {("birch", "cedar"): (5, 2, 3)}
SCORES = {"ash": 0.5, "birch": 0.3, "cedar": 0.2}


def results(records=RECORDS):
    """Yields each match, from either seat, with the first seat's score."""
    for (one, other), counts in records.items():
        for score in np.repeat([1, 0.5, 0], counts).tolist():
            yield from [(one, other, score), (other, one, 1 - score)]


def rows(records=RECORDS):
    return [{"model_a": a, "model_b": b, "winner": s} for a, b, s in results(records)]


def scores(result):
    return {row["strategy"]: row["payoff"] for row in result.ranking}


def worded(*words):
    return lambda a, b, score: f"{a},{b},{words[int(2 - 2 * score)]}"


LOGS = {
    "id,model_a,model_b,winner": lambda *m: (
        "7," + worded("model_a", "tie (bothbad)", "model_b")(*m)
    ),
    "White,Black,Result": worded("1-0", "1/2-1/2", "0-1"),
    "Black,White,Result": worded("0\u20131", "½\u2013½", "1\u20130"),
    "white_id,black_id,winner": worded("white", "draw", "black"),
    "HomeTeam,AwayTeam,FTR": worded("H", "D", "A"),
    "left,right,result": worded("W", "D", "L"),
    "home,away,away_win": worded(0, 0.5, 1),
    "R_fighter,B_fighter,Winner": worded("Red", "Draw", "Blue"),
    "player1_bot,player2_bot,winner": worded("player1", "tie", "player2"),
    "home,away,result": worded(1, "X", 2),
    "a,b,loser": lambda a, b, s: worded(b.upper(), "tie", a)(a, b, s),
    "a,b,server,ht_goals_a,ht_goals_b,goals_a,goals_b": lambda a, b, s: worded(
        *(f"{b},0,1,{x}" for x in ("3,1", "2,2", "0,1"))
    )(a, b, s),
    "p1,p2,winner": worded(1, 0, 2),
    "agent1,agent2,score": worded(1, 0.5, 0),
    "first,second,outcome": worded(1, "1/2", 0),
    "home_team,away_team,home_score,away_score": worded("3,1", "2,2", "0,1"),
    "model_a,model_b,winner_model_a,winner_model_b": worded("1,0", "0,0", "0,1"),
    "challenger,holder,winner": lambda a, b, s: worded(a, "draw", b)(a, b, s),
}


def drafted(text, folder):
    (log := Path(folder, "log.csv")).write_text(text, "utf-8")
    assert main(["init", str(log), f"--out={folder}/log.toml"]) == 0
    return log, Path(folder, "log.toml")


@pytest.mark.parametrize("header", LOGS)
def test_init_and_fit_rank_a_league_however_it_says_who_won(header, tmp_path):
    lines = [header, *(LOGS[header](*match) for match in results())]
    log, structure = drafted("\n".join(lines), tmp_path)
    assert tomllib.loads(structure.read_text("utf-8"))["counts"] == {"agent": 2}
    assert scores(teegta.fit(log, structure, estimator="mean")) == pytest.approx(SCORES)


def test_a_table_with_the_winner_first_shows_no_advantage_of_a_seat(tmp_path):
    lines = [f"{a},{b}" for a, b, score in results() if score == 1]
    result = teegta.fit(
        *drafted("\n".join(["winner,loser", *lines]), tmp_path), estimator="mean"
    )
    assert scores(result) == pytest.approx({"ash": 0.5, "birch": 0.25, "cedar": 0.2})
    assert "seat" not in result.verdict


def test_a_winner_of_0_or_1_is_asked_about(tmp_path, capsys):
    lines = [worded(0, 0, 1)(*match) for match in results()]
    log, structure = drafted("\n".join(["a,b,winner", *lines]), tmp_path)
    assert "Which column says who has won" in capsys.readouterr().out
    with pytest.raises(teegta.InputError, match=r"line \d+: 'agent' still has"):
        teegta.fit(log, structure)


def test_agents_may_go_by_numbers_and_a_code_is_no_payoff():
    ids = {"ash": 1, "birch": 0, "cedar": 2}
    log = [
        {"model_a": ids[a], "model_b": ids[b], "winner": ids[a if s else b]}
        for a, b, s in results()
        if s != 0.5
    ]
    assert scores(teegta.fit(log, STRUCTURE, estimator="mean"))["2"] == pytest.approx(
        0.2
    )
    with pytest.raises(teegta.InputError, match=r"payoff 2 is not from 0 to.*results"):
        teegta.fit([row | {"winner": 2 * row["winner"]} for row in rows()], STRUCTURE)


def test_one_win_does_not_put_a_newcomer_first():
    log = League(5, 0).matches(2000)
    before = teegta.fit(log, STRUCTURE).policy("agent", {})
    more = [{"model_a": "new", "model_b": max(before, key=before.get), "winner": "a"}]
    with warnings.catch_warnings(action="ignore"):
        after = teegta.fit(log + more, STRUCTURE).policy("agent", {})
    assert after == pytest.approx(before | {"new": 0}, abs=0.05)


def test_self_play_shows_an_advantage_where_the_seats_never_change():
    pairs = itertools.combinations_with_replacement("abc", 2)
    log = [
        {"model_a": a, "model_b": b, "winner": 1 * (n < 130)}
        for a, b in pairs
        for n in range(200)
    ]
    found = scores(teegta.fit(log, STRUCTURE))
    assert list(found.values()) == pytest.approx([0.5] * 3, abs=0.01)


def test_unfinished_matches_and_totals_are_left_out_and_odd_words_refused():
    more = [{"model_a": "ash", "model_b": "birch", "winner": "*"}]
    words = [
        row | {"winner": ["b", "tie", "a"][int(2 * row["winner"])]} for row in rows()
    ]
    skipping = STRUCTURE | {"log": {"skip_incomplete": True}}
    with pytest.warns(UserWarning, match="1 incomplete play"):
        assert teegta.fit(words + more, skipping).metrics[0]["samples"] == 60
    with pytest.warns(UserWarning, match="'Total' looks like a total"):
        teegta.fit([*rows(), {"model_a": "Total", "winner": 30}], STRUCTURE)
    more[0]["winner"] = "resigned"
    with pytest.raises(teegta.InputError, match=r"row 61.*results = "):
        teegta.fit(words + more, STRUCTURE)
    told = teegta.fit(words + more, STRUCTURE | {"log": {"results": {"Resigned": 0}}})
    assert told.metrics[0]["samples"] == 61


def test_two_players_read_words_too_and_are_told_of_the_role():
    two = {"players": ["a", "b"], "payoffs": {"a": "winner", "b": "-winner"}}
    two["steps"] = [{"name": f"model_{p}", "player": p} for p in "ab"]
    words = [
        r | {"winner": ["model_b", "tie", "model_a"][int(2 * r["winner"])]}
        for r in rows()
    ]
    with pytest.warns(UserWarning, match="looks like a league"):
        assert (
            teegta.fit(words, two).model.as_efg()
            == teegta.fit(rows(), two).model.as_efg()
        )


@given(st.integers(0, 10**6), st.integers(2, 6))
def test_no_equilibrium_has_more_entropy(seed, size):
    table = np.random.default_rng(seed).integers(-1, 2, (size, size))
    table = np.triu(table, 1) - np.triu(table, 1).T
    found = max_entropy(1.0 * table)
    assert (table @ found).max() < 1e-7 and found.sum() == pytest.approx(1)
    # Entropy is concave, so it is largest where no direction of the polytope raises it.
    best = optimize.linprog(
        np.log(found + 1e-12), table, np.zeros(size), np.ones((1, size)), [1]
    )
    assert -best.fun <= special.entr(found).sum() + 1e-4


def test_entering_an_agent_twice_moves_nobody_else():
    cycle = {("r", "s"): (16, 0, 4), ("s", "p"): (14, 0, 6), ("p", "r"): (18, 0, 2)}
    cycle |= {(name, "weak"): (15, 0, 5) for name in "rps"}
    copy = {tuple(n.replace("r", "r2") for n in pair): x for pair, x in cycle.items()}
    once, twice = (
        teegta.fit(rows(own), STRUCTURE, estimator="mean")
        for own in (cycle, cycle | copy | {("r", "r2"): (1, 0, 1)})
    )
    assert once.policy("agent", {}) == pytest.approx(
        {"r": 2 / 9, "p": 3 / 9, "s": 4 / 9, "weak": 0}
    )
    assert twice.policy("agent", {}) == pytest.approx(
        {"r": 1 / 9, "r2": 1 / 9, "p": 3 / 9, "s": 4 / 9, "weak": 0}
    )
    assert scores(twice) == pytest.approx(scores(once) | {"r2": 0.5})


def test_an_advantage_of_the_seat_is_taken_out_where_seats_were_uneven(tmp_path):
    def matches(one, other, wins, count):
        return [
            {"model_a": one, "model_b": other, "winner": 1 * (n < wins)}
            for n in range(count)
        ]

    # The first seat adds 0.2, and the weaker agent has had it nine times in ten.
    log = matches("weak", "strong", 540, 900) + matches("strong", "weak", 80, 100)
    result = teegta.fit(log, STRUCTURE, out=tmp_path)
    assert scores(result) == pytest.approx({"strong": 0.5, "weak": 0.4}, abs=0.005)
    league = json.loads((tmp_path / "model.json").read_text())["roles"]["league"]
    assert league["seat_advantage"]["estimate"] == pytest.approx(0.2, abs=0.02)
    assert "'strong' is best" in result.verdict


def test_a_cycle_whose_pairs_are_sorted_is_no_advantage():
    cycle = {("p", "r"): 0.9, ("p", "s"): 0.1, ("r", "s"): 0.9}
    log = [
        {"model_a": a, "model_b": b, "winner": 1 * (n < 100 * x)}
        for (a, b), x in cycle.items()
        for n in range(100)
    ]
    with pytest.warns(UserWarning, match="no pair has changed seats"):
        policy = teegta.fit(log, STRUCTURE, estimator="mean").policy("agent", {})
    assert list(policy.values()) == pytest.approx([1 / 3] * 3)


def test_a_row_for_each_side_takes_the_seats_from_their_column(tmp_path):
    league, lines = League(3, 0, seat=1), ["game,colour,engine,points"]
    for n, row in enumerate(log := league.matches(400)):
        white = {"model_a": 1, "tie": 0.5, "model_b": 0}[row["winner"]]
        lines += [
            f"{n},white,{row['model_a']},{white}",
            f"{n},black,{row['model_b']},{1 - white}",
        ][:: n % 2 * 2 - 1]
    found = teegta.fit(*drafted("\n".join(lines), tmp_path))
    assert scores(found) == pytest.approx(scores(teegta.fit(log, STRUCTURE)))


def test_a_map_is_an_event_that_evens_out_who_played_where(tmp_path):
    # On either map ash and cedar do alike against birch, but on other maps more often.
    counts = {("ash", "sea"): (36, 0, 4), ("ash", "hill"): (3, 0, 7)}
    counts |= {("cedar", "sea"): (9, 0, 1), ("cedar", "hill"): (12, 0, 28)}
    lines = [
        f"{at},{a},{b},{s}"
        for (who, at), x in counts.items()
        for a, b, s in results({(who, "birch"): x})
    ]
    lines += [
        f"{at},{a},{b},{s}"
        for at in ("sea", "hill")
        for a, b, s in results({("ash", "cedar"): (6, 0, 4)})
    ]
    log, structure = drafted("\n".join(["map,bot_a,bot_b,score", *lines]), tmp_path)
    assert scores(teegta.fit(log, structure, estimator="mean"))[
        "birch"
    ] == pytest.approx(0.4)
    structure.write_text(structure.read_text().replace("# sees", "sees"))
    seen = teegta.fit(log, structure, out=tmp_path / "out")
    assert [
        seen.policy("agent", {"map": at})[n]
        for at, n in [("sea", "ash"), ("hill", "birch")]
    ] == [1, 1]


def test_a_score_has_about_the_exact_binomial_interval():
    (_, row) = teegta.fit(rows({("a", "b"): (35, 0, 15)}), STRUCTURE).ranking
    exact = stats.binomtest(30, 100).proportion_ci()
    assert [row["payoff_low"], row["payoff_high"]] == pytest.approx(exact, abs=0.015)


def test_the_report_and_the_summary_say_who_is_best_and_whom_to_pair(tmp_path, capsys):
    lines = [f"{a},{b},{s}".replace("ash", "<ash $^$>") for a, b, s in results()]
    log, structure = drafted("\n".join(["a,b,score", *lines]), tmp_path)
    assert (
        main(["fit", str(log), f"--structure={structure}", f"--out={tmp_path}/out"])
        == 0
    )
    page, printed = (tmp_path / "out/report.html").read_text(), capsys.readouterr().out
    assert 'alt="Pairwise results"' in page and "<ash" not in page
    assert "<td>&lt;ash $^$&gt;</td><td>" in page.partition("play next")[2]
    assert "birch: 0.3" in printed and "birch against <ash $^$>" in printed


@pytest.mark.slow
def test_intervals_hold_with_uneven_seats():
    regrets, tops, holds = np.array([judged(4, 150, 0.5, 0.8, n) for n in range(100)]).T
    helpers.assert_covers(regrets <= tops)
    assert holds.mean() > 0.95 - 3 * holds.std() / 10
