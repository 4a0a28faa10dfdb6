"""Warnings that the average's risk hangs on a choice that the counts cannot make."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pvalab._basics.errors import InPython, Message, collected_warnings
from pvalab._basics.results import percent
from pvalab._forecasts.forecast import Forecast

_CREDIBLE_WEIGHT = 0.15  # a model with less has been all but ruled out
_DISAGREEMENT = 0.35  # a gap between two models' risks that could change a decision


def disagreement(
    weights: pd.Series, models: np.ndarray, threshold: float, risks: np.ndarray
) -> list[str]:
    """A warning if models that the counts leave standing give very different risks."""
    by_model = pd.Series(risks).groupby(models).mean()
    credible = by_model[weights[by_model.index] >= _CREDIBLE_WEIGHT]
    if not credible.max() - credible.min() >= _DISAGREEMENT:
        return []
    return [
        Message(
            "The rival models disagree about the risk: it is far higher under "
            f"'{credible.idxmax()}' than under '{credible.idxmin()}', and the counts cannot rule "
            "out either. Quote each model's risk beside the average, choose by what is known of "
            "the causes, or look less far ahead.",
            InPython("See risk_by_model."),
        )
    ]


@dataclass
class OtherWay:
    """Gives the risk under the other `verdict` on a wild last count, too."""

    refit: Callable[[], Any]
    verdict: dict[str, str]
    options: dict[str, Any]

    @cached_property
    def _forecast(self) -> Forecast:
        return self.refit().forecast(**self.options, replicates=10)

    def __call__(self, threshold: float, risks: np.ndarray) -> list[str]:
        with collected_warnings():
            other = self._forecast.quasi_extinction(threshold).probability.iloc[-1]
        is_kept = "slip" in self.verdict.values()
        real, slip = (risks.mean(), other) if is_kept else (other, risks.mean())
        return [
            f"The risk is {percent(real)} if the last count is real, and {percent(slip)} if it is "
            "a slip. Check that count, or count again."
        ]
