"""Timing, and the JAGS runs that ours are set beside. Import this before NumPy."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import statistics  # noqa: E402
import subprocess  # noqa: E402
import tempfile  # noqa: E402
import time  # noqa: E402
from pathlib import Path  # noqa: E402

import numpy as np  # noqa: E402
from arviz_stats.base import array_stats  # noqa: E402


def timed(job, repeats=5):
    """The median seconds of `repeats` calls, and the last result."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = job()
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds), result


def print_table(title, header, rows):
    """A Markdown table, as docs/benchmarks.md holds it."""
    print(f"\n## {title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def worst_ess(chains):
    """The smallest bulk effective sample size among (chain, draw) arrays, by name."""
    return min(float(array_stats.ess(values, method="bulk")) for values in chains.values())


def r_dump(values):
    lines = []
    for name, value in values.items():
        if isinstance(value, str):
            lines.append(f'"{name}" <- "{value}"')
            continue
        array = np.asarray(value, dtype=float)
        body = ", ".join("NA" if np.isnan(x) else f"{x:.12g}" for x in array.ravel(order="F"))
        text = f"c({body})"
        if array.ndim > 1:
            text = f"structure({text}, .Dim = c({', '.join(map(str, array.shape))}))"
        lines.append(f'"{name}" <- {text}')
    return "\n".join(lines) + "\n"


def run_jags(model, data, inits, monitor, *, warmup, draws, chains=3):
    """Run JAGS on one core. Returns its seconds, and a (chain, draw) array for each name."""
    script = ['model in "model.bug"', 'data in "data.R"', f"compile, nchains({chains})"]
    script += [f'parameters in "inits{c}.R", chain({c})' for c in range(1, chains + 1)]
    script += ["initialize", f"update {warmup}", *(f"monitor {name}" for name in monitor)]
    script += [f"update {draws}", "coda *", "exit"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.bug").write_text(model)
        (folder / "data.R").write_text(r_dump(data))
        (folder / "run.cmd").write_text("\n".join(script) + "\n")
        for chain in range(1, chains + 1):
            seed = {".RNG.name": "base::Mersenne-Twister", ".RNG.seed": chain}
            (folder / f"inits{chain}.R").write_text(r_dump(inits | seed))
        seconds, _ = timed(
            lambda: subprocess.run(
                ["jags", "run.cmd"], cwd=folder, check=True, capture_output=True
            ),
            repeats=1,
        )
        values = np.array(
            [np.loadtxt(folder / f"CODAchain{c}.txt")[:, 1] for c in range(1, chains + 1)]
        )
        index = [line.split() for line in (folder / "CODAindex.txt").read_text().splitlines()]
    return seconds, {name: values[:, int(first) - 1 : int(last)] for name, first, last in index}


def header(rival):
    ours = ["fit", "draws", "seconds", "effective draws/s"]
    return [*ours, f"{rival} seconds", f"{rival} /s", "ratio"]


def beside(label, fit, rival):
    """A table row: the median of `fit(seed)` over five seeds, and a rival's (seconds, chains)."""
    runs = [timed(lambda seed=seed: fit(seed), repeats=1) for seed in range(5)]
    ours = statistics.median(worst_ess(result.chains) / seconds for seconds, result in runs)
    theirs = worst_ess(rival[1]) / rival[0]
    seconds = statistics.median(seconds for seconds, _ in runs)
    figures = [len(runs[0][1].draws), seconds, ours, rival[0], theirs, ours / theirs]
    return [label, *(f"{float(f'{value:.3g}'):,g}" for value in figures)]
