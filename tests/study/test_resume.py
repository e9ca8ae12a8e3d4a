import errno
import gzip
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from open_spiel.python.algorithms import exploitability

import openspiel_teegta as teegta
from benchmarks.long_runs import outcome
from openspiel_teegta.cli.main import main
from openspiel_teegta.core import writing
from openspiel_teegta.store import results
from tests import helpers
from tests.study import weather

pytestmark = pytest.mark.filterwarnings("ignore::openspiel_teegta.SolverWarning")
STORED = Path(__file__).parents[1] / "stored"
SMALL = {"iterations": 3, "samples_per_iteration": 120}
LEARNING = SMALL | {"oracle": "qlearning", "oracle_episodes": 250}
WEATHER = {"simulator": f"{weather.__file__}:simulate", "structure": weather.STRUCTURE}
RUNS = {
    "tree": {"game": helpers.GAME2} | SMALL,
    "uniform normal form": {
        "game": "kuhn_poker",
        "model": "normal_form",
        "sampling": "uniform",
    }
    | LEARNING,
    "coarse": {
        "game": helpers.SMALL_GAME3,
        "events": "1",
        "total_samples": 900,
        "iterations": 4,
    },
    "planner": {
        "game": "leduc_poker",
        "oracle": "planner",
        "total_samples": 500,
        "iterations": 3,
    },
    "lottery": {"game": "kuhn_poker", "solver": "uniform"} | SMALL,
    "target": {"game": "kuhn_poker", "target_regret": 0.5} | LEARNING,
    "simulator": WEATHER | LEARNING | {"evaluation_samples": 40},
    "fixed": WEATHER
    | SMALL
    | {"strategies": f"{weather.__file__}:STRATEGIES", "target_regret": 1e-4},
    "fitted": {"game": "phantom_ttt", "total_samples": 300, "iterations": 3},
    "large": {
        "game": "python_teegta_game3(size=5)",
        "oracle": "planner",
        "total_samples": 400,
        "iterations": 2,
    },
}


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr(results, "write_report", lambda folder: None)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow(in_ci=3)
@pytest.mark.parametrize("name", RUNS)
def test_a_disk_that_fills_up_again_and_again_changes_nothing(
    name, tmp_path, monkeypatch, no_report
):
    whole = teegta.run_psro(**RUNS[name], out=tmp_path / "whole")
    rng, room, failures = np.random.default_rng(0), [1], 0

    def fsync(descriptor):
        room[0] -= 1
        if room[0] < 0:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(writing.os, "fsync", fsync)
    settings = RUNS[name]
    while True:
        try:
            teegta.run_psro(**settings, out=tmp_path / "broken", resume=True)
            break
        except OSError as error:
            assert "No space left" in str(error)
            settings, failures = {}, failures + 1
            room[0] = rng.integers(2, 8 + failures)
    assert failures >= 4
    assert outcome(tmp_path / "broken") == outcome(tmp_path / "whole")
    assert not list(tmp_path.rglob("*.partial"))
    loaded = teegta.load(tmp_path / "whole")
    assert (loaded.metrics, loaded.stop_reason) == (whole.metrics, whole.stop_reason)
    assert loaded.model.as_efg() == whole.model.as_efg()


