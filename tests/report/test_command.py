"""`pvalab report`, and the page that it writes."""

import re
import shlex
import subprocess
import sys
from html import unescape

import pytest
from misread_files import FOLDER

import pvalab as pva
from pvalab._basics.errors import collected_warnings
from pvalab._tables import entries
from pvalab.cli import main

LAYOUT = "0, adult_breeding*daughters*first_year_survival; adult_survival, adult_survival"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("count_series", ["--threshold", "2", "--horizon", "20"]),
        ("age_class_counts", []),
        ("matrices", []),
        ("vital_rates", ["--layout", LAYOUT]),
        ("fates", ["--alive", "adult=10"]),
        ("life_table", ["--alive", "adult=2"]),
    ],
)
def test_each_kind_is_recognised_and_reads_without_python(kind, options, tmp_path, capsys):
    path = str(pva.datasets.template(kind))
    assert main(["report", path, "--generation-length", "4", *options]) == 0
    printed = capsys.readouterr().out
    assert "% a year" in printed and "Red List" in printed
    page = (tmp_path / f"{kind}-report.html").read_text(encoding="utf-8")
    before, after = page.split("Repeating the analysis")
    words = unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", before, flags=re.DOTALL))
    assert re.findall(r"\S*(?:pva\.|\w\(\)|[a-z]=|\bsteps?\b)\S*", words) == []
    names = {}
    with collected_warnings():
        exec(unescape(re.search(r"<pre>(.*?)</pre>", after, re.DOTALL)[1]), names)
    assert str(names["report"]).splitlines()[1:3] == printed.splitlines()[1:3]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["none.csv"], "none.csv"),
        (["counts.csv", "--output", "counts.csv"], "exists already"),
        (["counts.csv", "--output", "no/folder.html"], "does not exist"),
        (["counts.csv", "--threshold", "-1"], "threshold"),
        (["counts.csv", "--generation-length", "0"], "generation length"),
        (["counts.csv", "--census", "pre-breeding"], "no meaning"),
    ],
)
def test_bad_input_gets_one_line(arguments, message, tmp_path, capsys):
    content = pva.datasets.template("count_series").read_bytes()
    (tmp_path / "counts.csv").write_bytes(content)
    assert main(["report", *arguments]) != 0
    (line,) = capsys.readouterr().err.strip().splitlines()
    assert message in line
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [content]


def test_a_remedy_is_a_flag_that_works(tmp_path, capsys):
    rows = "".join(f"{2000 + t},{-999 if t == 3 else 40 + t * t % 11}\n" for t in range(9))
    (tmp_path / "a.csv").write_text(f"year,count\n{rows}")
    assert main(["report", "a.csv"]) != 0
    remedy = re.search(r"--missing\S+", capsys.readouterr().err)[0]
    assert main(["report", "a.csv", *shlex.split(remedy)]) == 0


def commands(printed):
    return [shlex.split(line) for line in re.findall("^  pvalab (.*)", printed, re.MULTILINE)]


def test_a_question_shows_the_reading_and_whole_commands(tmp_path, capsys):
    rows = "".join(
        f"{2000 + t},{90 - 4 * t + t * t % 7},{600 + 37 * t % 90},{t * t % 5}\n" for t in range(12)
    )
    (tmp_path / "Bob's $ites.csv").write_text(f"year,pairs,Rain & snow,cats\n{rows}")
    earlier = ["--threshold", "20", "--role", "cats=ignore", "--output", "a b.html"]
    assert main(["report", "Bob's $ites.csv", *earlier]) == 2
    table, question, *_ = (printed := capsys.readouterr().err).split("\n\n")
    assert re.search(r"^ +pairs +count +Its values", table, re.MULTILINE)
    assert re.findall(r"^\? +(.*?)  +(\w+)", table, re.MULTILINE) == [("Rain & snow", "ignore")]
    assert question.startswith("pvalab: The role of a column is in doubt")
    for command in commands(printed):
        assert command[1] == "Bob's $ites.csv" and len(set(command)) == len(command)
        assert {"--threshold=20", "--role=cats=ignore", "--output=a b.html"} < set(command)
    assert main(commands(printed)[0]) == 0 and (tmp_path / "a b.html").exists()


