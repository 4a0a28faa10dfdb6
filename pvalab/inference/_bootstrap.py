"""The parametric bootstrap."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Protocol

import numpy as np
import pandas as pd

from pvalab._errors import DataError
from pvalab._limits import MAX_DRAWS, check_alpha, whole_number
from pvalab._random import RNG, repeat, seeded
from pvalab._results import Result, Summary, interval_labels
from pvalab.inference._problem import Fittable, Problem


class Estimated(Protocol):
    """What the bootstrap needs of a fit."""

    model: Fittable
    params: pd.Series


class Bootstrap(Result):
    """The estimates from each simulated data set (`draws`), and their percentile intervals.

    It is made by `MaximumLikelihood.bootstrap`.
    """

    def __init__(
        self,
        fit: Estimated,
        refits: int,
        rng: RNG,
        executor: Executor | None,
        progress: bool,
    ) -> None:
        refits = whole_number("refits", refits, 10, MAX_DRAWS)
        generator, seed = seeded(rng)
        if (simulate := fit.model.problem.simulate) is None:
            raise DataError("A Likelihood cannot simulate data, so it has no parametric bootstrap.")
        job = partial(_refit, simulate, fit.params.to_numpy())
        results = repeat(job, refits, generator, executor=executor, progress=progress)
        fitted = [result for result in results if not isinstance(result, str)]
        failures = [result for result in results if isinstance(result, str)]
        if len(fitted) < refits / 2:
            raise DataError(f"Most simulated data sets could not be fitted. {failures[0]}")
        self.params = fit.params
        self.draws = pd.DataFrame([theta for theta, _ in fitted], columns=fit.params.index)
        self.bse = self.draws.std().rename("SE")
        self.settings = {"method": "parametric bootstrap", "refits": refits, "seed": seed}
        self.warnings: tuple[str, ...] = ()
        if failures:
            self.warnings = (
                f"{len(failures)} of {refits} simulated data sets could not be fitted and are left "
                f"out. The first reason was: {failures[0]}",
            )
        self._on_bound = np.mean([on_bound for _, on_bound in fitted], axis=0)
        self._title = fit.model.description

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The percentile limits, `lower` and `upper`, that leave out `alpha`."""
        limits = self.draws.quantile([check_alpha(alpha) / 2, 1 - alpha / 2]).T
        return limits.set_axis(["lower", "upper"], axis=1)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The estimates, with limits that leave out `alpha`, and how often each was on a bound."""
        limits = self.conf_int(alpha).set_axis(interval_labels(alpha), axis=1)
        table = pd.concat([self.params, self.bse, limits], axis=1)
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
