"""The names of the releases so far. Later ones may add to them, and take none away."""

import inspect
import json
import operator
import re

import pytest

import openspiel_teegta as teegta
from tests.released.command import main

NAMES = """ExactOracle Fit GameSimulator InformationState InputError NormalFormModel
    Oracle RandomStrategy Result Simulator SimulatorError Solver SolverWarning Traces
    TreeModel coarsen compare fit load reproduce run_psro solve theory"""
LONG_JOB = "seed workers scheduler out overwrite resume"
BUDGET = "events oracle iterations samples_per_profile oracle_episodes noise_variance"
FLAGS = {
    "run": f"""game simulator simulator_command structure timeout strategies model
        solver sampling samples_per_iteration total_samples target_regret
        evaluation_samples env policies signal protocol configuration estimator
        edges_per_iteration {BUDGET} {LONG_JOB}""",
    "init": "out overwrite",
    "fit": "structure events solver estimator seed out overwrite",
    "report": "",
    "compare": f"game repetitions total_samples {BUDGET} {LONG_JOB}",
    "reproduce": f"quick repetitions {LONG_JOB}",
}
CHOICES = [
    ("run", "model", "tree normal_form"),
    ("run", "solver", "auto lcp lp cfr dcfr spe uniform prd"),
    ("run", "oracle", "exact qlearning planner fitted dqn"),
    ("run", "estimator", "mean learned"),
    ("run", "sampling", "adaptive uniform"),
    ("run", "events", "all none 1,2"),
    ("fit", "solver", "auto lcp cfr dcfr spe"),
    ("fit", "estimator", "mean learned"),
    ("compare", "oracle", "exact qlearning planner"),
]
# The required parameters, the optional positional ones, and the keyword-only ones.
SIGNATURES = {
    "run_psro": ("", "game", FLAGS["run"].removeprefix("game") + " progress"),
    "compare": ("", "game", FLAGS["compare"].removeprefix("game") + " progress"),
    "reproduce": ("", "", FLAGS["reproduce"] + " progress"),
    "fit": ("logs", "structure", "events solver estimator seed out overwrite"),
    "load": ("folder", "game", "policies signal"),
    "coarsen": ("game events", "", "merge max_branching"),
    "solve": ("game", "", "solver"),
    "Result": ("policy model metrics stop_reason", "", ""),
    "Fit": ("policy model metrics untried next_plays", "skipped", ""),
    "Result.agent": ("self player", "rng", ""),
    "Fit.agent": ("self player", "rng", ""),
    "ExactOracle": ("game", "", ""),
    "ExactOracle.__call__": ("self player profile rng", "", ""),
    "GameSimulator": ("game", "", "noise_variance events compiled"),
    "GameSimulator.sample": ("self profile count seed", "", ""),
    "GameSimulator.play": ("self profile rng", "", ""),
    "InformationState": ("player key actions", "previous", ""),
    "RandomStrategy": ("seed", "", ""),
    "SimulatorError": ("cause seed", "traces", ""),
    "Traces": ("profile observations payoffs", "events", ""),
    "TreeModel": ("structure", "events", "shrinkage estimator"),
    "NormalFormModel": ("structure", "", "estimator"),
    "NormalFormModel.as_nfg": ("self", "", ""),
    "theory.linf_distance": ("model game", "", ""),
    "theory.pooling_count": ("model", "", ""),
    "theory.epsilons": ("model", "", "samples_per_profile variance_proxy delta"),
    "theory.regret_bound": ("epsilon", "gamma", ""),
} | {
    f"{model}.{method}": signature
    for model in ("TreeModel", "NormalFormModel")
    for method, signature in {
        "payoffs": ("self profile", "", ""),
        "payoff_interval": ("self profile", "confidence", ""),
        "intervals": ("self", "confidence", ""),
        "payoff_tensor": ("self", "strategies", ""),
        "as_game": ("self", "", ""),
        "as_efg": ("self", "", ""),
    }.items()
}
METRICS = """iteration samples oracle_episodes payoff_error regret model_regret seconds
    restricted_regret_low restricted_regret_high strategies leaves holes
    hole_probability solved_by evaluation_plays regret_lower_bound
    regret_lower_bound_low regret_lower_bound_high payoff_0 payoff_0_low payoff_0_high
    payoff_1 payoff_1_low payoff_1_high regret_low regret_high regret_note"""
