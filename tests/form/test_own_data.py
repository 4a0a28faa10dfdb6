"""The own-data widget and its reports, from file to download."""

import csv
import io

import ipywidgets
import pytest

import pvalab as pva
from pvalab._basics.errors import collected_warnings

KINDS = ["count_series", "age_classes", "matrices", "vital_rates", "fates", "life_table"]
ODD = ["<b>x</b>", "$x^$", "=1+1"]


def opened(tmp_path, content):
    (tmp_path / "data.csv").write_text(content, encoding="utf-8")
    return pva.widgets.OwnData(tmp_path / "data.csv")


def assert_code_repeats(widget):
    assert widget.error is None
    names = {}
    with collected_warnings():
        exec(widget.report.code, names)
    assert names["report"].findings == widget.report.findings
    for name, table in widget.report.tables.items():
        assert names["report"].tables[name].equals(table), name


@pytest.mark.parametrize("kind", KINDS)
def test_each_example_runs_and_its_code_repeats_it(kind):
    widget = pva.widgets.OwnData("no such file")
    assert "no such file" in widget.error
    widget.set(example=kind)
    widget.run()
    assert_code_repeats(widget)
    page = widget.report.files()["report.html"].decode()
    for part in (
        'class="summary"',
        "Methods",
        "seed: 1",
        f"pvalab {pva.__version__}",
        "References",
    ):
        assert part in page
    assert page.count("<img") == page.count('src="data:image/png') > 0


def test_priors_and_clones_reach_the_model():
    widget = pva.widgets.OwnData(pva.datasets.template("count_series"))
    widget.set(growth="DensityIndependent", observation="none", method="clone", k="32")
    widget.set(**{"priors.mu": "uniform", "_numbers.mu": "0.1 0.2"})
    widget.run()
    assert_code_repeats(widget)
    fit = widget.report.results["fit"]
    assert fit.k == 32 and fit.draws.mu.between(0.1, 0.2).all()
    assert any("excludes the maximum" in warning for warning in widget.report.warnings)
    widget.set(horizon="10")
    assert widget.report is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"horizon": "ten"}, "horizon (years): “ten” is not a number"),
        ({"horizon": "1000000"}, "horizon must be from 1"),
        ({"threshold": "1,500"}, "decimal point"),
        ({"threshold": "-1"}, "threshold must be"),
        ({"rng": "__import__('os')"}, "is not a number"),
        ({"method": "clone", "k": "0.5"}, "k must be"),
        ({"method": "sample", "priors.mu": "normal"}, "prior for mu: give its mean and sd"),
        ({"method": "sample", "priors.mu": "beta", "_numbers.mu": "0.9 0.35"}, "prior for mu"),
        ({"read.header": "400"}, "400"),
    ],
)
def test_bad_settings_are_explained_in_the_widget(settings, message):
    widget = pva.widgets.OwnData(pva.datasets.template("count_series"))
    widget.set(growth="DensityIndependent", observation="none", **settings)
    widget.run()
    assert message in widget.error and widget.report is None


def test_an_ambiguous_file_can_be_settled(tmp_path):
    widget = opened(
        tmp_path, "year;n\n" + "".join(f"{2000 + i};1,{200 + 7 * i}\n" for i in range(9))
    )
    assert "decimal" in widget.error and widget.data is None
    widget.set(**{"read.decimal": "."})
    assert widget.error is None and widget.data.iloc[0, 0] == 1200


def test_opening_files_leaves_no_widgets_behind():
    widget = pva.widgets.OwnData(pva.datasets.template("matrices"))
    sizes = []
    for _ in range(2):
        for kind in KINDS:
            widget.set(example=kind)
        is_old = ipywidgets.__version__.startswith("7.")  # as on Colab
        live = ipywidgets.Widget.widgets if is_old else ipywidgets.widgets.widget._instances
        sizes.append(len(live))
    assert sizes[0] == sizes[1]


@pytest.mark.parametrize(
    ("template", "names", "settings"),
    [
        ("count_series", ["count"], {}),
        ("age_class_counts", ["pups", "adults"], {"kind": "age_classes"}),
        ("matrices", ["yearling", "juvenile", "mature"], {}),
        (
            "vital_rates",
            ["daughters", "yearling_breeding", "adult_breeding"],
            {"layout": "'<b>x</b>'*'$x^$'*first_year_survival, '=1+1'; adult_survival, 0.5"},
        ),
        ("fates", ["subadult", "juvenile", "adult"], {"newborn": "$x^$", "population.=1+1": "3"}),
        ("life_table", ["cub", "age1", "adult"], {"population.=1+1": "3"}),
    ],
)
def test_odd_names_stay_text(tmp_path, template, names, settings):
    content = pva.datasets.template(template).read_text(encoding="utf-8")
    for name, odd in zip(names, ODD, strict=False):
        content = content.replace(name, odd)
    widget = opened(tmp_path, content)
    widget.set(**settings)
    widget.run()
    assert widget.error is None
    files = widget.report.files()
    for html in (files["report.html"].decode(), widget._preview.value, widget._result.value):
        assert "<b>x" not in html
    assert "&lt;b&gt;x" in files["report.html"].decode()
    for name in [name for name in files if name.endswith(".csv")]:
        cells = [
            cell for row in csv.reader(io.StringIO(files[name].decode("utf-8-sig"))) for cell in row
        ]
        assert not [cell for cell in cells if cell.startswith("=")], name


