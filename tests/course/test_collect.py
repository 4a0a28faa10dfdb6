"""Handouts go out, and come back whole, damaged, hostile or untouched."""

import json
import re
from html.parser import HTMLParser

import nbformat
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pvalab as pva
from pvalab.cli import main
from pvalab.course import collect, copy_notebooks, progress, write_handouts
from pvalab.course._saved_work import read_work

LAB_1, LAB_4 = "01_growth_rate_intervals.ipynb", "04_galton_watson_bears.ipynb"


@pytest.fixture(scope="module")
def handouts(tmp_path_factory):
    return {p.name: p.read_text("utf-8") for p in write_handouts(tmp_path_factory.mktemp("out"))}


def worked(text, texts, results):
    """A handout as JupyterLab would save it."""
    notebook = json.loads(text)
    for count, cell in enumerate(notebook["cells"], 1):
        if (label := cell["metadata"].get("written")) in texts:
            cell["source"] = f"✎ **{label}:** {texts[label]}"
        for name, output in results.items():
            if f'check("{name}"' in "".join(cell["source"]):
                shown = {"output_type": "execute_result", "data": {"text/plain": [output]}}
                cell["outputs"] = [shown if output else {"output_type": "error"}]
                cell["execution_count"] = count
    return notebook


def save(path, notebook):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(notebook), encoding="utf-8")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_a_handout_has_a_name_a_summary_and_no_answers(handouts):
    for name, text in handouts.items():
        cells = nbformat.reads(text, as_version=4).cells
        nbformat.validate(json.loads(text))
        assert "<details>" not in text
        if not name.startswith("05"):
            assert "Name" in cells[0].source and cells[-1].source == f"progress({name[1]})"


@pytest.mark.parametrize("write", [copy_notebooks, write_handouts])
def test_fresh_copies_do_not_look_run(write, tmp_path):
    for path in write(tmp_path):
        code = [c for c in nbformat.read(path, as_version=4).cells if c.cell_type == "code"]
        assert code and not any(cell.outputs or cell.execution_count for cell in code)


@pytest.mark.parametrize("typed", ["✎ Name: Ada", "✎ **Name:** Ada", "Ada", "✎ **Name**: Ada"])
def test_a_label_that_was_typed_again_is_no_part_of_the_answer(handouts, tmp_path, typed):
    notebook = json.loads(handouts[LAB_1])
    notebook["cells"][0]["source"] = typed
    save(tmp_path / LAB_1, notebook)
    assert read_work(tmp_path / LAB_1).name == "Ada"


def test_a_students_own_heading_stays_with_the_answer_above_it(handouts, tmp_path):
    notebook = json.loads(handouts[LAB_1])
    labels = [cell["metadata"].get("written") for cell in notebook["cells"]]
    added = {"cell_type": "markdown", "id": "a1b2", "metadata": {}, "source": "✎ My guess: adults"}
    notebook["cells"].insert(labels.index("Prediction 1") + 1, added)
    save(tmp_path / LAB_1, notebook)
    texts = read_work(tmp_path / LAB_1).texts
    assert texts["Prediction 1"] == "✎ My guess: adults" and "My guess" not in texts


