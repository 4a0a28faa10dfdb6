"""Criteria A and E of the IUCN Red List (version 3.1), as probabilities."""

from numbers import Real
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pvalab._basics.errors import DataError, collected_warnings, warn
from pvalab._basics.results import Result, Summary, percent
from pvalab._forecasts.forecast import Forecast
from pvalab._tables.reading import step_name
from pvalab._tables.stages import finite

CATEGORIES = ("Critically Endangered", "Endangered", "Vulnerable")
LONGEST_FUTURE = 100  # years: the criteria look no further
_REDUCTIONS = (0.8, 0.5, 0.3)
_REDUCTIONS_IF_CEASED = (0.9, 0.7, 0.5)
_RISKS = ((0.5, 10, 3), (0.2, 20, 5), (0.1, 100, 0))  # within so many years, or generations
_LONGEST_GENERATION = 1000
_MANY, _MANY_SHARE = 50, 0.1  # a threshold above both is no stand-in for extinction


class Past(Protocol):
    """Such as the result of `ModelAverage.sample()`."""

    @property
    def span(self) -> int: ...

    def past_change(self, steps: float) -> np.ndarray: ...


class RedList(Result):
    """The probability of each category, by criterion. It is indicative, and no assessment.

    Criterion A is the reduction over 10 years or three generations, whichever is longer, and E is
    the risk of extinction. What is not given is not assessed. `probabilities` has a row for each
    criterion, `reductions` the median and 95 % limits of each reduction, and `risks` the risk
    within each category's window.

    Args:
        generation_length: the mean age of parents, in years.
        past: the result of `ModelAverage.sample()`, for A2, and for A1 if the causes have ceased.
        forecast: one of 100 years, for the projected reduction (A3) and for E.
        growth_rate: draws of a steady λ, for A3 if there is no forecast.
        threshold: the abundance that stands for extinction, for E.
        step: the years in one step of those three, if that is not 1. The forecast must still reach
            100 years.

    >>> pva.RedList(5, growth_rate=[0.95]).probabilities.idxmax(axis=1).to_dict()
    {'A3: projected': 'Endangered'}
    """

    def __init__(
        self,
        generation_length: float,
        *,
        past: Past | None = None,
        forecast: Forecast | None = None,
        growth_rate: ArrayLike | None = None,
        threshold: float | None = None,
        step: float | None = None,
    ) -> None:
        if step is not None and not finite("step", step) > 0:
            raise DataError(f"The step must be a number of years above 0, not {step!r}.")
        self._step = step or 1
        self.generation_length = checked_generation_length(generation_length)
        self.window = max(10.0, 3 * self.generation_length)
        ahead, warnings = min(self.window, LONGEST_FUTURE), []
        reductions = {}
        if past is not None:
            # A natural fluctuation is no reduction, so it is left out where the fit can tell.
            change = getattr(past, "lasting_change", past.past_change)
            reductions["A2: past"] = -np.expm1(change(self.window / self._step))
            if self.window > past.span * self._step:
                warnings.append(
                    f"The Red List's window of {self.window:g} years is longer than the "
                    f"{round(past.span * self._step, 1):g} that the counts span. The trend was "
                    "taken to hold throughout."
                )
        if forecast is not None:
            _check(forecast, step)
            reductions["A3: projected"] = forecast.reduction(ahead / self._step)
        elif growth_rate is not None:
            reductions["A3: projected"] = 1 - np.ravel(growth_rate) ** (ahead / self._step)
        if not reductions:
            raise DataError("Give the Red List a past, a forecast or a growth_rate.")
        met = {
            name: np.greater_equal.outer(draws, _REDUCTIONS) for name, draws in reductions.items()
        }
        if past is not None:
            ceased = np.greater_equal.outer(reductions["A2: past"], _REDUCTIONS_IF_CEASED)
            met = {"A1: past, if the causes have ceased": ceased, **met}
        self.risks: pd.DataFrame | None = None
        if forecast is not None and threshold is not None:
            met["E: extinction risk"], more = self._criterion_e(forecast, threshold)
            warnings += more

        shares = {name: _highest_met(table) for name, table in met.items()}
        self.probabilities = pd.DataFrame(shares, [*CATEGORIES, "none of these"]).T
        limits = {name: np.quantile(d, [0.5, 0.025, 0.975]) for name, d in reductions.items()}
        self.reductions = pd.DataFrame(limits, ["median", "lower", "upper"]).T
        self.warnings = tuple(warnings)
        warn(*warnings)

    def _criterion_e(self, forecast: Forecast, threshold: float) -> tuple[np.ndarray, list[str]]:
        """Whether each parameter draw's risk meets each category, and any doubts."""
        limits = [limit for limit, _, _ in _RISKS]
        years = [
            min(round(max(least, generations * self.generation_length)), LONGEST_FUTURE)
            for _, least, generations in _RISKS
        ]
        with collected_warnings():  # a threshold of 0 is simply the lowest that the model has
            self.threshold = forecast.quasi_extinction(threshold).attrs["threshold"]
        steps = [round(span / self._step) for span in years]
        reached = [forecast.paths[..., : t + 1].min(axis=2) <= self.threshold for t in steps]
        by_draw = np.mean(reached, axis=2).T
        columns = {"years": years, "risk": by_draw.mean(axis=0), "limit": limits}
        self.risks = pd.DataFrame(columns, list(CATEGORIES))
        warnings = []
        if self.threshold > max(_MANY, _MANY_SHARE * np.median(forecast.paths[..., 0])):
            warnings.append(
                f"A threshold of {self.threshold:,g} is too high to stand for extinction, so "
                "criterion E overstates the category. Choose a lower one."
            )
        return by_draw >= limits, warnings

    def summary(self) -> Summary:
        notes = [
            f"Indicative only. A generation is taken as {self.generation_length:g} years, so "
            f"criterion A spans {self.window:g}. It assumes that the numbers are mature "
            "individuals, and that they stand for the whole taxon."
        ]
        if self.risks is not None:
            risks = "; ".join(
                f"{percent(row.risk)} in {row.years:.0f} years ({name} at {percent(row.limit)})"
                for name, row in self.risks.iterrows()
            )
            notes.append(
                f"Criterion E takes {self.threshold:,g} or fewer for extinction. That risk is "
                f"{risks}. Its row gives the share of the plausible parameters in each category."
            )
        title = "Red List criteria: the probability of each category"
        return Summary(title, self.probabilities.round(3), notes, self.warnings)


def checked_generation_length(years: float) -> float:
    if (
        isinstance(years, bool)
        or not isinstance(years, Real)
        or not 0 < years <= _LONGEST_GENERATION
    ):
        raise DataError(
            f"The generation length must be the mean age of parents in years, not {years!r}."
        )
    return float(years)


def _check(forecast: Forecast, step: float | None) -> None:
    if step is None and (unit := step_name(forecast.times)) not in ("year", "step"):
        raise DataError(f"The Red List counts in years, and these counts are a {unit} apart.")
    if (len(forecast.times) - 1) * (step or 1) < LONGEST_FUTURE - 1e-6:
        raise DataError(f"The Red List needs a forecast of {LONGEST_FUTURE} years.")


def _highest_met(met: np.ndarray) -> np.ndarray:
    """From whether each draw meets each category, the share whose highest it is, and the rest."""
    highest = np.column_stack([met, np.ones(len(met), dtype=bool)]).argmax(axis=1)
    return np.bincount(highest, minlength=len(CATEGORIES) + 1) / len(met)
