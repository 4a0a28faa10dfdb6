"""The form as an editor of the proposed reading, and the settings that follow from it."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import pvalab as pva

COMPASS = "year,NW,SW,SE\n" + "".join(
    f"{2001 + t},{103 - 2 * t},{82 + t % 3},{301 - 9 * t + 20 * (t % 2)}\n" for t in range(12)
)


@pytest.fixture
def opened(tmp_path):
    def open_(content):
        (tmp_path / "data.csv").write_text(content, encoding="utf-8")
        return pva.form.OwnData(tmp_path / "data.csv")

    return open_


def press(form, words):
    buttons = form._choices.early.children + form._choices.late.children
    (button,) = [button for button in buttons if words in button.description]
    button.click()


def on_show(form):
    rows = [row for place in form._settings.places.values() for row in place.children]
    return {name for name, own in form.controls.items() if own in [r.children[0] for r in rows]}


def highlighted(form):
    columns = zip(form._columns.menus, form._columns._strip.children, strict=True)
    return [name for name, column in columns if "pvalab-unsure" in column._dom_classes]


def test_the_released_name_is_the_same_form():
    assert pva.widgets.OwnData is pva.form.OwnData


def test_a_menu_edits_the_roles_and_can_be_taken_back(opened):
    form = opened(COMPASS)
    assert form.data is None and highlighted(form) == ["SE"]
    form.set(**{"role.SE": "count"})
    press(form, "a population of its own")
    assert form.controls["combine"].value == "separate"
    form.set(**{"role.NW": "ignore"})
    assert list(form.data) == ["SW", "SE"] and not highlighted(form)
    assert form._options() == {"roles": {"SE": "count", "NW": "ignore"}, "combine": "separate"}
    press(form, "Take back")
    assert list(form.data) == ["NW", "SW", "SE"] and form.controls["role.NW"].value == "count"


def test_only_the_column_that_is_asked_about_is_highlighted(opened):
    rows = (f"{2001 + t},{v},{90 - 3 * t - 7 * v + t % 2}\n" for t in range(8) for v in (1, 2))
    form = opened("Year,Visit,Count\n" + "".join(rows))
    assert highlighted(form) == ["Visit"]
    press(form, "highest")
    assert form.data.iloc[0].tolist() == [83]


def test_a_wide_table_opens_on_the_page_that_is_in_doubt(opened):
    counts = np.random.default_rng(1).poisson(80, (12, 200))
    table = pd.DataFrame(counts, range(2001, 2013)).add_prefix("site ").rename_axis("year")
    form = opened(table.rename(columns={"site 120": "SE"}).to_csv())
    assert highlighted(form) == ["SE"] and len(form._columns.menus) <= 25
    form.set(**{"role.SE": "count"}, combine="index")
    assert form.data.shape == (12, 200) and "role.SE" in form.controls


def test_another_file_of_the_same_name_or_another_sheet_starts_clean(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    form = pva.form.OwnData("none")
    table = pd.DataFrame({"year": range(2001, 2007), "count": [50, 44, 47, 41, 38, 39]})
    entries = {"threshold": "7", "read.missing": "44", "growth": "Ricker"}
    with pd.ExcelWriter("book.xlsx") as book:
        for sheet in ("north", "south"):
            table.to_excel(book, sheet_name=sheet, index=False)

    def assert_clean():
        assert [form.controls[name].value for name in entries] == [""] * 3
        assert form.data["count"].notna().all()
        form.set(**entries)
        assert form.data["count"].isna().any()

    for rows in (5, 6):
        form._uploaded("counts.csv", table[:rows].to_csv(index=False).encode())
        assert_clean()
    form.set(path="book.xlsx")
    for sheet in ("north", "south"):
        form.set(**{"read.sheet": sheet})
        assert_clean()


def test_settings_appear_when_they_apply_or_hold_an_entry():
    form = pva.form.OwnData(pva.datasets.template("count_series"))
    assert not on_show(form) & {"combine", "method", "k", "read.time", "read.census"}
    form.set(growth="Ricker")
    assert on_show(form) & {"method", "k", "shocks"} == {"method"}
    form.set(method="clone", **{"read.time": "A"})
    assert {"k", "read.time"} <= on_show(form) and form.error is None


def test_catastrophes_harvests_and_releases_have_their_own_boxes():
    form = pva.form.OwnData(pva.datasets.template("life_table"))
    form.set(**{"population.adult": "5", "catastrophe.1.probability": "5%"}, horizon=10, draws=200)
    form.run()
    assert "needs both" in form.error
    form.set(**{"catastrophe.1.deaths": "30", "take.1.stage": "cub", "take.1.proportion": "10 %"})
    form.set(**{"release.1.stage": "adult", "release.1.number": "2", "release.1.times": "2030"})
    form.run()
    assert "count from now" in form.error
    form.set(**{"release.1.times": "1-3"})
    form.run()
    for part in ("catastrophes=[(0.05, 0.7)]", "harvest_share={'cub': 0.1}"):
        assert part in form.report.code
    assert form.report.results["scenario"].settings["releases"] == {
        year: {"adult": 2} for year in (1, 2, 3)
    }


def test_a_horizon_that_is_a_calendar_year(opened):
    form = opened("0,0.5\n0.5,0.8\n")
    form.set(horizon=2090, initial=20, threshold=2)
    form.run()
    assert form.report.settings["horizon"] == 2090 - date.today().year

    form = pva.form.OwnData(pva.datasets.template("count_series"))  # they end in 1995
    form.set(growth="DensityIndependent", observation="none", horizon=1990)
    form.run()
    assert "a year after 1995" in form.error
    form.set(horizon=2050)
    form.run()
    assert form.report.settings["horizon"] == 55

    form = opened("year,count\n" + "".join(f"{t},{90 - 3 * t + t % 3}\n" for t in range(1, 13)))
    form.set(growth="DensityIndependent", observation="none", horizon=2050)
    form.run()
    assert form.report is None and "no dates" in form.error


def test_the_title_box_names_the_report(opened):
    form = opened("0,0.5\n0.5,0.8\n")
    assert "title" in on_show(form)
    form.set(title="Lapwings at Otter Fen")
    form.run()
    assert form.report.title == "Lapwings at Otter Fen" and "Otter Fen" in form.report.code


def test_a_question_about_how_series_are_related_highlights_no_column(opened):
    form = opened(COMPASS.replace("NW,SW,SE", "nests,chicks,pairs"))
    assert "How are they related?" in form.error and not highlighted(form)


def test_a_choice_of_years_after_a_change_of_method(opened):
    rows = (
        f"{2001 + t},{(200 if t < 8 else 90) + 5 * (t % 3)},{'new route' * (t == 8)}\n"
        for t in range(16)
    )
    form = opened("year,count,notes\n" + "".join(rows))
    press(form, "from then on")
    assert form.data.index.tolist() == list(range(2009, 2017))
