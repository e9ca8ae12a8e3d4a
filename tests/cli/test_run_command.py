import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pyspiel
import pytest

from openspiel_teegta import GameSimulator
from openspiel_teegta.cli import progress
from openspiel_teegta.cli.main import main
from openspiel_teegta.sources.openspiel import true_game


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_game_is_the_only_flag_needed_and_each_run_gets_a_new_folder(capfd):
    Path("kuhn.efg").write_text(pyspiel.get_kuhn_poker_efg_data())
    for number in (1, 2):
        assert main(["run", "--game=efg_game(filename=kuhn.efg)"]) == 0
        assert "True regret" in capfd.readouterr().out
        assert "image/svg" in Path(f"runs/efg_game-{number}/report.html").read_text()


@pytest.mark.slow
def test_separate_processes_write_the_same_files():
    for hash_seed in "12":
        command = [
            sys.executable,
            "-m",
            "openspiel_teegta",
            "run",
            "--game=leduc_poker",
        ]
        flags = ["--iterations=3", "--oracle=qlearning", "--oracle_episodes=300"]
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        subprocess.run(
            [*command, *flags, f"--out={hash_seed}"], check=True, env=environment
        )
    for name in ("policy.json", "model.efg", "settings.json"):
        assert Path("1", name).read_bytes() == Path("2", name).read_bytes()
    assert json.loads(Path("1/settings.json").read_text())["versions"]["open_spiel"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "no command"),
        ("walk", "unknown command"),
        ("run", "--game is required"),
        ("run kuhn_poker", "kuhn_poker"),
        ("run --game=leduc", "did you mean leduc_poker"),
        ("run --game=kuhn_poker(seats=2)", "Unknown parameter 'seats'"),
        ("run --game=python_teegta_game3(size=1)", "size must be"),
        ("run --game=efg_game(filename=missing.efg)", "No such file"),
        ("run --game=liars_dice_ir(dice_sides=3)", "imperfect recall"),
        ("run --game=coop_box_pushing", "no information state"),
        ("run --game=mfg_garnet", "mean-field"),
        ("run --game=tarok --events=1", "samples its chance events"),
        ("run --game=chess --oracle=exact", "too large to enumerate"),
        ("run --game=chess --oracle=qlearning", "too large for tabular"),
        ("run --game=kuhn_poker(players=3) --solver=lcp", "needs two players"),
        ("run --game=matrix_pd --solver=lp", "constant-sum"),
        ("run --game=kuhn_poker(players=5) --model=normal_form", "2,000,000 profiles"),
        (
            "run --game=kuhn_poker --samples_per_profile=1 --samples_per_iteration=1",
            "both",
        ),
        ("run --game=kuhn_poker --samples_per_iteration=0", "samples_per_iteration"),
        ("run --game=kuhn_poker --iterations=-1", "iterations"),
        ("run --game=kuhn_poker --iterations=many", "iterations"),
        ("run --game=kuhn_poker --seed=-1", "seed"),
        ("run --game=kuhn_poker --noise_variance=nan", "noise_variance"),
        ("run --game=kuhn_poker --oracle_episodes=5", "oracle_episodes applies to"),
        ("run --game=kuhn_poker --events=3", "no event 3"),
        ("run --game=kuhn_poker --events=first", "all, none or a list"),
        ("run --game=kuhn_poker --solver=best", "auto|lcp"),
        ("run --game=kuhn_poker --iteration=3", "Did you mean: iterations"),
        ("run --game=kuhn_poker --out=", "--out is empty"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing_behind(arguments, cause, capfd):
    assert main(arguments.split()) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line
    assert not list(Path().iterdir())


def test_help_lists_our_flags_only(capsys):
    assert main(["run", "--help"]) == 0
    text = capsys.readouterr().out
    assert "--samples_per_profile" in text
    assert "logtostderr" not in text


def test_progress_shows_during_listing_and_before_the_first_play_ends(
    capfd, monkeypatch
):
    monkeypatch.setattr(progress, "_seconds", lambda: (0.001, 0.001))
    shown = ""

    def waiting_for(text, function):
        def call(*arguments):
            nonlocal shown
            for _ in range(6000):
                if text in (shown := shown + capfd.readouterr().err):
                    return function(*arguments)
                time.sleep(0.01)
            pytest.fail(f"{text!r} was never shown")

        return call

    for owner, name, text in (
        (true_game._Listing, "true_game", "listing the tree of kuhn_poker: 58 nodes"),
        (GameSimulator, "sample", "iteration 0 of 1, 0 plays"),
    ):
        monkeypatch.setattr(owner, name, waiting_for(text, getattr(owner, name)))
    assert main(["run", "--game=kuhn_poker", "--iterations=1"]) == 0


def test_a_warning_comes_before_the_plays_that_it_could_save(capfd, monkeypatch):
    before = []

    def failing(*_):
        before.append(capfd.readouterr().err)
        raise KeyboardInterrupt

    monkeypatch.setattr(GameSimulator, "sample", failing)
    flags = "--game=kuhn_poker --oracle=qlearning --model=normal_form --target_regret=1"
    assert main(["run", *flags.split()]) == 130
    assert before[0].count("teegta: warning: target_regret cannot be met") == 1
