"""These need the dqn extra. `.ci/run` installs it, and runs them."""

import subprocess
import sys

import numpy as np
import pytest

import openspiel_teegta as teegta
from benchmarks import judges
from benchmarks.long_runs import outcome

torch = pytest.importorskip("torch")
pytest.importorskip("tree")


@pytest.mark.slow(in_ci=0)
def test_it_beats_random_play_at_connect_four():
    result = teegta.run_psro(
        "connect_four", oracle="dqn", total_samples=1500, iterations=6
    )
    # Random play has a half, and the judge's 1,000 plays a standard error of 0.016.
    own = judges.following(result.policy)
    assert judges.score(result.policy.game, own, judges.at_random) > 0.5 + 6 * 0.016


@pytest.mark.slow
def test_it_resumes_keeps_off_the_global_generators_and_loads_without_torch(tmp_path):
    run = {"oracle": "dqn", "samples_per_iteration": 30, "oracle_episodes": 30}
    run |= {"evaluation_samples": 0}
    before = torch.get_rng_state().tolist(), np.random.get_state()[1].tolist()  # noqa: NPY002
    teegta.run_psro("phantom_ttt", out=tmp_path / "whole", iterations=3, **run)
    assert before == (torch.get_rng_state().tolist(), np.random.get_state()[1].tolist())  # noqa: NPY002
    teegta.run_psro("phantom_ttt", out=tmp_path / "broken", iterations=1, **run)
    teegta.run_psro(out=tmp_path / "broken", resume=True, iterations=3)
    assert outcome(tmp_path / "broken") == outcome(tmp_path / "whole")
    code = "import sys; sys.modules['torch'] = None\n"
    code += "import openspiel_teegta as teegta; teegta.load('whole')"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