def test_a_class(handouts, tmp_path, capsys):
    right, wrong = "✓ Correct. Good.", "✗ Not yet. It is not ✓ Correct."
    texts = {
        "Name": "Zoë",
        "Prediction 1": "adult survival",
        "Recommendation": "Help\nthe kestrels",
    }
    zoe = worked(handouts[LAB_1], texts, {"1a": right, "1b": wrong, "1c": ""})
    save(tmp_path / "monday/a" / LAB_1, zoe)
    save(tmp_path / "monday/a/.ipynb_checkpoints" / LAB_1, zoe)
    save(tmp_path / "bears.ipynb", worked(handouts[LAB_4], {"Name": "zoë"}, {"4a": right}))
    save(tmp_path / "tuesday" / LAB_1, worked(handouts[LAB_1], {}, {"1a": "○ Not answered yet."}))
    save(tmp_path / "untouched.ipynb", json.loads(handouts[LAB_1]))
    save(tmp_path / "words.ipynb", worked(handouts[LAB_1], {"Name": "Only words"}, {}))
    (tmp_path / "cut.ipynb").write_text(handouts[LAB_1][:3000], encoding="utf-8")
    (tmp_path / "late.zip").write_bytes(b"PK")

    assert main(["collect", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "class.csv", index_col="student")
    assert table.index.tolist() == [f"(no name) tuesday/{LAB_1}", "Only words", "zoë"]
    columns = [f"exercise {name}" for name in ("1a", "1b", "1c", "1d", "4a")]
    assert table.loc["zoë", columns].tolist() == [
        "correct",
        "not yet",
        "error",
        "not run",
        "correct",
    ]
    assert table.correct.tolist() == [0, 0, 2] and table.iloc[0, 0] == "not answered"
    page, printed = Page(tmp_path / "class.html"), capsys.readouterr().out
    assert re.search("adult survival.*Help\nthe kestrels", page.text)
    assert "one more field study" in page.text and "double-click" not in page.text
    for words in ("cut.ipynb: damaged", "untouched.ipynb: never run", "late.zip: not", "forged"):
        assert words in printed and words in page.text


def test_text_stays_text_and_nothing_is_run(handouts, tmp_path):
    hostile = '<script>alert(1)</script><img src=x onerror="alert(2)">{body} \ud800'
    texts = {"Name": '=HYPERLINK("x")', "Prediction 1": hostile, "Recommendation": "</td><a>"}
    notebook = worked(handouts[LAB_1], texts, {"1a": "✓ Correct."})
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            cell["source"] += [f"\nopen({str(tmp_path / 'ran')!r}, 'w')"]
        elif "question" in cell["metadata"].get("tags", []):
            cell["source"] = hostile
    save(tmp_path / "+a.ipynb", notebook)
    work = collect(tmp_path)
    page = Page(work.page)
    assert not page.tags & {"script", "img", "a"} and hostile[:-1] in page.text
    row = pd.read_csv(work.csv).iloc[0]
    assert (row.student, row.files) == ("'" + texts["Name"], "'+a.ipynb")
    assert not (tmp_path / "ran").exists()


def test_nothing_is_overwritten_or_merged_away(handouts, tmp_path):
    for file, result in {"first.ipynb": "✗ Not yet.", "second.ipynb": "✓ Correct."}.items():
        save(tmp_path / file, worked(handouts[LAB_1], {"Name": "Same"}, {"1a": result}))
    (tmp_path / "class.html").write_text("my notes")
    work = collect(tmp_path)
    assert work.table["exercise 1a"].tolist() == ["not yet", "correct"] and not work.problems
    assert work.page.name == "class-2.html" and (tmp_path / "class.html").read_text() == "my notes"
    assert collect(tmp_path, tmp_path / "marks").csv == tmp_path / "marks/class.csv"


@pytest.mark.parametrize(
    ("source", "metadata"),
    [
        ("✎ **Prediction 1:** *double-click here, write, and press Shift+Enter.* mine", {}),
        ("mine", {"written": "Prediction 1"}),
        ("✎ **Prediction 1:** *mine*", {"written": "Prediction 1"}),
    ],
)
def test_words_are_found_however_the_cell_was_edited(source, metadata, tmp_path):
    cells = [
        {"cell_type": "markdown", "id": "cell-4", "source": source, "metadata": metadata},
        {"cell_type": "markdown", "id": "9f3a", "source": "and more", "metadata": {}},
        {"cell_type": "markdown", "id": "cell-5", "source": "The lab goes on.", "metadata": {}},
    ]
    save(tmp_path / "a.ipynb", {"cells": cells})
    text = read_work(tmp_path / "a.ipynb").texts["Prediction 1"]
    assert text.replace("*", "") == "mine\n\nand more"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_by_an_editor(handouts, tmp_path, encoding):
    notebook = worked(handouts[LAB_1], {"Name": "Zoë"}, {"1a": "✓ Correct."})
    text = json.dumps(notebook, ensure_ascii=False, indent=2).replace("\n", "\r\n")
    (tmp_path / "lab.ipynb.txt").write_bytes(text.encode(encoding))
    assert collect(tmp_path).table.correct.to_dict() == {"Zoë": 1}


KEYS = [
    "cells",
    "cell_type",
    "source",
    "metadata",
    "outputs",
    "data",
    "text/plain",
    "tags",
    "written",
    "execution_count",
]
JUNK = st.recursive(
    st.none()
    | st.integers()
    | st.sampled_from(["code", "markdown", 'check("1a", x)', "✎ **a:** b"]),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(KEYS), inner),
)


@given(
    st.lists(
        st.fixed_dictionaries(
            dict.fromkeys(KEYS[1:3], JUNK), optional=dict.fromkeys(KEYS[3:], JUNK)
        )
        | JUNK
    )
)
def test_no_damage_stops_the_collection(tmp_path_factory, cells):
    folder = tmp_path_factory.mktemp("class")
    save(folder / "a.ipynb", {"cells": cells})
    work = collect(folder)
    assert "a.ipynb" in work.problems or work.table.files.tolist() == ["a.ipynb"]


def test_a_folder_that_is_missing_or_empty(tmp_path):
    for folder, words in {tmp_path: "has no notebooks", tmp_path / "x": "not a folder"}.items():
        with pytest.raises(pva.DataError, match=words):
            collect(folder)


def test_the_summary_reads_the_saved_words(handouts, tmp_path, monkeypatch):
    save(tmp_path / LAB_1, worked(handouts[LAB_1], {"Name": "A", "Prediction 2": "b"}, {}))
    monkeypatch.setenv("JPY_SESSION_NAME", str(tmp_path / LAB_1))
    status = progress(1).table.status
    assert status.index[status == "written"].tolist() == ["Name", "Prediction 2"]
    assert status["Recommendation"] == "not written" and "Name" not in progress(4).table.index