@pytest.mark.slow
def test_killed_runs_end_like_an_unbroken_one_and_repeat_only_the_batch_in_flight(
    tmp_path, monkeypatch
):
    log = tmp_path / "log"
    monkeypatch.setenv("WEATHER_LOG", str(log))
    settings = RUNS["simulator"] | {"simulator": f"{weather.__file__}:slowly"}
    teegta.run_psro(**settings, out=tmp_path / "whole")
    needed = len(log.read_text().split())
    log.write_text("")

    def stop(row):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        teegta.run_psro(**settings, out=tmp_path / "broken", progress=stop)
    command = [
        sys.executable,
        "-m",
        "openspiel_teegta",
        "run",
        "--resume",
        "--out=broken",
    ]
    signals = {signal.SIGKILL: -9, signal.SIGTERM: 143, signal.SIGINT: 130}
    for (number, status), plays in zip(signals.items(), (450, 900, 1400), strict=True):
        with subprocess.Popen(
            command,
            cwd=tmp_path,
            stderr=subprocess.PIPE,
            text=True,
            # A shell's background job inherits SIGINT as ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            while len(log.read_text().split()) < plays:
                assert process.poll() is None
                time.sleep(0.005)
            process.send_signal(signal.SIGSTOP)
            with pytest.raises(teegta.InputError, match="in use by another process"):
                teegta.run_psro(out=tmp_path / "broken", resume=True)
            process.send_signal(number)
            process.send_signal(signal.SIGCONT)
            message = process.communicate()[1]
        assert process.returncode == status
        assert status < 0 or "teegta run --resume --out=broken" in message
    assert main(["run", "--resume", f"--out={tmp_path / 'broken'}"]) == 0
    assert outcome(tmp_path / "broken") == outcome(tmp_path / "whole")
    assert needed < len(log.read_text().split()) <= needed + 3 * 200


@pytest.mark.parametrize("name", ["tree", "uniform normal form"])
def test_an_extended_run_is_the_longer_run(name, tmp_path, no_report):
    settings = RUNS[name] | {"game": helpers.GAME2}
    teegta.run_psro(**settings | {"iterations": 6}, out=tmp_path / "long")
    teegta.run_psro(**settings, out=tmp_path / "extended")
    result = teegta.run_psro(out=tmp_path / "extended", resume=True, iterations=6)
    assert len(result.metrics) == 7
    assert outcome(tmp_path / "extended") == outcome(tmp_path / "long")


def test_every_play_of_an_extended_run_is_counted_and_a_finished_one_makes_none(
    tmp_path, no_report
):
    simulator = teegta.GameSimulator("leduc_poker")
    first = teegta.run_psro(simulator, total_samples=2000, iterations=3, out=tmp_path)
    assert (
        teegta.run_psro(simulator, out=tmp_path, resume=True).metrics == first.metrics
    )
    assert simulator.plays == 2000
    for half, message in (
        ({"total_samples": 5000, "iterations": 3}, "iterations are"),
        ({"iterations": 6}, "total_samples are"),
    ):
        with pytest.raises(teegta.InputError, match=message):
            teegta.run_psro(simulator, out=tmp_path, resume=True, **half)
    last = teegta.run_psro(
        simulator, out=tmp_path, resume=True, total_samples=5000, iterations=6
    ).metrics[-1]
    counted = last["samples"] + last["oracle_episodes"] + last["evaluation_plays"]
    assert simulator.plays == counted == 5000
    with pytest.raises(teegta.InputError, match="as a Python object"):
        teegta.run_psro(out=tmp_path, resume=True)


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED / "1" / "market", tmp_path / "run")


def assert_refused(folder, message, capsys, *flags):
    before = contents(folder)
    assert main(["run", "--resume", f"--out={folder}", *flags]) == 2
    assert message in capsys.readouterr().err
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--seed=5", "started with seed=0"),
        ("--model=normal_form", "started with model='tree'"),
        ("--game=leduc_poker", "started with game='kuhn_poker'"),
        ("--events=1", "started with events='all'"),
        ("--samples_per_profile=5", "started with no samples_per_profile"),
        ("--iterations=1", "has made 2 iterations"),
        ("--overwrite", "not both"),
    ],
)
def test_contradictions_are_refused_and_nothing_changes(
    flag, message, tmp_path, capsys
):
    folder = shutil.copytree(STORED / "1" / "kuhn", tmp_path / "run")
    assert_refused(folder, message, capsys, flag)
    same = ["--game=kuhn_poker()", "--events=1,2", "--seed=0"]
    assert main(["run", "--resume", f"--out={folder}", *same]) == 0


def flipped(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 0xFF]) + data[middle + 1 :]


@pytest.mark.parametrize(
    "damage", [flipped, lambda data: data[: len(data) // 2], lambda data: b"", None]
)
@pytest.mark.parametrize(
    "pattern",
    ["checkpoint.*", "traces/0001-0000.*", "strategies/1-0001*", "states/0000*"],
)
def test_a_damaged_or_missing_file_is_named_and_nothing_changes(
    stored, pattern, damage, capsys, monkeypatch
):
    (path,) = stored.glob(pattern)
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    monkeypatch.chdir(STORED.parents[1])
    assert_refused(stored, path.name, capsys)
    with pytest.raises(teegta.InputError, match=path.name):
        teegta.load(stored)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("settings.json", b'"format_version": 1', b'"format_version": 99', "upgrade"),
        (
            "checkpoint.json.gz",
            b'"format_version": 1',
            b'"format_version": 99',
            "upgrade",
        ),
        ("settings.json", b'"seed": 0', b'"seed": 1', "has been changed"),
        ("settings.json", b'"origin"', b'"or"', "settings.json is damaged"),
        ("settings.json", b'"total_samples"', b'"total"', "lacks 'total_samples'"),
        ("settings.json", b"}", b"", "settings.json is damaged"),
    ],
)
def test_newer_and_edited_files_are_refused(name, old, new, message, tmp_path, capsys):
    folder = shutil.copytree(STORED / "1" / "kuhn", tmp_path / "run")
    read, write = (
        (gzip.decompress, gzip.compress) if name.endswith("gz") else (bytes, bytes)
    )
    (folder / name).write_bytes(
        write(read((folder / name).read_bytes()).replace(old, new))
    )
    assert_refused(folder, message, capsys)


