"""From a slider's release to the new picture on the screen, in each lab as a student has it.

JupyterLab and its kernels share one core, as on Binder, and Chromium has another.
"""

import common  # isort: skip
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from pvalab._basics.files import bundled

sys.path.append(str(Path(__file__).parent.parent / "tools"))
from served_lab import FLAGS, find_chromium, open_notebook, served_lab  # noqa: E402

MOVES = 20  # of each widget

# The clock stops in the frame after the one that first holds the decoded picture.
STOPWATCH = """box => {
  const before = box.querySelector("img").src;
  let released;
  addEventListener("mouseup", event => released = event.timeStamp, {once: true, capture: true});
  window.lap = new Promise(done => {
    const watcher = new MutationObserver(async () => {
      const picture = box.querySelector("img");
      if (!picture || picture.src === before) return;
      watcher.disconnect();
      await picture.decode();
      requestAnimationFrame(() => requestAnimationFrame(() => done(performance.now() - released)));
    });
    watcher.observe(box, {childList: true, subtree: true});
    setTimeout(() => { watcher.disconnect(); done(null); }, 3000);
  });
}"""


def drag(page, widget, generator):
    """Milliseconds for one random move, or None if it leaves the picture as it was."""
    sliders = widget.locator(".noUi-target:visible")
    slider = sliders.nth(int(generator.integers(sliders.count())))
    track = slider.bounding_box()
    slider.locator(".noUi-handle").hover()
    page.mouse.down()
    page.mouse.move(track["x"] + generator.random() * track["width"], track["y"])
    widget.evaluate(STOPWATCH)
    page.mouse.up()
    return page.evaluate("window.lap")


def lab_rows(page, lab, path):
    open_notebook(page, lab, path.name)
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => null)")
    generator, rows = np.random.default_rng(1), []
    for cell in page.locator(".jp-CodeCell:has(.pvalab-explorer)").all():
        widget, times = cell.locator(".pvalab-explorer"), []
        widget.evaluate("box => box.scrollIntoView({block: 'center'})")
        while len(times) < MOVES:
            times += filter(None, [drag(page, widget, generator)])
        name = cell.locator(".cm-content").inner_text().strip().removeprefix("pva.widgets.")
        rows.append((name.removesuffix("()"), times))
    page.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")
    return rows


def main():
    cores, rows = sorted(os.sched_getaffinity(0)), []
    os.sched_setaffinity(0, cores[:1])
    with tempfile.TemporaryDirectory() as home, served_lab(Path(home)) as lab:
        os.sched_setaffinity(0, cores[-1:])
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)
            page = browser.new_page(viewport={"width": 1400, "height": 1100})
            for path in sorted(bundled("notebooks").glob("*.ipynb")):
                rows += lab_rows(page, lab, path)
    rows = [(f"`{name}`", times) for name, times in sorted(rows)]
    rows.append(("all", np.concatenate([times for _, times in rows])))
    table = [[name, f"{np.median(times):.0f}", f"{max(times):.0f}"] for name, times in rows]
    common.print_table("In the browser", ["widget", "median ms", "slowest ms"], table)


if __name__ == "__main__":
    main()
