"""The batched bootstrap of λ, beside loops that call numpy.linalg.eig for each draw."""

from common import print_table, timed  # isort: skip
import numpy as np

import pvalab as pva
from pvalab.datasets import kestrel, kestrel_matrix

DRAWS = 100_000


def eig_root(rates):
    return np.linalg.eig(kestrel_matrix(**rates))[0].real.max()


def drawing_loop(laws):
    """The handout's method, with NumPy's quick scalar draws and the beta shapes found only once."""
    rng = np.random.default_rng(1)
    drawers = [
        (name, rng.beta if law.dist.name == "beta" else rng.normal, law.args)
        for name, law in laws.items()
    ]
    return np.array(
        [eig_root({name: draw(*args) for name, draw, args in drawers}) for _ in range(DRAWS)]
    )


def main():
    rates = kestrel()
    ours, result = timed(lambda: pva.matrix.bootstrap(kestrel_matrix, rates, draws=DRAWS, rng=1))
    ready = result.to_frame()[rates.index].to_dict("records")
    loops = {
        "loop: draw, then eig": lambda: drawing_loop(pva.matrix.distributions(rates)),
        "loop: eig on rates drawn beforehand": lambda: np.array([eig_root(row) for row in ready]),
    }
    rows = [["pvalab, drawing included", f"{ours:.3f}", "1", f"{result.se:.4f}"]]
    for name, loop in loops.items():
        seconds, roots = timed(loop, repeats=1)
        rows.append([name, f"{seconds:.2f}", f"{seconds / ours:.0f}", f"{roots.std(ddof=1):.4f}"])
    print_table(f"{DRAWS:,} kestrel draws", ["method", "seconds", "times ours", "SD of λ"], rows)

    rng, rows = np.random.default_rng(1), []
    for size in (2, 5, 8):
        stack = rng.random((10_000, size, size))
        ours, roots = timed(lambda stack=stack: pva.matrix.growth_rates(stack))
        lapack, values = timed(lambda stack=stack: np.linalg.eigvals(stack))
        gap = np.abs(roots / np.abs(values).max(axis=1) - 1).max()
        rows.append([size, f"{1000 * ours:.1f}", f"{1000 * lapack:.0f}", f"{gap:.0e}"])
    header = ["stages", "growth_rates (ms)", "batched eigvals (ms)", "largest relative gap"]
    print_table("λ of 10,000 matrices", header, rows)


if __name__ == "__main__":
    main()
