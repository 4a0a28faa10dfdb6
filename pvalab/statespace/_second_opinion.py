"""A named model's risk, set beside that of the model average."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pvalab._errors import DataError, collected_warnings
from pvalab._forecast import Forecast
from pvalab._forecast_checks import are_far_apart
from pvalab._messages import InPython, Message
from pvalab._results import percent
from pvalab.statespace._average import ModelAverage

_DRAWS = 400  # leaves a Monte Carlo error of about 0.02
_MOST_REPLICATES = 10


@dataclass
class AgainstAverage:
    """Called with a threshold and each draw's risk. The average is fitted on the first call."""

    counts: pd.Series
    horizon: int
    observed: bool
    futures: int
    seed: int

    @cached_property
    def _forecast(self) -> Forecast:
        fit = ModelAverage(self.counts.to_frame()).sample(draws=1000, rng=self.seed)
        draws = min(_DRAWS, self.futures)
        replicates = min(_MOST_REPLICATES, self.futures // draws)
        return fit.forecast(
            self.horizon, observed=self.observed, draws=draws, replicates=replicates, rng=self.seed
        )

    def __call__(self, threshold: float, risks: np.ndarray) -> list[str]:
        try:
            with collected_warnings():
                theirs = self._forecast.quasi_extinction(threshold).probability.iloc[-1]
        except DataError:  # a replicate may have too few counts to be fitted alone
            return []
        if not are_far_apart(risks.mean(), theirs):
            return []
        return [
            Message(
                f"Rival models disagree about the risk. This one gives {percent(risks.mean())}, "
                "but a lasting trend, a fading trend and regulation, weighed by the evidence, give "
                f"about {percent(theirs)}. Unless you know this model to be right, use their "
                "average.",
                InPython("See pva.ModelAverage."),
            )
        ]
