"""One worker, two workers and a Dask cluster on loopback give the same run."""

import os
import signal
import socket
import sys
import threading
import time

import distributed
import pytest

import openspiel_teegta as teegta
from benchmarks import game2_simulator
from benchmarks.long_runs import outcome
from openspiel_teegta.execution import workers
from tests.study import weather
from tests.study.test_resume import RUNS, WEATHER

pytestmark = pytest.mark.filterwarnings("ignore::openspiel_teegta.SolverWarning")
PROGRAM = {
    "simulator_command": [sys.executable, game2_simulator.__file__, "1"],
    "structure": game2_simulator.STRUCTURE,
    "total_samples": 600,
    "iterations": 2,
}


def loopback_cluster(count, **options):
    return distributed.LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        **options,
    )


@pytest.mark.slow(in_ci=4)
@pytest.mark.parametrize(
    "name", ["simulator", "planner", "fixed", "large", "uniform normal form", "program"]
)
def test_two_workers_give_the_result_of_one(name, tmp_path):
    settings = RUNS.get(name, PROGRAM)
    for count in (1, 2):
        teegta.run_psro(**settings, workers=count, out=tmp_path / str(count))
    assert outcome(tmp_path / "1") == outcome(tmp_path / "2")
    assert len({(tmp_path / k / "model.efg").read_text() for k in "12"}) == 1


@pytest.mark.slow
def test_dask_gives_that_result_too_with_a_worker_killed_midway(tmp_path, monkeypatch):
    log = tmp_path / "log"
    log.touch()
    monkeypatch.setenv("WEATHER_LOG", str(log))
    teegta.run_psro(**RUNS["simulator"], out=tmp_path / "here")
    killed = []

    def kill_a_worker():
        while len(plays := log.read_text().split()) < 700:
            time.sleep(0.005)
        killed.append(plays[-2])
        os.kill(int(killed[0]), signal.SIGKILL)

    settings = RUNS["simulator"] | {"simulator": f"{weather.__file__}:slowly"}
    with loopback_cluster(2, local_directory=str(tmp_path)) as cluster:
        threading.Thread(target=kill_a_worker, daemon=True).start()
        teegta.run_psro(
            **settings, scheduler=cluster.scheduler_address, out=tmp_path / "there"
        )
    processes = log.read_text().split()
    assert outcome(tmp_path / "here") == outcome(tmp_path / "there")
    assert killed[0] not in processes[-500:]
    assert len(set(processes)) >= 2 and str(os.getpid()) not in processes


def test_a_failure_in_a_worker_reads_as_it_does_here(tmp_path):
    settings = WEATHER | {"simulator": f"{weather.__file__}:raising"}
    with pytest.raises(
        teegta.SimulatorError, match=r"profile \[0, 0\].*seed \d+.*hail"
    ):
        teegta.run_psro(**settings, workers=2, out=tmp_path)
    assert list(tmp_path.glob("batches/*.npz"))
    with pytest.raises(ChildProcessError, match="a worker or the scheduler died"):
        teegta.run_psro(
            **WEATHER | {"simulator": f"{weather.__file__}:crashing"}, workers=2
        )


def test_what_cannot_work_is_refused_before_the_folder_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    lock = threading.Lock()

    def locked(strategies, rng):
        with lock:
            return weather.simulate(strategies, rng)

    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        for settings, message in [
            ({"scheduler": address}, "cannot reach the scheduler"),
            ({"scheduler": address, "workers": 2}, "not both"),
            ({"workers": 0}, "workers must be"),
            ({"workers": 2, "simulator": locked}, "cannot be sent"),
        ]:
            with pytest.raises(teegta.InputError, match=message):
                teegta.run_psro(**WEATHER | settings, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
