"""The parametric bootstrap."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial

import numpy as np
import pandas as pd

from pvalab._errors import DataError
from pvalab._limits import MAX_DRAWS, whole_number
from pvalab._random import RNG, repeat, seeded
from pvalab._results import Result, Summary, estimates_table, percentile_limits
from pvalab.inference._problem import Fittable, Problem


class Bootstrap(Result):
    """The estimates from each simulated data set (`draws`), and their percentile intervals.

    It is made by `MaximumLikelihood.bootstrap`.
    """

    def __init__(
        self,
        model: Fittable,
        params: pd.Series,
        refits: int,
        rng: RNG,
        executor: Executor | None,
        progress: bool,
    ) -> None:
        refits = whole_number("refits", refits, 10, MAX_DRAWS)
        generator, seed = seeded(rng)
        if (simulate := model.problem.simulate) is None:
            raise DataError("A Likelihood cannot simulate data, so it has no parametric bootstrap.")
        job = partial(_refit, simulate, params.to_numpy())
        results = repeat(job, refits, generator, executor=executor, progress=progress)
        fitted = [result for result in results if not isinstance(result, str)]
        failures = [result for result in results if isinstance(result, str)]
        if len(fitted) < refits / 2:
            raise DataError(f"Most simulated data sets could not be fitted. {failures[0]}")
        self.params = params
        self.draws = pd.DataFrame([theta for theta, _ in fitted], columns=params.index)
        self.bse = self.draws.std().rename("SE")
        self.settings = {"method": "parametric bootstrap", "refits": refits, "seed": seed}
        self.warnings: tuple[str, ...] = ()
        if failures:
            self.warnings = (
                f"{len(failures)} of {refits} simulated data sets could not be fitted and are left "
                f"out. The first reason was: {failures[0]}",
            )
        self._on_bound = np.mean([on_bound for _, on_bound in fitted], axis=0)
        self._title = model.description

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The percentile limits, `lower` and `upper`, that leave out `alpha`."""
        return percentile_limits(self.draws, alpha)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The estimates, with limits that leave out `alpha`, and how often each was on a bound."""
        table = estimates_table(self, alpha)
        table["share on a bound"] = self._on_bound
        return Summary(self._title, table, (), self.warnings, self.settings)


def _refit(
    simulate: Callable[[np.ndarray, np.random.Generator], Problem],
    theta: np.ndarray,
    generator: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray] | str:
    try:
        maximum = simulate(theta, generator).maximum
    except DataError as error:
        return str(error)
    return maximum.peaks[0], maximum.on_bound
