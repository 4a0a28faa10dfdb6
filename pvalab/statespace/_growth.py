"""The growth functions. N is abundance, and X its logarithm."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import stats

from pvalab._errors import DataError
from pvalab.inference._custom import check_arguments
from pvalab.inference._priors import Priors, parameters_from, spread_starts
from pvalab.inference._space import Parameter, Space
from pvalab.statespace._model import CountModel


def _line(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """The least-squares intercept and slope."""
    slope = np.mean((x - x.mean()) * y) / x.var() if x.var() > 0 else 0.0
    return y.mean() - slope * x.mean(), slope


class DensityIndependent(CountModel):
    """X(t) = X(t−1) + mu + σ E: a random walk with drift. See `CountModel` for the arguments."""

    _name = "Density-independent"
    _is_linear = True

    def _advance(self, x: np.ndarray, *params: np.ndarray) -> np.ndarray:
        (mu,) = params
        return x + mu

    def _growth_space(self) -> Space:
        return Space([Parameter("mu", scale=self._noise)])

    def _growth_priors(self) -> Priors:
        return {"mu": stats.norm(0, 2)}

    def _growth_starts(self) -> np.ndarray:
        return np.array([[self._series.pairs()[1].mean()]])


class Gompertz(CountModel):
    """X(t) = a + c X(t−1) + σ E, with −1 ≤ c ≤ 1. See `CountModel` for the arguments."""

    _name = "Gompertz"
    _is_linear = True
    _initials = ("stationary", "first")

    def _advance(self, x: np.ndarray, *params: np.ndarray) -> np.ndarray:
        a, c = params
        return a + c * x

    def _stationary(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        a, c, sigma = theta.T[:3]
        return a / (1 - c), sigma / np.sqrt(1 - c**2)

    def _growth_space(self) -> Space:
        parameters = [Parameter("a", scale=self._noise), Parameter("c", -1, 1)]
        return Space(parameters, tie=(0, 1, -self._level))

    def _growth_priors(self) -> Priors:
        # a is (1 − c) times the mean log abundance, so its size depends on the unit of the counts.
        # A wide prior on a then weighs against c near 1, by the factor 1 − c under a stationary
        # start. A uniform prior on c would leave that in place, and overstate density dependence.
        near_one = 0.25 if self._series.start == "stationary" else 0.5
        lowest = 0 if self._series.hides_swings else -1
        return {
            "a": stats.norm(0, 10 * (1 + abs(self._level))),
            "c": stats.beta(1.5, near_one, loc=lowest, scale=1 - lowest),
        }

    def _growth_starts(self) -> np.ndarray:
        c = np.array([0.5, 0.9] if self._series.hides_swings else [0.5, 0.9, -0.8])
        return np.column_stack([(1 - c) * self._level, c])


class Ricker(CountModel):
    """N(t) = N(t−1) exp(a + b N(t−1) + σ E). See `CountModel` for the arguments."""

    _name = "Ricker"

    def _advance(self, x: np.ndarray, *params: np.ndarray) -> np.ndarray:
        a, b = params
        return x + a + b * np.exp(x)

    def _growth_space(self) -> Space:
        typical = float(np.nanmean(np.exp(self._series.logs)))
        parameters = [Parameter("a", scale=0.5), Parameter("b", scale=0.5 / typical)]
        return Space(parameters, tie=(0, 1, -typical))

    def _growth_priors(self) -> Priors:
        return {"a": stats.norm(0, 3), "b": stats.norm(0, 3 * np.exp(-self._level))}

    def _growth_starts(self) -> np.ndarray:
        before, growth = self._series.pairs()
        starts = [_line(np.exp(before), growth)]
        if self._series.observation == "lognormal":  # counting error can mimic all of the slope
            starts.append((growth.mean(), 0))
        return np.array(starts)


class BevertonHolt(CountModel):
    """N(t) = N(t−1) exp(a + σ E) / (1 + b N(t−1)), with b ≥ 0. See `CountModel` for the rest."""

    _name = "Beverton-Holt"

    def _advance(self, x: np.ndarray, *params: np.ndarray) -> np.ndarray:
        a, b = params
        return x + a - np.log1p(b * np.exp(x))

    def _growth_space(self) -> Space:
        return Space([Parameter("a"), Parameter("b", 0, scale=np.exp(-self._level))])

    def _growth_priors(self) -> Priors:
        return {"a": stats.norm(0, 3), "b": stats.lognorm(2, scale=np.exp(-self._level))}

    def _growth_starts(self) -> np.ndarray:
        before, growth = self._series.pairs()
        slopes = np.array([0.7, 0.1]) * np.exp(-self._level)
        return np.array([[np.mean(growth + np.log1p(b * np.exp(before))), b] for b in slopes])


class ThetaLogistic(CountModel):
    """N(t) = N(t−1) exp(a (1 − (N(t−1) / K)^theta) + σ E). See `CountModel` for the arguments.

    theta is kept from 0.1 to 10: towards 0 the model becomes Gompertz's, with an infinite a.
    """

    _name = "Theta-logistic"

    def _advance(self, x: np.ndarray, *params: np.ndarray) -> np.ndarray:
        a, capacity, theta = params
        return x - a * np.expm1(theta * (x - np.log(capacity)))

    def _growth_space(self) -> Space:
        capacity = Parameter("K", 0, scale=np.exp(self._level))
        return Space([Parameter("a", 0), capacity, Parameter("theta", 0.1, 10)])

    def _growth_priors(self) -> Priors:
        return {
            "a": stats.halfnorm(scale=3),
            "K": stats.lognorm(2, scale=np.exp(self._level)),
            "theta": stats.loguniform(0.1, 10),
        }

    def _growth_starts(self) -> np.ndarray:
        capacity = np.exp(np.nanquantile(self._series.logs, 0.65))
        return np.array([[0.5, capacity, 1], [0.15, capacity, 3]])


class CustomGrowth(CountModel):
    """N(t) = growth(N(t−1), **params) · exp(σ E). See `CountModel` for the other arguments.

    `growth` takes NumPy arrays. `priors` names its parameters; their supports are the parameters'
    ranges, and the search for the maximum starts from their central parts.
    """

    _name = "Custom"

    def __init__(
        self,
        counts: Any,
        growth: Callable[..., Any],
        priors: Priors,
        *,
        observation: str = "lognormal",
        initial: float | Sequence[float] | str | None = None,
        combine: str | None = None,
    ) -> None:
        self._parameters = parameters_from(priors)
        if reserved := {"sigma", "tau"} & set(priors):
            raise DataError(f"{min(reserved)} names the noise. Give that prior to sample or clone.")
        check_arguments("growth", growth, priors, "abundance")
        self._growth, self._priors = growth, dict(priors)
        super().__init__(counts, observation=observation, initial=initial, combine=combine)
        try:
            self._advance(np.full((3, 2), self._level), *self._growth_starts()[:2].T)
        except (TypeError, ValueError) as error:
            raise DataError(
                f"growth must work on arrays: use np.exp and np.where, not math and if ({error})."
            ) from error

    def _advance(self, x: np.ndarray, *params: np.ndarray) -> np.ndarray:
        named = dict(zip(self._priors, params, strict=True))
        return np.log(np.maximum(self._growth(np.exp(x), **named), 1e-300))

    def _growth_space(self) -> Space:
        return Space(self._parameters)

    def _growth_priors(self) -> Priors:
        return self._priors

    def _growth_starts(self) -> np.ndarray:
        return spread_starts(self._priors, 3)
