"""Runs the examples, and the snippets of the README and the docs."""

import re
import shlex
import subprocess
import sys
from contextlib import redirect_stdout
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
    "double_auction_gain": (
        ["--total_samples=150", "--reference=20", "--repetitions=1"],
        "tree: a trader's regret",
    ),
    "duopoly": (["--total_samples=100"], "assumes smoothness"),
    "estimate_payoffs": ([], "TreeModel: mean payoff error"),
    "market_gain": (["--reference=100", "--repetitions=2"], "tree: mean payoff error"),
    "play_game": ([], "returns:"),
    "prompt_study": (["--total_samples=64"], "buyer, ample:"),
    "te_psro": ([], "nash_conv"),
}


# tests/experiments/test_reproduce.py runs reproduce_paper, on smaller experiments.
@pytest.mark.slow
@pytest.mark.parametrize(
    "name", sorted({p.stem for p in ROOT.glob("examples/*.py")} - {"reproduce_paper"})
)
def test_the_example_runs(name, tmp_path):
    flags, expected = EXAMPLES[name]
    command = [sys.executable, ROOT / "examples" / f"{name}.py", *flags]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert expected in done.stdout


def saved_files(page):
    """Returns the blocks that a page asks the reader to save, by file name."""
    pattern = r"as `([\w.]+)`:\n\n```\w*\n(.*?)```"
    return dict(re.findall(pattern, page.read_text("utf-8"), re.DOTALL))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_pages_snippets_run_in_an_empty_folder(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT)
    if not page.name.startswith("tutorial"):
        (tmp_path / "examples").symlink_to(ROOT / "examples")
    files = saved_files(page)
    for name, text in files.items():
        Path(name).write_text(text)
    # These two take minutes, so only their flags are checked here.
    for name in ("compare", "reproduce"):
        monkeypatch.setattr(getattr(cli, name), "main", lambda **flags: None)
    scope = {}
    for language, text in re.findall(
        r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL
    ):
        if language == "python" and text not in files.values():
            exec(text, scope)
        for line in text.replace("\\\n", " ").splitlines() if language == "sh" else []:
            if line.startswith("teegta "):
                command, _, file = line.partition(" > ")
                with open(file or "printed", "w") as out, redirect_stdout(out):
                    assert cli.main(shlex.split(command, comments=True)[1:]) == 0


@pytest.mark.parametrize(
    ("page", "count"),
    [("tutorial", 5), ("tutorial_prompts", 2), ("tutorial_auction", 2)],
)
def test_a_tutorial_shows_the_examples_own_files(page, count):
    files = saved_files(ROOT / "docs" / f"{page}.md")
    assert len(files) == count
    for name, text in files.items():
        assert [text] == [path.read_text() for path in ROOT.glob(f"examples/*/{name}")]


def test_links_lead_somewhere_and_the_reference_names_the_whole_api():
    for page in PAGES:
        prose = re.sub(r"```.*?```|`.*?`", "", page.read_text("utf-8"), flags=re.DOTALL)
        for link in re.findall(r"\]\((?!https:)([^)#]+)", prose):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in teegta.__all__ if f"`{name}" not in reference] == []