def test_a_choice_replaces_the_flag_that_it_conflicts_with(capsys):
    assert main(["report", str(FOLDER / "sum_with_a_late_site.csv"), "--combine", "sum"]) == 2
    assert [command[2:] for command in commands(capsys.readouterr().err)] == [
        ["--combine=index"],
        ["--combine=sum", "--confirm=gaps"],
    ]


def test_help_opens_with_examples_and_the_common_options(capsys):
    with pytest.raises(SystemExit):
        main(["report", "--help"])
    opening = capsys.readouterr().out.split("what is printed")[0]
    assert len(commands(opening)) == 3 and len(re.findall("^  --", opening, re.MULTILINE)) == 6


@pytest.mark.parametrize("typed", ["0.05 0.5", "5% 50%", "5 %, 50 %", "0.05, 0.5", "0.05,0.5"])
def test_ways_to_type_a_catastrophe(typed):
    assert entries.catastrophes([typed]) == [(0.05, 0.5)]


@pytest.mark.parametrize("survival", [0.7, {"adult": 0.7}])
def test_the_summary_says_what_a_catastrophe_kills(survival):
    table = b"stage,young,adult\nyoung,0,1.2\nadult,0.4,0.6\n"
    floods = [pva.Catastrophe(0.05, survival)]
    report = pva.report.from_file(table, initial=60, horizon=2, catastrophes=floods, rng=1)
    assert re.search(r" 5 % each year.* kills 30 %", report.text(brief=True))


@pytest.mark.parametrize("typed", ["5%", "0,1", "0,1 0,5", "0,1, 1", "often", "1 1 1 1", "% %"])
def test_an_unclear_catastrophe_is_refused(typed):
    with pytest.raises(pva.DataError):
        entries.catastrophes([typed])


def test_a_release_in_each_of_a_range_of_years():
    assert entries.releases(["5-7: adult = 2", "7: cub = 1"]) == {
        5: {"adult": 2},
        6: {"adult": 2},
        7: {"adult": 2, "cub": 1},
    }
    for typed in ("7-5: adult = 2", "1-99999999999: adult = 2"):
        with pytest.raises(pva.DataError, match="earlier year first"):
            entries.releases([typed])


def test_the_terminal_has_the_headline_and_the_rest_is_behind_a_flag(capsys):
    path = str(pva.datasets.template("matrices"))
    assert main(["report", path, "--output=a.html"]) == 0
    brief = capsys.readouterr().out.splitlines()
    assert main(["report", path, "--output=b.html", "--verbose"]) == 0
    whole = capsys.readouterr().out.splitlines()
    assert len(brief) == 7 and whole[:6] == brief[:6] and len(whole) > 7
    assert "under 1 %" in brief[3] and "assumed 1,000" in brief[4]
    # Where the risk is under 1 % whatever is asked, no sentence says so again.
    assert sum("under 1 %" in line for line in whole) == 1


def test_the_gravest_doubts_lead_and_the_others_are_counted(tmp_path):
    rows = "".join(f"{1990 + t},{n}\n" for t, n in enumerate([19, 15, 16, 12, 9, 7, 0, 0]))
    (tmp_path / "a.csv").write_text(f"year,count\n{rows}")
    with collected_warnings():
        report = pva.report.from_file("a.csv", threshold=5, generation_length=4, rng=1)
    lines = report.text(brief=True).splitlines()
    doubts = [line for line in lines if line.startswith("Warning:")]
    assert len(doubts) == 3 and "threshold of 5" in doubts[0]
    assert f" {len(report.warnings) - 3} more warning" in lines[-1]
    assert all(text in report.text() for text in [*report.findings, *report.warnings])


@pytest.mark.parametrize("arguments", [["--help"], ["report", "a.csv", "--treshold=2"]])
def test_help_and_a_mistyped_flag_load_no_large_library(arguments):
    code = (
        "import atexit, sys, pvalab.cli;"
        "atexit.register(lambda: print({'numpy', 'scipy', 'pandas'} & set(sys.modules)));"
        "pvalab.cli.main()"
    )
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert done.stdout.endswith("set()\n") and "pvalab" in done.stdout + done.stderr


def test_each_top_level_name_is_its_own_packages():
    assert pva.compare is pva.inference.compare and pva.Forecast.__module__.endswith(".forecast")
    assert all(getattr(pva, name) and name in dir(pva) for name in pva.__all__)