def test_a_priors_numbers_are_never_ignored():
    widget = pva.widgets.OwnData(pva.datasets.template("count_series"))
    widget.set(growth="DensityIndependent", method="sample", **{"_numbers.mu": "0.1 0.2"})
    widget.run()
    assert "needs a distribution" in widget.error and widget.report is None


def test_entries_outlast_a_change_of_kind_but_not_of_file():
    widget = pva.widgets.OwnData(pva.datasets.template("age_class_counts"))
    widget.set(threshold="123", kind="count_series")
    assert widget.controls["threshold"].value == "123"
    widget.set(example="count_series")
    assert widget.controls["threshold"].value == ""


def test_an_outdated_result_is_marked(cases):
    widget = pva.widgets.OwnData(cases / "survivorship_schedule.csv")
    widget.run()
    assert "just after breeding" in str(widget.report) and not widget._verdict.value
    widget.set(**{"read.census": "pre-breeding"})
    assert widget.report is None and "out of date" in widget._verdict.value
    widget.run()
    assert "just before breeding, so" in str(widget.report) and not widget._verdict.value


def test_one_of_several_populations_is_picked(cases):
    widget = pva.widgets.OwnData(cases / "wide_with_labels.csv")
    widget.set(**{"read.population": "red vole"})
    widget.run()
    assert list(widget.data.columns) == ["red vole"]
    assert_code_repeats(widget)


def test_matrices_of_two_species_are_not_averaged(tmp_path):
    rows = "SpeciesAccepted,matA\nAa bb,[0 3 0.2 0.7]\nCc dd,[0 1 0.2 0.7]\n"
    widget = opened(tmp_path, rows)
    assert widget.data is None and "Which is meant?" in widget.error
    widget.set(**{"read.population": "Cc dd"})
    assert [matrix.iloc[0, 1] for matrix in widget.data.values()] == [1]
    with pytest.raises(pva.DataError, match="several species"):
        pva.report.matrices(pva.read_matrices(rows.encode()))


def test_uploads_are_kept_and_replace_nothing(tmp_path, monkeypatch, cases):
    monkeypatch.chdir(tmp_path)
    widget, content = pva.widgets.OwnData("none"), (cases / "matrix_per_row.csv").read_bytes()
    for upload in (b"year,n\n1,2\n", content, content):
        for start in range(0, len(upload), 20):
            piece = {"name": "../a.csv", "start": start, "size": len(upload)}
            widget._upload._receive(None, piece, [memoryview(upload[start : start + 20])])
    saved = {path.name: path.read_bytes() for path in (tmp_path / "uploads").iterdir()}
    assert saved == {"_a.csv": b"year,n\n1,2\n", "_a-2.csv": content}
    widget.run()
    assert_code_repeats(widget)


def test_a_scenario_from_the_form():
    widget = pva.widgets.OwnData(pva.datasets.template("life_table"))
    changes = {"ceiling": "20", "catastrophes": "0.02 0.5; 0.2 0.9", "harvest": "adult = 1"}
    changes |= {"harvest_every": "5", "releases": "2: adult = 1; 2: cub = 3"}
    widget.set(**{f"what_if.{name}": value for name, value in changes.items()})
    widget.run()
    assert "alive now" in widget.error
    widget.set(**{"population.adult": "5"}, horizon="20")
    widget.run()
    assert_code_repeats(widget)
    assert widget.report.results["scenario"].settings["releases"] == {2: {"cub": 3, "adult": 1}}
    risk = widget.report.tables["what_if"].risk
    assert len(risk) == 6 and risk["with the harvest"] > risk["as it is"]
    widget.set(example="count_series")
    assert "what_if.ceiling" not in widget.controls


def test_one_matrix_gives_a_risk_once_the_animals_are_known(tmp_path):
    widget = opened(tmp_path, "0,0.5\n0.5,0.8\n")
    widget.set(threshold="0")
    widget.run()
    assert "initial=" in str(widget.report) and widget.report.answers["risk"] is None
    widget.set(initial="5")
    widget.run()
    assert "top row" in str(widget.report)
    assert widget.report.results["scenario"].settings["start"] == {"1": 2, "2": 3}
    last = widget.report.results["what_if"].table.iloc[0]
    assert last.risk == pytest.approx(0.331646, abs=4 * last.mc_error)  # by an exact Markov chain


def press(widget, words):
    boxes = widget._choices.early.children + widget._choices.late.children
    (button,) = [box for box in boxes if words in box.description]
    button.click()


def test_a_question_is_answered_by_a_button_and_can_be_taken_back(cases):
    widget = pva.widgets.OwnData(cases / "gap_999.csv")
    assert widget.data is None and "missing=" not in widget._preview.value
    press(widget, "It marks a gap")
    assert widget.data["count"].isna().sum() == 4
    widget.run()
    assert_code_repeats(widget)
    press(widget, "Take back")
    assert widget.data is None and "999" in widget.error
    press(widget, "It is a count")
    widget.set(example="count_series")
    widget.run()
    assert "confirm" not in widget.report.code


def test_a_question_that_comes_of_running_is_answered_and_run_again(tmp_path):
    widget = opened(tmp_path, ",j,a\nj,0,60\na,45,80\n")
    widget.run()
    assert widget.report is None and "more than all" in widget.error
    press(widget, "all percentages")
    assert widget.report.answers["percent_a_year"] == pytest.approx(5.57, abs=0.01)


def test_the_menu_says_what_happens_to_several_populations(cases):
    widget = pva.widgets.OwnData(cases / "wide_with_labels.csv")
    assert widget.controls["read.population"].label == "each separately"
    widget.run()
    assert "Declining: blue vole, red vole, grey vole." in str(widget.report)
