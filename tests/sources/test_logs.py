import codecs
import csv
import gzip
import io
import json
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import openspiel_teegta as teegta
from openspiel_teegta.sources.logs import counter, delimited, sources, tally
from openspiel_teegta.sources.steps.spec_file import read_spec

STRUCTURE = {
    "players": ["a", "b"],
    "steps": [
        {"name": "bid", "player": "a"},
        {"name": "météo"},
        {"name": "the reply", "player": "b", "sees": ["météo"]},
    ],
}
CLEAN = """bid,météo,the reply,a_payoff,b_payoff
1,été,yes,1.5,-2.25
1,été,yes,2.5,0
2.5,rain,,1234.5,4
"""
TOTALS = {("1", "été", "yes"): [2, 4, -2.25], ("2.5", "rain", ""): [1, 1234.5, 4]}
ROWS = list(csv.reader(io.StringIO(CLEAN)))
RECORDS = [
    {"bid": 1, "météo": "été", "the reply": "yes", "a_payoff": 1.5, "b_payoff": -2.25},
    {"bid": 1.0, "météo": "été", "the reply": "yes", "a_payoff": 2.5, "b_payoff": 0},
    {"bid": 2.5, "météo": "rain", "b_payoff": 4, "a_payoff": "1234.5"},
]


def totals(log, structure=STRUCTURE, squares=False):
    counted = tally.tally(sources.split_logs(log), read_spec(structure))
    names = [[*step.values, ""] for step in counted.spec.steps]
    keys = [
        tuple(n[i] for n, i in zip(names, row, strict=True)) for row in counted.rows
    ]
    width = 1 + (1 + squares) * len(counted.spec.players)
    return dict(zip(keys, counted.totals[:, :width].tolist(), strict=True))


def saved(folder, content):
    (folder / "log").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    return folder / "log"


def table(rows, **options):
    text = io.StringIO()
    csv.writer(text, **options).writerows(rows)
    return text.getvalue()


