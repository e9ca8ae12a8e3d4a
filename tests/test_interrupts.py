"""Ctrl-C ends a job as an interrupt, even where other code would catch it."""

import importlib
import signal
import sys
import time
import weakref

import pytest

import openspiel_teegta as teegta
from benchmarks.long_runs import interrupted
from openspiel_teegta.cli.main import main
from openspiel_teegta.execution.workers import Workers
from openspiel_teegta.interrupts import guarded

GREEDY = """import signal
try:
    signal.raise_signal(signal.SIGINT)
    is_whole = True
except BaseException:
    raise ImportError("install it with conda")
"""


@pytest.fixture(autouse=True)
def usual_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def test_an_import_is_finished_first_and_then_slow_work_is_cut_short(
    tmp_path, monkeypatch
):
    (tmp_path / "greedy_module.py").write_text(GREEDY)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(KeyboardInterrupt), guarded():
        importlib.import_module("greedy_module")
        for _ in range(6000):
            time.sleep(0.01)
        pytest.fail("the interrupt never came")
    assert sys.modules.pop("greedy_module").is_whole


@pytest.mark.filterwarnings("error")
def test_one_that_a_callback_swallows_comes_again():
    class Thing:
        pass

    with pytest.raises(KeyboardInterrupt), guarded():
        weakref.finalize(Thing(), signal.raise_signal, signal.SIGINT)
        for _ in range(6000):
            time.sleep(0.01)
        pytest.fail("the interrupt was lost")


@pytest.mark.parametrize("error", [None, RuntimeError])
def test_so_does_one_that_a_simulator_swallows_or_renames(error):
    plays = []

    def simulate(strategies, rng):
        plays.append(strategies["a"]("x", {}))
        try:
            if len(plays) == 3:
                signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            if error:
                raise error from None
        return {}, [0]

    structure = {
        "players": ["a"],
        "steps": [{"name": "x", "player": "a", "actions": [0, 1]}],
    }
    with pytest.raises(KeyboardInterrupt):
        teegta.run_psro(simulate, structure=structure)
    assert len(plays) <= 50


def test_a_programs_own_handler_stays_in_charge():
    calls = []
    signal.signal(signal.SIGINT, lambda *_: calls.append(1))
    teegta.run_psro(
        "kuhn_poker",
        iterations=1,
        progress=lambda _: signal.raise_signal(signal.SIGINT),
    )
    signal.signal(signal.SIGINT, signal.default_int_handler)
    assert calls == [1, 1]


def test_the_command_answers_while_its_own_modules_load(tmp_path, monkeypatch):
    # Ctrl-C strikes as the package imports the first of its dependencies.
    (tmp_path / "sitecustomize.py").write_text(
        "import signal, sys\n"
        "sys.addaudithook(lambda event, about: event == 'import' and "
        "about[0] == 'teegta_games' and signal.raise_signal(signal.SIGINT))\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    flags = ["--game=kuhn_poker", "--iterations=1"]
    assert interrupted(flags, tmp_path / "run", 600) == (
        130,
        "teegta: error: interrupted\n",
    )
    assert main(["run", *flags, "--resume", f"--out={tmp_path / 'run'}"]) == 0


def test_workers_leave_ctrl_c_to_their_parent():
    with Workers(2, None) as workers:
        masks = dict(workers.map(signal.pthread_sigmask, [(signal.SIG_BLOCK, [])] * 2))
    assert all(signal.SIGINT in mask for mask in masks.values())
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])
