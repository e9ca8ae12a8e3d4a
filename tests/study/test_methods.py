"""Which method a run picks, and that the packages keep to their places."""

import ast
import graphlib
import json
import re
import warnings
from pathlib import Path

import pytest

import openspiel_teegta as teegta
from openspiel_teegta.cli.main import main
from tests.released import user_2

PACKAGE = Path(teegta.__file__).parent
LAYERS = "core sources solvers report methods execution store study experiments cli"
SHORT = {"iterations": 1, "total_samples": 80}


def newest(model, rng):
    return [[0] * (len(own) - 1) + [1] for own in model.strategies]


@pytest.mark.parametrize(
    ("given", "method", "reason"),
    [
        ({"game": "kuhn_poker"}, "tabular", "nothing calls for"),
        ({"game": "kuhn_poker", "oracle": "fitted"}, "neural", "oracle is fitted"),
        ({"game": "connect_four"}, "neural", "too large to enumerate"),
        ({"env": user_2.BlurredDuel}, "neural", "seldom visit a state twice"),
        ({"env": user_2.Duel, "policies": user_2.POLICIES}, "tabular", "policies"),
        ({"game": user_2.traffic, "structure": user_2.TRAFFIC}, "roles", "has roles"),
    ],
)
def test_a_run_says_which_method_it_used_and_why(given, method, reason, tmp_path):
    result = teegta.run_psro(**given, **SHORT, out=tmp_path)
    loaded = teegta.load(tmp_path)
    assert result.method == loaded.method == method
    assert reason in result.method_reason
    assert loaded.method_reason == result.method_reason
    assert f"{method}, because " in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    "setting", [{"target_regret": 0.1}, {"solver": newest}, {"model": "normal_form"}]
)
def test_a_setting_that_rules_networks_out_is_named_with_the_way_out(setting):
    (name,) = setting
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = teegta.run_psro("connect_four", **setting, **SHORT)
    assert (result.method, result.method_reason) == (
        "tabular",
        f"your {name} needs tables",
    )
    (warning,) = (w for w in caught if "tables learn little" in str(w.message))
    assert f"Leave out {name} to have policies learned" in str(warning.message)
    assert warning.filename == __file__


def test_naming_the_oracle_keeps_tables_without_that_warning():
    with warnings.catch_warnings(record=True, action="always") as caught:
        teegta.run_psro("connect_four", oracle="planner", target_regret=0.1, **SHORT)
    assert not any("tables learn little" in str(each.message) for each in caught)


def test_the_command_prints_the_method_and_a_resumed_run_keeps_its_reason(
    tmp_path, capsys
):
    out = f"--out={tmp_path}"
    assert main(["run", "--game=kuhn_poker", "--iterations=1", out]) == 0
    assert main(["run", "--resume", "--iterations=2", out]) == 0
    assert (
        len(re.findall("Method +tabular, because nothing", capsys.readouterr().out))
        == 2
    )
    stored = json.loads((tmp_path / "settings.json").read_text())["settings"]
    assert stored["method"] == "tabular"


def imports():
    """Returns the modules of the package that each of its modules imports."""
    found = {}
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        found[parts] = {
            (*parts[: -node.level], *(node.module or name.name).split("."))
            for node in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(node, ast.ImportFrom) and node.level
            for name in node.names
        }
    return found


def test_imports_point_one_way():
    rank = {name: number for number, name in enumerate(LAYERS.split())}
    climbing = [
        (module, target)
        for module, targets in imports().items()
        for target in targets
        if module[0] in rank and rank.get(target[0], -1) > rank[module[0]]
    ]
    assert climbing == []
    graphlib.TopologicalSorter(imports()).prepare()  # It raises if there is a cycle.


def test_only_the_methods_and_the_experiments_know_a_particular_method():
    knowing = {
        module
        for module, targets in imports().items()
        if module[0] not in ("methods", "experiments", "theory", "__init__")
        for target in targets
        if target[:2]
        in {("methods", m) for m in ("tabular", "roles", "ranges", "neural")}
    }
    assert knowing == set()
