"""Each notebook's time and memory, and each widget's redraws, held to one core as on Binder."""

import common  # isort: skip
import gc
import tempfile

import nbformat
import numpy as np
import psutil
from nbclient import NotebookClient

import pvalab as pva
from pvalab._basics.files import bundled

# ru_maxrss would carry over this process's own peak.
PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


def notebook_row(path):
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(PEAK))
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, resources={"metadata": {"path": folder}})
        seconds, _ = common.timed(client.execute, repeats=1)
    return [path.stem, f"{seconds:.0f}", f"{int(notebook.cells[-1].outputs[0].text) / 1024:.0f}"]


def move(control, generator):
    """Put a control on another value, at random."""
    stops = len(control.options)
    control.index = int(control.index + generator.integers(1, stops)) % stops


def resident_megabytes():
    gc.collect()
    return psutil.Process().memory_info().rss / 2**20


def widget_row(name):
    widget, generator = getattr(pva.widgets, name)(), np.random.default_rng(1)
    controls, seconds = list(widget.controls.values()), []
    for step in range(130):
        if step == 30:  # the caches of fonts and models have filled by now
            before = resident_megabytes()
        control = controls[generator.integers(len(controls))]
        took, _ = common.timed(lambda control=control: move(control, generator), repeats=1)
        seconds += [took] if widget.error is None else []
    figures = [1000 * np.median(seconds), 1000 * max(seconds)]
    return [f"`{name}`", *(f"{x:.0f}" for x in figures), f"{resident_megabytes() - before:+.1f}"]


def main():
    process = psutil.Process()
    process.cpu_affinity(process.cpu_affinity()[:1])
    rows = [notebook_row(path) for path in sorted(bundled("notebooks").glob("*.ipynb"))]
    common.print_table("Notebooks", ["notebook", "seconds", "kernel's peak MB"], rows)
    rows = [widget_row(name) for name in pva.widgets.__all__ if name.islower()]
    common.print_table("Widgets", ["widget", "median ms", "slowest ms", "MB over 100 moves"], rows)


if __name__ == "__main__":
    main()
