"""The last cell of a lab."""

import os
from pathlib import Path

import pandas as pd

from pvalab._errors import DataError, unknown_name
from pvalab._results import Summary
from pvalab.course._checks import exercises, outcomes
from pvalab.course._work import NOT_RUN, STATUS, read_work


def progress(lab: int) -> Summary:
    """Which exercises of the `lab` are solved, and what is written in the saved notebook."""
    tasks = {name: task for name, task in exercises().items() if name[0] == str(lab)}
    if not tasks:
        raise unknown_name("lab", lab, dict.fromkeys(name[0] for name in exercises()))
    rows = {}
    for name, task in tasks.items():
        label = f"Exercise {name}{' (going further)' if task.optional else ''}"
        rows[label] = STATUS[outcomes[name]] if name in outcomes else NOT_RUN
    core = [outcomes.get(name) for name, task in tasks.items() if not task.optional]
    texts = _saved_texts(str(lab))
    rows |= {label: "written" if text else "not written" for label, text in texts.items()}
    note = (
        "Writing shows here once it is saved: press Ctrl+S, and run this cell again."
        if texts
        else "Check for yourself that you have written in each place marked ✎."
    )
    title = f"Lab {lab}: {core.count(True)} of {len(core)} core exercises are correct"
    table = pd.DataFrame({"status": rows})
    return Summary(title, table, [note, "Save before you hand in. On Binder, download the file."])


def _saved_texts(lab: str) -> dict[str, str]:
    """Jupyter tells a kernel which file it serves. Other programs may not."""
    try:
        work = read_work(Path(os.environ.get("JPY_SESSION_NAME", "")))
    except DataError:
        return {}
    return work.texts if work.lab == lab else {}
