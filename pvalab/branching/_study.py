"""How often predicted extinction times come true, when the laws are known to the simulator."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from pvalab._errors import DataError, collected_warnings
from pvalab._limits import MAX_DRAWS, MAX_HORIZON, check_alpha, whole_number
from pvalab._random import RNG, repeat, seeded
from pvalab.branching._beliefs import Dirichlet
from pvalab.branching._laws import CEILING, DEAD, Tabled
from pvalab.branching._posterior import Posterior
from pvalab.branching._process import BranchingProcess
from pvalab.branching._records import numbers_of
from pvalab.branching._simulate import advance

_METHODS = ("exact", "bounds", "regression")


def regression_interval(counts: ArrayLike, alpha: float = 0.05) -> tuple[float, float]:
    """When the confidence band of the trend log N = a + r t reaches N = 1, after the last count.

    `counts` are one step apart. This naive interval leaves out the chance in births and deaths,
    and is far too narrow: it is here to be compared with `extinction_time`.
    """
    try:
        values = np.asarray(counts, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or len(values) < 3 or not (np.isfinite(values) & (values > 0)).all():
        raise DataError("A trend needs three or more counts, all above 0 and without gaps.")
    size, logs = len(values), np.log(values)
    times = np.arange(size) - (size - 1) / 2
    level, slope = logs.mean(), times @ logs / (times @ times)
    variance = np.sum((logs - level - slope * times) ** 2) / (size - 2)
    margin = stdtrit(size - 2, 1 - check_alpha(alpha) / 2) ** 2 * variance
    # An edge of the band is at 0 where (level + slope t)² = margin (1 / n + t² / Σ t²).
    a, b, c = slope**2 - margin / (times @ times), level * slope, level**2 - margin / size
    root, last = np.sqrt(max(b * b - a * c, 0)), times[-1]
    if (level + slope * last) <= np.sqrt(margin * (1 / size + last**2 / (times @ times))):
        lower = last
    else:
        lower = c / (root - b) if root - b > 1e-12 and (slope < 0 or a < 0) else np.inf
    upper = (root - b) / a if slope < 0 and a > 1e-24 else np.inf
    return float(max(lower - last, 0)), float(max(upper - last, 0))


def coverage_study(
    truth: BranchingProcess,
    population: Any,
    steps: int,
    *,
    runs: int = 1_000,
    alpha: float = 0.05,
    draws: int = 200,
    rng: RNG = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Watch a simulated population for `steps`, predict its extinction time, and let it die out.

    Each run learns the laws from its own life table under the flat prior. Its row holds the true
    `time`, and `exact_lower`, `exact_upper` and `exact_covers`, with the same for `bounds` and
    `regression`, whose limits are rounded outwards. Runs that die out while watched are left out.
    """
    plain = isinstance(truth, BranchingProcess) and all(
        isinstance(law, Tabled) and law.fates == (DEAD,) and law.daughters is None
        for law in truth._offspring.laws
    )
    if not plain or truth._offspring.draws > 1:
        raise DataError("The truth must be a BranchingProcess with a list of chances for each law.")
    numbers = numbers_of(population, truth.types)
    if truth.extinction_probability(numbers).estimate < 1:
        raise DataError("The study needs a population that is sure to die out: one with λ ≤ 1.")
    steps = whole_number("steps", steps, 2, MAX_HORIZON)
    job = partial(_one_run, truth, numbers, steps, check_alpha(alpha), draws)
    runs, (generator, seed) = whole_number("runs", runs, 1, MAX_DRAWS), seeded(rng)
    with collected_warnings():
        rows = repeat(job, runs, generator, executor=executor, progress=progress, label="runs")
    ends = [f"{method}_{end}" for method in _METHODS for end in ("lower", "upper")]
    table = pd.DataFrame([row for row in rows if row], columns=["time", *ends], dtype=float)
    if table.empty:
        raise DataError("Every population died out while watched. Start larger, or watch less.")
    for name in _METHODS:
        table[f"{name}_covers"] = table.time.between(table[f"{name}_lower"], table[f"{name}_upper"])
    table.attrs["seed"] = seed
    return table


def _one_run(
    truth: BranchingProcess,
    start: np.ndarray,
    steps: int,
    alpha: float,
    draws: int,
    generator: np.random.Generator,
) -> list[float]:
    laws = [law for law in truth._offspring.laws if isinstance(law, Tabled)]
    weights = [np.ones(law.parameters.shape[:2]) for law in laws]
    numbers, counts = start.astype(np.int64)[:, None, None], [start.sum()]
    for _ in range(steps):
        before, numbers = np.minimum(numbers, CEILING), np.zeros_like(numbers)
        for law, weight in zip(laws, weights, strict=True):
            seen = law.outcomes(before[law.parent, 0], generator).ravel()
            weight += seen
            numbers[law.young] += seen @ np.arange(len(seen))
        counts.append(numbers.sum())
    if not numbers.any():
        return []
    beliefs = [
        Dirichlet(law.parent, law.young, weight, [""] * weight.size)
        for law, weight in zip(laws, weights, strict=True)
    ]
    posterior = Posterior(truth.types, beliefs, None, draws, generator)
    exact = posterior.extinction_time(numbers.ravel(), alpha=alpha)
    bounds = posterior.extinction_time(numbers.ravel(), alpha=alpha, method="bounds")
    lower, upper = regression_interval(counts, alpha)
    time = 0
    while numbers.any() and time <= MAX_HORIZON:
        numbers, time = advance(truth._offspring, numbers, generator), time + 1
    return [np.inf if numbers.any() else time, *exact, *bounds, np.floor(lower), np.ceil(upper)]