CURVES = """method iteration plays plays_se seconds seconds_se regret regret_se
    payoff_error payoff_error_se"""


def missing(released, present):
    return set(released.split()) - set(present)


def header(path):
    return path.read_text().splitlines()[0].split(",")


def test_every_name_is_still_exported():
    assert not missing(NAMES, set(teegta.__all__) & set(dir(teegta)))
    assert issubclass(teegta.InputError, ValueError)


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_call_still_binds_to_the_same_parameters(name):
    required, optional, keywords = (part.split() for part in SIGNATURES[name])
    signature = inspect.signature(operator.attrgetter(name)(teegta))
    named = {each: each for each in required + optional + keywords}
    by_place = signature.bind(*required, *optional, **{k: k for k in keywords})
    assert by_place.arguments == signature.bind(**named).arguments == named
    signature.bind(*required, **{k: k for k in keywords if name == "theory.epsilons"})


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_is_still_there(command, capsys):
    assert main([command, "--help"]) == 0
    listed = re.findall(r"^\s*--(\w+)", capsys.readouterr().out, re.MULTILINE)
    assert not missing(FLAGS[command], listed)
    assert "import" in listed or command not in ("run", "compare")


@pytest.mark.parametrize(("command", "flag", "choices"), CHOICES)
def test_every_choice_gets_past_the_parser(command, flag, choices, tmp_path, capsys):
    source = ["log", "--structure=absent"] if command == "fit" else ["--game=absent"]
    for choice in choices.split():
        assert main([command, *source, f"--{flag}={choice}", f"--out={tmp_path}"]) == 2
        assert "absent" in capsys.readouterr().err


def test_a_run_keeps_its_files_and_columns(tmp_path):
    flags = ["--game=kuhn_poker", "--iterations=1", "--model=normal_form"]
    assert main(["run", *flags, f"--out={tmp_path}"]) == 0
    files = """report.html metrics.csv policy.json model.efg model.nfg model.json
        intervals.csv settings.json"""
    assert not missing(files, (path.name for path in tmp_path.iterdir()))
    assert not missing(METRICS, header(tmp_path / "metrics.csv"))
    assert not missing(METRICS, teegta.load(tmp_path).metrics[-1])
    intervals = "quantity path player plays estimate low high"
    assert not missing(intervals, header(tmp_path / "intervals.csv"))
    model = json.loads((tmp_path / "model.json").read_text())
    keys = "nodes infosets policy reached_states stop_reason verdict players weights"
    assert not missing(f"format_version {keys}", model)
    lists = """parent edge probability player infoset plays payoffs probability_low
        probability_high margins"""
    assert not missing(lists, model["nodes"])
    settings = json.loads((tmp_path / "settings.json").read_text())
    assert not missing("format_version job settings versions origin", settings)


@pytest.mark.parametrize(
    "oracle", [{"oracle": "exact"}, {"oracle": "qlearning", "oracle_episodes": 20}]
)
def test_a_comparison_keeps_its_methods_and_columns(oracle, tmp_path):
    small = {"samples_per_profile": 10, "iterations": 1, "repetitions": 1}
    rows = teegta.compare("kuhn_poker", **small, **oracle, out=tmp_path)
    assert not missing(CURVES, set(rows[0]) & set(header(tmp_path / "curves.csv")))
    columns = "method repetition iteration samples oracle_episodes regret plays"
    assert not missing(columns, header(tmp_path / "metrics.csv"))
    starts = {row["method"]: row["plays"] for row in rows if row["iteration"] == 0}
    assert starts.items() >= {"TE-PSRO": 10, "NF-PSRO": 10, "psro_v2": 10}.items()


def test_a_comparison_at_equal_plays_keeps_its_methods():
    small = {"total_samples": 60, "iterations": 1, "repetitions": 1}
    rows = teegta.compare("kuhn_poker", oracle="planner", **small)
    assert not missing("TE-PSRO MCCFR random psro_v2", (row["method"] for row in rows))
    assert not missing(CURVES, rows[0])
