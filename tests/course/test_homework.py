"""Each student's homework has its own data and its own answer."""

import re
from itertools import permutations

import nbformat
import numpy as np
import pandas as pd
import pytest
from notebook_runner import NOTEBOOKS, tagged

import pvalab as pva
from pvalab.course import check, homework

pytestmark = pytest.mark.filterwarnings("ignore::pvalab.PVAWarning")


def futures(start, mu, sigma, years):
    return start * np.exp(
        np.random.default_rng(2).normal(mu, sigma, (10_000, years)).cumsum(axis=1)
    )


def solve(lab, mine, *changes):
    """By the notebook's own solution, with another seed and any `changes` to its text."""
    cells = nbformat.read(NOTEBOOKS[lab], as_version=4).cells
    (solution,) = [c.source for c in cells if tagged(c, "solution") and "mine.path" in c.source]
    code = re.search(r"```python\n(.*?)```", solution, re.DOTALL)[1]
    for old, new in changes:
        assert old in code
        code = code.replace(old, new)
    names = {"np": np, "pd": pd, "pva": pva, "mine": mine, "futures": futures}
    names["build"] = pva.datasets.kestrel_matrix
    exec(code.replace("rng=1", "rng=2").replace("rng(1)", "rng(2)"), names)
    return names["answer"]


SLIPS = {
    1: [("0.1)", "0.025)"), ("my_delta.se", "my_delta.se**2")],
    2: [('bse["c"]', "draws.c.std()"), ("[10, 100, 1000, 10_000]", "[1]")],
    3: [("plus_group=True", "plus_group=False"), (', noise="lognormal"', "")],
    4: [("np.mean(my_s**2)", "my_s.mean() ** 4"), ('["adult"]', '["cub"]')],
    6: [("< chance", "< 0"), ("range(50)", "range(20)")],
    7: [("years=20", "years=10"), ("np.log(", "np.log10(")],
}


@pytest.mark.parametrize("lab", SLIPS)
def test_an_answer_passes_for_its_own_student_alone(lab, tmp_path):
    names = ["first student", "second student", "third student"]
    answers = {name: solve(lab, homework(lab, name, tmp_path)) for name in names}
    for name in names:
        mine = homework(lab, name, tmp_path)
        assert check(f"{lab}h", np.round(answers[name], 4)).correct
        assert "true value" in mine.truth().table
    for lender, borrower in permutations(names, 2):
        homework(lab, borrower, tmp_path)
        assert check(f"{lab}h", answers[lender]).correct is False
    for slip in SLIPS[lab]:
        assert (
            check(f"{lab}h", solve(lab, homework(lab, names[0], tmp_path), slip)).correct is False
        )


def test_the_wrong_part_of_an_answer_is_named(tmp_path):
    growth, se, lower, upper = solve(1, homework(1, "a student", tmp_path))
    message = check("1h", (growth, 2 * se, lower, upper)).message
    assert "Look again at: the SE." in message and "Right: λ" in message


def test_one_name_has_one_file_and_no_file_is_overwritten(tmp_path):
    forms = ["Zoë van Name", "van Name, Zoe", " zoe  VAN name"]
    (path,) = {homework(1, name, tmp_path).path for name in forms}
    content = path.read_bytes()
    path.write_text("my notes")
    again = homework(1, forms[0], tmp_path).path
    assert path.read_text() == "my notes" and again.read_bytes() == content
    assert homework(1, "../a/b", tmp_path).path.parent == tmp_path


def test_nothing_happens_without_a_name_and_the_truth_waits_for_an_answer(tmp_path):
    assert homework(4, " ", tmp_path).path is None and not list(tmp_path.iterdir())
    assert "Type your name" in check("4h", (1, 2, 3, 4)).message
    mine = homework(4, "not yet tried", tmp_path)
    assert check("4h", None).correct is None and "once you have" in mine.truth().message
    for lab, name in [(5, "a"), (1, 7)]:
        with pytest.raises(pva.DataError, match="Unknown lab|between quotes"):
            homework(lab, name, tmp_path)
