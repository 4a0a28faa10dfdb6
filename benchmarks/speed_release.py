"""Nonlinear fits and their profile intervals, beside the first release's, on one core."""

import common  # isort: skip
import json
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
JOB = """
import json, sys, time, warnings
import pvalab as pva
warnings.simplefilter("ignore")
sites = pva.read_counts(sys.argv[1])
counts = {"sites": sites, "one": sites.iloc[:, 0], "redstart": pva.datasets.redstart()}[sys.argv[3]]
started = time.perf_counter()
fit = getattr(pva, sys.argv[2])(counts, observation=sys.argv[4]).fit()
fitted = time.perf_counter()
limits = fit.profile_conf_int()
print(json.dumps([fitted - started, time.perf_counter() - fitted, fit.llf, limits.values.tolist()]))
"""
CASES = [
    ("Ricker, twelve sites", "Ricker", "sites", "lognormal"),
    ("the same, Poisson error", "Ricker", "sites", "poisson"),
    ("theta-logistic, one site", "ThetaLogistic", "one", "lognormal"),
    ("theta-logistic, redstarts", "ThetaLogistic", "redstart", "lognormal"),
]


def run(folder, *arguments):
    command = [sys.executable, "-c", JOB, ROOT / "tests/cases/twelve_sites.csv", *arguments]
    environment = os.environ | {"PYTHONPATH": str(folder)}
    done = subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return json.loads(done.stdout)


def main():
    release, rows = runpy.run_path(str(ROOT / "tools/release.py")), []
    with tempfile.TemporaryDirectory() as folder:
        release["unpack"](release["RELEASES"][0], folder)
        for label, *arguments in CASES:
            old, new = run(folder, *arguments), run(ROOT.resolve(), *arguments)
            times = [f"{fit:.2f} + {limits:.2f}" for fit, limits, *_ in (old, new)]
            ratio = sum(old[:2]) / sum(new[:2])
            rows.append([label, *times, f"{ratio:.1f}", f"{new[2] - old[2]:+.4f}"])
    header = ["fit + profiles", "first release, s", "now, s", "ratio", "change in log-likelihood"]
    common.print_table("Beside the first release", header, rows)


if __name__ == "__main__":
    main()