VARIANTS = {
    "clean": CLEAN,
    "no last line end": CLEAN.rstrip(),
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "european thousands": CLEAN.replace(",", ";")
    .replace(".", ",")
    .replace("1234", "1.234"),
    "header case": CLEAN.replace("bid,", " BID ,").replace("a_payoff", "A Payoff"),
    "spaces": CLEAN.replace(",", ", "),
    "space before a quote": CLEAN.replace("\n2.5", '\n "2.5"'),
    "delimiter after each row": CLEAN.replace("\n", ",\n").replace(
        "payoff,\n", "payoff\n"
    ),
    "other spellings": CLEAN.replace("\n2.5", "\n25e-1").replace(
        "\n1,", "\n\uff11,", 1
    ),
    "title": "Plays, March\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "empty rows of even length": CLEAN.replace("\n", "\n,,,,\n"),
    "quoted": table(ROWS, quoting=csv.QUOTE_ALL),
    "reordered": table([row[::-1] for row in ROWS]),
    "notes": table(
        [[*row, "two\nlines, here" if i else "note"] for i, row in enumerate(ROWS)]
    ),
    "pandas": pd.read_csv(io.StringIO(CLEAN)).to_csv(),
    "json lines": "\n".join(map(json.dumps, RECORDS)) + "\n\n",
    "gzipped json lines": gzip.compress("\n".join(map(json.dumps, RECORDS)).encode()),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_log_reads_the_same_however_it_was_saved(name, tmp_path):
    assert totals(saved(tmp_path, VARIANTS[name])) == TOTALS


def test_a_windows_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(UnicodeWarning, match="Windows-1252"):
        assert totals(saved(tmp_path, CLEAN.encode("cp1252"))) == TOTALS


def test_python_objects_are_logs_too_and_logs_add_up(tmp_path):
    frame = pd.read_csv(io.StringIO(CLEAN))
    for log in (
        frame,
        frame.convert_dtypes(),
        frame.astype({"bid": "float32"}),
        frame.reindex(range(5)),
        [*ROWS, [""] * 5],
        RECORDS,
        iter(RECORDS),
        ROWS,
    ):
        assert totals(log) == TOTALS
    tripled = {key: [3 * x for x in values] for key, values in TOTALS.items()}
    assert totals([ROWS, frame, saved(tmp_path, CLEAN)]) == tripled


names = st.sampled_from(["a", "b c", "x,y", 'q"', "l\nm", ""])


@given(
    st.lists(st.tuples(st.sampled_from("uv"), names, st.integers(-9, 9)), min_size=1)
)
def test_totals_are_pandas_whatever_the_block_size(tmp_path_factory, rows):
    structure = {
        "players": ["p"],
        "steps": [{"name": "s", "outcomes": ["u", "v"]}, {"name": "t"}],
    }
    path = saved(tmp_path_factory.mktemp("log"), table([["s", "t", "p_payoff"], *rows]))
    groups = (
        pd.DataFrame(rows)
        .groupby([0, 1])[2]
        .agg(["count", "sum", lambda x: x.var(ddof=0) * len(x)])
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_BLOCK", 20)
        patch.setattr(sources, "_START", 20)
        assert totals(path, structure, squares=True) == {
            key: pytest.approx(list(row), abs=1e-6) for key, row in groups.iterrows()
        }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "b_payoff",
            "b_payof",
            "line 1, column 'b_payoff': there is no such column; did",
        ),
        ("bid,", "bid,Bid,", "line 1, column 'bid': there are two"),
        ("2.5,0", ",0", "line 3, column 'a_payoff': the payoff is empty"),
        ("2.5,0", "2.5,", "line 3, column 'b_payoff': the payoff is empty"),
        ("2.5,0", "NaN,0", "line 3, column 'a_payoff': the payoff is nan"),
        ("2.5,0", "2.5,inf", "line 3, column 'b_payoff': the payoff is inf"),
        ("2.5,0", "lots,0", "line 3, column 'a_payoff': the payoff 'lots' is not"),
        ("2.5,0", "2,5,0", "line 3: the row has 6 cells"),
        ("2.5,0", "2.5", "line 3: the row has 4 cells"),
        ("2.5,0", '"2,5",0', "line 3, column 'a_payoff'"),
        ("2.5,0", "2,5,0,", "line 3: the row has 7 cells"),
        ("yes,1.5", '"yes,1.5', "line 2: unexpected end of data; is a quote left open"),
        ("yes", '"', "line 2: a quoted cell holds what looks like more rows"),
        ("2.5,0", '"0,125",0', "line 3, column 'a_payoff'"),
        ("rain,,", "rain,NA,", "line 4, column 'the reply': 'NA' is ambiguous"),
        ("2.5,rain,", ",,", "line 4: the row has payoffs but no step"),
        ("rain", "r" * 1_200_000, "line 4: the line is longer than"),
        (CLEAN, "", "the log is empty"),
        (CLEAN.partition("\n")[2], "", "no plays"),
        (CLEAN, '{"bid": 1}\n{"bid": \n', "line 2: the line is not JSON"),
        (
            CLEAN,
            '{"bid": 1, "a_payoff": 1, "b_payoff": 1}',
            "column 'météo': there is no",
        ),
        (CLEAN, "PK\x03\x04", "export it as CSV"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_named_with_its_file_line_and_column(old, new, message, tmp_path):
    path = saved(tmp_path, CLEAN.replace(old, new))
    with pytest.raises(teegta.InputError) as caught:
        totals(path)
    assert str(caught.value).startswith(str(path))
    assert message in str(caught.value)


def test_a_payoff_that_may_be_thousands_or_a_fraction_is_refused(tmp_path):
    path = saved(tmp_path, CLEAN.splitlines()[0] + '\n1,a,b,"1,234",2\n')
    with pytest.raises(teegta.InputError, match=r"line 2.*'1,234' is ambiguous"):
        totals(path)


def test_lines_are_counted_across_blocks(tmp_path):
    path = saved(tmp_path, "title\n" + CLEAN + "1,a,b,0,0\n" * 50_000 + "1,a,b,0,x\n")
    with pytest.raises(teegta.InputError, match="line 50006,"):
        totals(path)


@pytest.mark.parametrize("name", ["clean", "decimal commas", "quoted", "spaces"])
def test_later_blocks_read_like_the_first_and_their_faults_are_found(name, tmp_path):
    header, rows = VARIANTS[name].split("\n", 1)
    text = f"{header}\n{rows * 30_000}"
    expected = {key: [30_000 * x for x in values] for key, values in TOTALS.items()}
    assert totals(saved(tmp_path, text)) == expected
    for old, new, column in [("rain", "NA", "météo"), ("4", "nan", "b_payoff")]:
        faulty = text + new.join(rows.rsplit(old, 1))
        with pytest.raises(teegta.InputError, match=f"line 90004, column '{column}'"):
            totals(saved(tmp_path, faulty))


def test_a_truncated_gzip_file_and_a_missing_file_are_refused(tmp_path):
    with pytest.raises(teegta.InputError, match="ended before"):
        totals(saved(tmp_path, gzip.compress(CLEAN.encode() * 50)[:-12]))
    with pytest.raises(teegta.InputError, match="No such file"):
        totals(Path(tmp_path, "nothing.csv"))


@pytest.mark.parametrize("plays", [50, 5000])
def test_a_continuous_column_is_called_that(plays):
    rows = [RECORDS[0] | {"météo": i / 7} for i in range(plays)]
    with pytest.raises(teegta.InputError, match=r"'météo'.*continuous"):
        totals(rows)


def test_too_many_different_plays_are_refused(monkeypatch):
    monkeypatch.setattr(counter, "MAX_DISTINCT_PLAYS", 1)
    with pytest.raises(teegta.InputError, match="too large a tree"):
        totals(RECORDS)


def test_a_decimal_mark_is_never_guessed_against_later_rows(tmp_path):
    header = CLEAN.splitlines()[0].replace(",", ";") + "\n"
    for rows, message in [
        ("1;a;b;1.200;1\n" * 50_000 + "1;a;b;2,5;1\n", "line 2,.*ambiguous"),
        ("1;a;b;1,200;1\n" * 50_000 + "1;a;b;2.5;1\n", "line 50002,.*decimal comma"),
    ]:
        with pytest.raises(teegta.InputError, match=message):
            totals(saved(tmp_path, header + rows))


@pytest.mark.parametrize("row", [ROWS[1][:-1], [*ROWS[1], "9"], None])
def test_a_list_of_another_length_than_its_header_is_refused(row):
    with pytest.raises(teegta.InputError, match="row 1: the row must have 5 cells"):
        totals([ROWS[0], row])


def test_too_deep_a_tree_is_refused_before_it_is_built():
    names = [f"s{i}" for i in range(400)]
    structure = {"players": ["p"], "steps": [{"name": name} for name in names]}
    rows = [[*names, "p_payoff"], *([str(i)] * 400 + [0] for i in range(200))]
    with pytest.raises(teegta.InputError, match="the limit on their product"):
        totals(rows, structure)
