"""Runs the examples, and the snippets of the README and the docs."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import openspiel_teegta as teegta
from openspiel_teegta.cli import main as cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = {
    "coarse_model": ([], "regret 0.000000"),
    "compare_with_psro_v2": (
        ["--game=kuhn_poker", "--iterations=2"],
        "psro_v2: regret",
    ),
    "estimate_payoffs": ([], "TreeModel: mean payoff error"),
    "play_game": ([], "returns:"),
    "reproduce_paper": ([], "checks held"),
    "te_psro": ([], "nash_conv"),
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("name", sorted(p.stem for p in ROOT.glob("examples/*.py")))
def test_the_example_runs(name, tmp_path):
    flags, expected = EXAMPLES[name]
    command = [sys.executable, ROOT / "examples" / f"{name}.py", *flags]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert expected in done.stdout


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name
)
def test_the_pages_python_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


def test_the_documented_commands_run_or_if_long_parse(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [
        line for page in PAGES for b in blocks(page, "sh") for line in b.splitlines()
    ]
    commands = [
        shlex.split(line, comments=True)[1:]
        for line in lines
        if line.startswith("teegta ")
    ]
    for name in ("compare", "reproduce"):
        monkeypatch.setattr(getattr(cli, name), "main", lambda **flags: None)
    assert commands
    for command in commands:
        assert cli.main(command) == 0


def test_links_lead_somewhere_and_the_reference_names_the_whole_api():
    for page in PAGES:
        for link in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in teegta.__all__ if f"`{name}" not in reference] == []
