"""A model made from the user's own log-likelihood."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pvalab._distributions import check_arguments
from pvalab._errors import DataError
from pvalab.inference._fit import MaximumLikelihood
from pvalab.inference._model import Model
from pvalab.inference._posterior import Posterior
from pvalab.inference._priors import Priors, spread_starts
from pvalab.inference._problem import Problem
from pvalab.inference._space import Space

_STARTS = 15  # nothing is known of this likelihood, so it is searched widely


class Likelihood(Model[MaximumLikelihood, Posterior]):
    """Your own log-likelihood, with `fit`, `sample`, `clone` and `clone_sequence`.

    `loglike(**params)` is fastest if it takes arrays of parameter values and returns one value
    for each. One that takes only single numbers works too. `priors` names the parameters, and
    their supports are the parameters' ranges.

    >>> from scipy import stats
    >>> def loglike(survival):  # 17 of 20 cubs lived
    ...     return 17 * np.log(survival) + 3 * np.log(1 - survival)
    >>> model = pva.inference.Likelihood(loglike, priors={"survival": stats.uniform()})
    >>> model.fit().params.round(3).to_dict()
    {'survival': 0.85}
    """

    def __init__(self, loglike: Callable[..., Any], priors: Priors) -> None:
        super().__init__(Space.from_priors(priors), "Your log-likelihood")
        check_arguments("loglike", loglike, priors)
        self._function, self._priors = loglike, dict(priors)
        self._problem = Problem(self._loglike, self.space, spread_starts(priors, _STARTS))
        self._takes_arrays = self._agrees_on_arrays(self._problem.starts[:3])

    @property
    def problem(self) -> Problem:
        return self._problem

    @property
    def default_priors(self) -> dict[str, Any]:
        return dict(self._priors)

    def _loglike(self, theta: np.ndarray) -> np.ndarray:
        return self._call(theta.T) if self._takes_arrays else self._one_by_one(theta)

    def _call(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self._function(**dict(zip(self._priors, values, strict=True))), float)

    def _one_by_one(self, theta: np.ndarray) -> np.ndarray:
        values = np.array([self._call(row) for row in theta])
        if values.size != len(theta):
            raise DataError("loglike must return one number: the sum over the observations.")
        return values.ravel()

    def _agrees_on_arrays(self, theta: np.ndarray) -> bool:
        # A sum over the wrong axis raises no error, so compare the two ways of calling.
        with np.errstate(all="ignore"):
            try:
                together = self._call(theta.T)
            except (TypeError, ValueError):
                self._one_by_one(theta)
                return False
            try:
                apart = self._one_by_one(theta)
            except (TypeError, IndexError):
                return together.shape == (len(theta),)
        return together.shape == apart.shape and np.allclose(together, apart, equal_nan=True)
