import html.parser
import json
from pathlib import Path

import pyspiel
import pytest

import openspiel_teegta as teegta
from openspiel_teegta.cli.main import main
from openspiel_teegta.core.reading import read_numbers
from openspiel_teegta.methods.tabular.drawing import MAX_DRAWN_NODES
from tests import helpers


class Page(html.parser.HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed((folder / "report.html").read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def run(tmp_path):
    teegta.run_psro("kuhn_poker", iterations=3, out=tmp_path)
    return tmp_path


@pytest.mark.parametrize("settings", [{}, {"events": "1"}, {"model": "normal_form"}])
def test_the_page_shows_the_solution_and_needs_no_other_file(tmp_path, settings):
    result = teegta.run_psro(helpers.GAME2, iterations=4, out=tmp_path, **settings)
    page = Page(tmp_path)
    state = pyspiel.load_game(helpers.GAME2).new_initial_state()
    action, probability = max(result.policy(state).items(), key=lambda pair: pair[1])
    shown = f"{probability:.1%}".replace(".0%", "%")
    assert f"{state.action_to_string(action)} {shown}" in page.text
    assert f"{result.metrics[-1]['regret']:.3g}" in page.text
    assert "25,000" in page.text
    links = [
        a.get("src", a.get("href")) for _, a in page.tags if {"src", "href"} & set(a)
    ]
    assert len(links) == 2
    assert all(link.startswith("data:") for link in links)


def test_the_roots_payoffs_are_the_solutions_value_in_the_model(run):
    record = json.loads((run / "model.json").read_text())
    game = pyspiel.load_efg_game((run / "model.efg").read_text())
    assert record["nodes"]["payoffs"][0] == pytest.approx(
        helpers.value(game, teegta.solve(game))
    )


def test_a_large_tree_is_folded_and_cut_short(tmp_path):
    teegta.run_psro("leduc_poker", iterations=8, out=tmp_path)
    page = Page(tmp_path)
    folds = [attributes for tag, attributes in page.tags if tag == "details"]
    assert sum(tag == "li" for tag, _ in page.tags) <= MAX_DRAWN_NODES + 2
    assert 0 < sum("open" in fold for fold in folds) < 45 < len(folds)
    assert "only in model.efg" in page.text


def test_names_stay_text(tmp_path):
    name = "<script>é&'x"
    text = (
        pyspiel.get_kuhn_poker_efg_data()
        .replace('"b"', f'"{name}"')
        .replace('"p"', '"=1"')
    )
    teegta.run_psro(pyspiel.load_efg_game(text), out=tmp_path)
    page = Page(tmp_path)
    assert name in page.text
    assert "script" not in dict(page.tags)


def test_a_run_without_a_true_game_has_only_the_interval(tmp_path):
    simulator = teegta.GameSimulator("kuhn_poker", compiled=False)
    teegta.run_psro(
        simulator,
        iterations=1,
        samples_per_iteration=50,
        oracle_episodes=50,
        out=tmp_path,
    )
    text = Page(tmp_path).text
    assert "true regret from plays alone, 95% interval" in text
    assert "regret in the true game" not in text


@pytest.mark.parametrize("saved_by_a_spreadsheet", [False, True])
def test_the_command_redraws_the_same_page(run, saved_by_a_spreadsheet):
    before = (run / "report.html").read_bytes()
    (run / "report.html").unlink()
    if saved_by_a_spreadsheet:
        text = (run / "metrics.csv").read_text().replace(",", ";").replace(".", ",")
        (run / "metrics.csv").write_text(text + "\n", "utf-8-sig", newline="\r\n")
    assert main(["report", str(run)]) == 0
    assert (run / "report.html").read_bytes() == before


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("model.json", '"format_version": 3', '"format_version": 99', "upgrade"),
        ("model.json", '"nodes"', '"knots"', "damaged"),
        ("settings.json", "}", "", "damaged"),
        ("metrics.csv", "5000", "many", "line 2, samples"),
        ("metrics.csv", "regret", "loss", "no rows with the columns"),
    ],
)
def test_a_damaged_folder_gets_a_message_and_keeps_its_report(
    run, name, old, new, cause, capsys
):
    before = (run / "report.html").read_bytes()
    (run / name).write_text((run / name).read_text().replace(old, new))
    assert main(["report", str(run)]) == 2
    assert cause in capsys.readouterr().err
    assert (run / "report.html").read_bytes() == before


def test_a_folder_without_a_run_is_named(tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    assert str(Path(tmp_path, "settings.json")) in capsys.readouterr().err


@pytest.mark.parametrize("regret", ["0.25", "0,25"])
def test_a_comma_in_a_note_is_no_decimal_comma(regret, tmp_path):
    path = tmp_path / "metrics.csv"
    path.write_text(f"iteration;regret;regret_note\n0;{regret};1,200 moves, untried\n")
    assert read_numbers(path, ["iteration", "regret"]) == [
        {"iteration": 0, "regret": 0.25}
    ]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("3.9e-16", 3.9e-16),
        ("1.125e-05", 1.125e-05),
        ("0.125", 0.125),
        ("2.5", 2.5),
        ("12.000", 12_000),
        ('"-1.234.567,5"', -1_234_567.5),
    ],
)
def test_beside_decimal_commas_only_groups_of_three_are_thousands(
    cell, value, tmp_path
):
    path = tmp_path / "metrics.csv"
    path.write_text(f"a;b;c\n{cell};0,25;{cell}\n")
    assert read_numbers(path, ["a", "b", "c"]) == [{"a": value, "b": 0.25, "c": value}]
