import nbformat
import pytest
from nbclient import NotebookClient

import pvalab as pva
from pvalab._basics import progress as _progress

JOBS = {
    "fitting": lambda: pva.Gompertz(pva.datasets.redstart()).fit(),
    "sampling": lambda: pva.ModelAverage(pva.datasets.redstart()).sample(),
    "forecasting": lambda: pva.BranchingProcess([0.3, 0.7]).forecast(3, 5),
    "drawing": lambda: pva.matrix.bootstrap(pva.datasets.kestrel_matrix, pva.datasets.kestrel()),
}


@pytest.mark.parametrize("label", JOBS)
def test_only_a_job_that_outlasts_our_patience_shows_itself(label, monkeypatch, capsys):
    for patience, is_shown in ((1e9, False), (0, True)):
        monkeypatch.setattr(_progress, "PATIENCE", patience)
        JOBS[label]()
        assert (f"{label}: " in capsys.readouterr().err) == is_shown


def test_jobs_inside_a_silenced_one_stay_silent(monkeypatch, capsys):
    fit = pva.DensityIndependent(pva.datasets.redstart(), observation="none").fit()
    monkeypatch.setattr(_progress, "PATIENCE", 0)
    pva.hindcast(pva.ModelAverage, pva.datasets.redstart(), progress=False)
    fit.bootstrap(10, progress=False)
    assert capsys.readouterr().err == ""


def test_a_warning_still_points_at_the_users_line():
    with pytest.warns(pva.PVAWarning) as caught:
        pva.ModelAverage([3, 5, 4, 6]).sample()
    assert caught[0].filename == __file__


def test_in_a_notebook_a_bar_leaves_no_widget_and_a_warning_shows_once():
    code = (
        "import pvalab as pva; pva.course.setup()\n"
        "pva.DensityIndependent(pva.datasets.redstart(), observation='none').fit().bootstrap(40)\n"
        "for _ in range(3): pva.ModelAverage([3, 5, 4, 6]).sample(rng=1)"
    )
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    bar, *rest = NotebookClient(notebook).execute().cells[0].outputs
    assert bar.data == {"text/plain": ""}
    assert sum("only 4 counts" in output.data["text/plain"] for output in rest) == 1
