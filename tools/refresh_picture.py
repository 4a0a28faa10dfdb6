"""Make the manual's two pictures: a lab's widget in JupyterLab, and a report's first figure."""

import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright
from served_lab import FLAGS, find_chromium, open_notebook, served_lab

import pvalab as pva

DOCS = Path(__file__).parent.parent / "docs"


def lab_picture():
    """From a prediction to the widget that answers it, with a threshold typed in."""
    with (
        tempfile.TemporaryDirectory() as home,
        served_lab(Path(home)) as lab,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)
        page = browser.new_page(viewport={"width": 1360, "height": 1000})
        open_notebook(page, lab, "07_forecasting_risk.ipynb")
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => null)")
        cell = page.locator(".jp-CodeCell:has(.pvalab-explorer)").first
        cell.get_by_label("threshold").fill("3")
        cell.get_by_label("threshold").press("Enter")
        expect(cell).to_contain_text("falling to 3 or fewer")
        question = page.locator(".jp-MarkdownCell", has_text="raising the threshold")
        question.evaluate("cell => cell.scrollIntoView()")
        top, last = question.bounding_box(), cell.bounding_box()
        height = last["y"] + last["height"] - top["y"]
        page.screenshot(path=DOCS / "lab.png", clip=top | {"height": height})


if __name__ == "__main__":
    report = pva.report.count_series(pva.datasets.redstart(), threshold=1, horizon=30, rng=1)
    report.figures["forecast"].axes[0].set_ylabel("redstarts")
    (DOCS / "result.png").write_bytes(report.picture("forecast"))
    lab_picture()
