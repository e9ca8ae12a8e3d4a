import csv
import dataclasses
import subprocess
import sys
from pathlib import Path

import pytest

import openspiel_teegta as teegta
from openspiel_teegta.cli.main import main
from openspiel_teegta.experiments import paper

EXAMPLE = Path(__file__).parents[2] / "examples" / "reproduce_paper.py"
SHRUNK = """import dataclasses, runpy, sys
from openspiel_teegta.experiments import claims, paper
small = [dataclasses.replace(e, iterations=1) for e in paper.experiments(quick=True)]
paper.experiments, claims._EARLY = lambda quick: small, 0
runpy.run_path(sys.argv.pop(1), run_name="__main__")"""


def read(path):
    rows = csv.DictReader(path.read_text().splitlines())
    return [{k: v for k, v in row.items() if k != "seconds"} for row in rows]


@pytest.mark.slow(in_ci=0)
def test_a_small_reproduction_is_complete_and_the_same_for_any_workers(
    tmp_path, monkeypatch, capsys
):
    small = [
        dataclasses.replace(e, iterations=1, oracle_episodes=e.oracle_episodes and 100)
        for e in paper.experiments(quick=True)
    ]
    monkeypatch.setattr(paper, "experiments", lambda quick: small)
    monkeypatch.setattr("openspiel_teegta.experiments.claims._EARLY", 0)
    one, two = tmp_path / "1", tmp_path / "2"
    claims = teegta.reproduce(repetitions=2, out=one)
    assert main(["reproduce", "--repetitions=2", "--workers=2", f"--out={two}"]) == 0
    for name in ("metrics", "curves", "t_tests", "same_plays", "claims"):
        assert read(one / f"{name}.csv") == read(two / f"{name}.csv")
    (one / "tasks" / "0003.json.gz").unlink()
    (one / "claims.csv").unlink()
    seen = []
    resumed = teegta.reproduce(out=one, resume=True, progress=lambda *p: seen.append(p))
    assert (resumed, seen) == (claims, [(11, 12), (12, 12)])
    with pytest.raises(teegta.InputError, match="started with repetitions=2"):
        teegta.reproduce(out=one, resume=True, repetitions=3)
    failed = sum(not claim["held"] for claim in claims)
    assert capsys.readouterr().out.count("NOT HELD") == failed > 0
    assert (one / "claims.md").read_text().count("**no**") == failed
    assert len({(r["experiment"], r["method"]) for r in read(one / "curves.csv")}) == 17
    assert (
        len(list(one.glob("figures/*.png")))
        == len(list(one.glob("figures/*.pdf")))
        == 5
    )


@pytest.mark.slow
def test_the_example_runs(tmp_path):
    command = [sys.executable, "-c", SHRUNK, EXAMPLE, "--workers=1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "checks held" in done.stdout


def test_one_repetition_is_refused_since_it_allows_no_test():
    with pytest.raises(teegta.InputError, match="at least 2"):
        teegta.reproduce(repetitions=1)
