"""Seeds, and repeated jobs whose result does not depend on where they run."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import TypeVar

import numpy as np

from pvalab._errors import DataError
from pvalab._progress import progress_bar, working

RNG = int | np.random.Generator | None
T = TypeVar("T")


def seeded(rng: RNG) -> tuple[np.random.Generator, int]:
    """A generator, and the seed that repeats it when passed as `rng=`."""
    if rng is None or isinstance(rng, np.random.Generator):
        seed = int(np.random.default_rng(rng).integers(2**53))
    elif isinstance(rng, int | np.integer) and rng >= 0:
        seed = int(rng)
    else:
        raise DataError(f"rng must be a whole number from 0 up or a numpy Generator, not {rng!r}.")
    return np.random.default_rng(seed), seed


def log_uniform(generator: np.random.Generator, shape: int | tuple[int, ...]) -> np.ndarray:
    """log U for uniform U. Metropolis accepts if U < ratio, and we hold ratios as logarithms."""
    return -generator.standard_exponential(shape)


def repeat(
    job: Callable[[np.random.Generator], T],
    times: int,
    generator: np.random.Generator,
    *,
    executor: Executor | None = None,
    progress: bool = True,
    label: str = "refits",
) -> list[T]:
    """Run `job` `times` times, each on a random stream of its own."""
    streams = generator.spawn(times)
    results = map(job, streams) if executor is None else executor.map(job, streams)
    with working(None):  # this bar speaks for the jobs inside
        return list(progress_bar(results, shown=progress, total=times, desc=label))
