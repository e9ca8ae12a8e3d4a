from pathlib import Path

import pytest

import openspiel_teegta as teegta
from openspiel_teegta.sources.steps.spec_file import read_spec

TEXT = (Path(__file__).parents[1] / "data" / "worked_example.toml").read_text()


@pytest.mark.filterwarnings("ignore::UnicodeWarning")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_structure_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "s.toml").write_text(
        TEXT.replace("event", "événement"), encoding, newline="\r\n"
    )
    spec = read_spec(tmp_path / "s.toml")
    assert spec.players == ("leader", "follower")
    assert spec.steps[2].sees == ("événement",)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sees =", "seen =", "line 14: 'seen' is not one of .* did you mean 'sees'"),
        ("players =", "player =", "line 2: 'player' is not one of"),
        (
            'player = "leader"',
            'player = "leader"\nsees = ["event"]',
            "line 7: .*not come earlier",
        ),
        (
            'sees = ["event"]',
            'sees = ["evnt"]',
            "line 14: .*no step; did you mean 'event'",
        ),
        ('sees = ["event"]', 'sees = "event"', "line 14: 'sees' must be a list"),
        ('player = "follower"', 'player = "folower"', "line 13: 'player' is 'folower'"),
        ('name = "reply"', 'name = "Event"', "line 12: 'name' repeats"),
        ('name = "event"', "", "line 8: 'name' is missing"),
        ('name = "event"', 'name = "event"\nactions = [1]', "line 10: .*has no player"),
        (
            'name = "event"',
            'name = "event"\noutcomes = [1, 1.0]',
            "line 10: .*repeats '1'",
        ),
        ("follower = ", "folower = ", "line 19: 'folower' is not one of"),
        ('"leader_payoff"', '"event"', "line 18: .*is a step"),
        ('name = "reply"', "name = reply", "line 12"),
        (
            "[payoffs]",
            '[[steps]]\nname = "x"\n' * 500 + "[payoffs]",
            "the limit is 500",
        ),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_named_with_its_file_line_and_key(tmp_path, old, new, message):
    (tmp_path / "s.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(teegta.InputError, match=rf"s\.toml.*{message}"):
        read_spec(tmp_path / "s.toml")
