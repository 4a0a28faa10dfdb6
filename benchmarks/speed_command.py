"""The command from start to finish, and a default fit, on one core.

    python benchmarks/speed_command.py [COMMIT]

With a commit, that version is timed too, in turns with this one.
"""

import common  # isort: skip
import os
import runpy
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
REPEATS = 9
CLONE = """
import timeit, pvalab as pva
counts, priors = pva.datasets.redstart(), pva.statespace.lele_priors(1)
seeds = iter(range(11))
job = lambda: pva.Gompertz(counts).clone(240, priors, rng=next(seeds))
print(sorted(timeit.repeat(job, number=1, repeat=11))[5])
"""


def python(folder, code, *arguments):
    environment = os.environ | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-c", code, *arguments]
    with tempfile.TemporaryDirectory() as empty:
        return subprocess.run(command, cwd=empty, env=environment, check=True, capture_output=True)


def command(*arguments, folder):
    job = partial(python, folder, "import pvalab.cli; pvalab.cli.main()", *arguments)
    return common.timed(job, repeats=1)[0]


JOBS = {
    "`pvalab report` on the count template, with a generation length": partial(
        command, "report", ROOT / "data/templates/count_series.csv", "--generation-length=3"
    ),
    "`pvalab --help`": partial(command, "--help"),
    "cloning the redstarts at k = 240": lambda folder: float(python(folder, CLONE).stdout),
}


def main(commits):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    unpack, rows = runpy.run_path(str(ROOT / "tools/release.py"))["unpack"], []
    with tempfile.TemporaryDirectory() as other:
        folders = [ROOT, *(unpack(commit, other) for commit in commits)]
        for label, job in JOBS.items():
            # The first turn compiles the bytecode, and is left out.
            turns = [[job(folder=folder) for folder in folders] for _ in range(1 + REPEATS)][1:]
            seconds = [statistics.median(times) for times in zip(*turns, strict=True)]
            ratio = [f"{seconds[0] / seconds[1]:.2f}"] if commits else []
            rows.append([label, *(f"{value:.3g}" for value in seconds), *ratio])
    header = ["job", "seconds", *([*commits, "ratio"] if commits else [])]
    common.print_table("From start to finish", header, rows)


if __name__ == "__main__":
    main(sys.argv[1:2])