def test_resume_starts_a_run_that_is_not_there_only_if_told_what_to_run(
    tmp_path, capsys
):
    assert_refused(tmp_path, "holds no run", capsys)
    assert main(["run", "--resume", f"--out={tmp_path}", "--game=matrix_pd"]) == 0


@pytest.mark.parametrize("version", sorted(os.listdir(STORED)))
def test_runs_stored_by_every_release_load_whole_and_go_on(
    version, tmp_path, monkeypatch
):
    kuhn, market = (
        shutil.copytree(STORED / version / n, tmp_path / n) for n in ("kuhn", "market")
    )
    result = teegta.load(kuhn)
    assert result.model.plays == 300
    regret = exploitability.nash_conv(result.policy.game, result.policy)
    assert regret == pytest.approx(float(outcome(kuhn)[1][-1]["regret"]))
    policy = json.loads((market / "policy.json").read_text())["players"][1]
    assert (
        teegta.load(market).policy("entry", {"demand": "hot"})
        == policy["entry: demand=hot"]
    )
    monkeypatch.chdir(STORED.parents[1])
    for folder in kuhn, market:
        assert main(["report", str(folder)]) == 0
        before = outcome(folder)[1]
        teegta.run_psro(out=folder, resume=True, iterations=3)
        after = outcome(folder)[1]
        assert len(after) == 4
        assert all(
            old.items() <= new.items()
            for old, new in zip(before[:2], after, strict=False)
        )


def test_functions_from_a_users_oracle_resume_only_where_they_can_be_tabulated(
    tmp_path, no_report
):
    def oracle(player, profile, rng):
        return teegta.RandomStrategy(int(rng.integers(1000))).__call__

    for compiled in (True, False):
        simulator = teegta.GameSimulator("kuhn_poker", compiled=compiled)
        given = {"oracle": oracle, "out": tmp_path / str(compiled), "resume": True}
        teegta.run_psro(simulator, iterations=1, evaluation_samples=0, **given)
        if compiled:
            assert len(teegta.run_psro(simulator, iterations=2, **given).metrics) == 3
        else:
            with pytest.raises(teegta.InputError, match="cannot be stored"):
                teegta.run_psro(simulator, iterations=2, **given)


def test_compare_resumes_without_redoing_finished_runs(tmp_path):
    settings = {"iterations": 2, "repetitions": 2, "samples_per_profile": 10}
    calls, seen = itertools.count(), []

    def stop(done, total):
        if next(calls) == 3:
            raise KeyboardInterrupt

    whole = teegta.compare("kuhn_poker", **settings)
    with pytest.raises(KeyboardInterrupt):
        teegta.compare("kuhn_poker", **settings, out=tmp_path, progress=stop)
    with pytest.raises(teegta.InputError, match="started with seed=0"):
        teegta.compare(out=tmp_path, resume=True, seed=3)
    resumed = teegta.compare(
        out=tmp_path, resume=True, progress=lambda *p: seen.append(p)
    )
    assert seen == [(done, 6) for done in range(3, 7)]
    assert [p["regret"] for p in resumed] == [p["regret"] for p in whole]


@pytest.mark.slow(in_ci=1)
@pytest.mark.parametrize("seed", range(6))
def test_a_run_that_ends_again_where_it_had_counts_no_play_twice(
    seed, tmp_path, no_report
):
    simulator = teegta.GameSimulator(helpers.compiled(helpers.GAME2))
    given = {"out": tmp_path, "resume": True}
    first = teegta.run_psro(
        simulator, total_samples=900, iterations=5, seed=seed, **given
    )
    again = teegta.run_psro(simulator, target_regret=1e-9, **given)
    assert simulator.plays == 900
    assert again.metrics[-1] | {"seconds": 0} == first.metrics[-1] | {"seconds": 0}
    with pytest.raises(teegta.InputError, match="has made 900 plays"):
        teegta.run_psro(simulator, total_samples=850, iterations=6, **given)


def test_a_fault_in_the_runs_own_simulator_is_not_mended_by_a_namesake(
    tmp_path, monkeypatch, capsys
):
    for name in ("home", "elsewhere"):
        (tmp_path / name).mkdir()
        shutil.copy(weather.__file__, tmp_path / name / "sim.py")
    monkeypatch.chdir(tmp_path / "home")
    teegta.run_psro(
        **RUNS["simulator"] | {"simulator": "sim.py:simulate", "iterations": 0},
        out="run",
    )
    Path("sim.py").write_text("def simulate(:")
    monkeypatch.chdir(tmp_path / "elsewhere")
    assert_refused(tmp_path / "home" / "run", "SyntaxError", capsys)
