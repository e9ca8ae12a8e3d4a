import inspect
import re
from pathlib import Path

import pytest

import openspiel_teegta as teegta
from openspiel_teegta.cli import main, run

MANUAL = (Path(__file__).parents[2] / "docs" / "commands.md").read_text("utf-8")


def test_the_keywords_the_flags_and_the_manual_name_the_same_settings():
    table = MANUAL.partition("## teegta run")[2].partition("## teegta init")[0]
    cells = [line.split("|")[1] for line in table.splitlines() if line[:3] == "| `"]
    documented = set(re.findall(r"--(\w+)", " ".join(cells)))
    keywords = set(inspect.signature(teegta.run_psro).parameters)
    assert documented == set(run.FLAGS) == keywords ^ {"progress", "import"}
    assert keywords <= set(re.findall(r"^    (\w+):", teegta.run_psro.__doc__, re.M))


def test_the_manual_lists_every_choice_of_a_setting():
    for name, declaration in run.RUN_SETTINGS.items():
        if isinstance(declaration.kind, tuple):
            row = MANUAL.partition(f"| `--{name}`")[2].partition("\n")[0]
            assert [each for each in declaration.kind if f"`{each}`" not in row] == []


def test_a_misspelt_keyword_is_refused():
    with pytest.raises(TypeError, match="'total_sample'"):
        teegta.run_psro("kuhn_poker", total_sample=100)


@pytest.mark.parametrize("command", main._COMMANDS)
def test_the_help_lists_every_flag_under_a_purpose(command, capsys):
    assert main.main([command, "--help"]) == 0
    listed = re.findall(r"^  --(\w+)", capsys.readouterr().out, re.MULTILINE)
    assert sorted(listed) == sorted(main._COMMANDS[command].FLAGS)
