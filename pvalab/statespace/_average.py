"""The default analysis of a count series: three rival models, weighed by their evidence."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pvalab._basics.errors import DataError, Message, Offer, warn
from pvalab._basics.limits import MAX_DRAWS, check_cells, whole_number
from pvalab._basics.progress import working
from pvalab._basics.randomness import RNG, seeded
from pvalab._tables.counts import (
    combined,
    detection_limit,
    first_alone,
    logged_already,
    unlike_replicates,
)
from pvalab._tables.reading import reading_of_counts
from pvalab.inference import Priors, complete_priors, importance_sample
from pvalab.statespace._average_fit import AverageFit, Sampled
from pvalab.statespace._rivals import RIVALS, SPACE, Rival, default_priors
from pvalab.statespace._trend_filter import LogCounts, present

_FEWEST_COUNTS = 3
_FEW_COUNTS = 10  # with fewer, the priors do most of the work


class ModelAverage:
    """A lasting trend, a fading trend and regulation, each in proportion to its evidence.

    With X the log abundance, X(t) = c X(t−1) + B(t−1) + σ E and log count = X + τ F. Under a
    lasting trend c = 1 and B is constant. Under a fading trend c = 1 and B wanders around 0. Under
    regulation c < 1, so X returns to a level. A model's weight is

        P(model | counts) ∝ P(model) · ∫ P(counts | θ, model) prior(θ) dθ.

    `counts` is a Series indexed by time, in any unit. Gaps are NaN or absent rows. A zero means
    "below half the smallest other count". For a DataFrame, `combine` is "separate" (each column on
    its own), "sum" or "replicates" (shared parameters). Without it, the columns are kept separate,
    with a warning.

    >>> fit = pva.ModelAverage(40 * pva.datasets.redstart()).sample(rng=1)
    >>> list(fit.weights.index)
    ['lasting trend', 'fading trend', 'regulation']
    >>> risk = fit.forecast(20, rng=1).quasi_extinction(threshold=80)
    >>> list(risk.columns)
    ['probability', 'mc_error', 'lower', 'upper']
    """

    def __init__(self, counts: Any, *, combine: str | None = None) -> None:
        self._table, self._warnings = combined(counts, combine)
        if "reading" in getattr(counts, "attrs", {}):
            self._table.attrs = {"reading": counts.attrs["reading"]}
        self._years = reading_of_counts(self._table).years or 1
        self._fitted = self._table if combine == "replicates" else self._table.iloc[:, :1]
        if combine is None and self._table.shape[1] > 1:
            self._warnings.append(first_alone(self._table))
        _check(self._fitted)
        self._warnings += unlike_replicates(self._fitted)
        self._warnings += logged_already(self._fitted) + _count_warnings(self._fitted)

    def __repr__(self) -> str:
        return f"<Model average of {', '.join(RIVALS)}>"

    @property
    def counts(self) -> pd.DataFrame:
        """The counts, with a row for every time step."""
        return self._table.copy()

    @property
    def default_priors(self) -> dict[str, Any]:
        """The priors that hold wherever you give none."""
        return dict(default_priors(self._years))

    @working("sampling")
    def sample(
        self, priors: Priors | None = None, *, draws: int = 4000, rng: RNG = None
    ) -> AverageFit:
        """The posterior over the three models and their parameters, by importance sampling.

        Args:
            priors: `scipy.stats` distributions by name. The rest keep their `default_priors`.
            draws: for each model.
            rng: a seed or a NumPy Generator.
        """
        draws = whole_number("draws", draws, 100, MAX_DRAWS)
        check_cells("The sampler", draws, max(len(self._table), 30))
        priors = complete_priors(priors, self.default_priors, SPACE)
        generator, seed = seeded(rng)
        series = _on_log_scale(self._fitted)
        samples = {
            name: _sample(rival, priors, list(series.values()), draws, generator)
            for name, rival in RIVALS.items()
        }
        refit = partial(_fit_alone, self._table, priors, draws, seed)
        fit = AverageFit(self._table, series, samples, priors, seed, self._warnings, refit)
        warn(*fit.warnings)
        return fit


def _fit_alone(
    table: pd.DataFrame, priors: Priors, draws: int, seed: int, name: Hashable
) -> AverageFit:
    return ModelAverage(table[[name]]).sample(priors, draws=draws, rng=seed)


def _sample(
    rival: Rival,
    priors: Priors,
    series: list[LogCounts],
    draws: int,
    generator: np.random.Generator,
) -> Sampled:
    def loglike(scores: np.ndarray) -> np.ndarray:
        return present(rival.dynamics(scores, priors), series)[1]

    weighted = importance_sample(loglike, len(rival.names), draws, generator)
    with np.errstate(all="ignore"):  # points far out in the tails have no weight
        return Sampled(rival.weight, weighted, rival.dynamics(weighted.points, priors))


def _on_log_scale(table: pd.DataFrame) -> dict[Hashable, LogCounts]:
    """Logarithms are measured from the first counts, which makes the unit drop out."""
    limit = np.log(detection_limit(table))
    with np.errstate(divide="ignore"):
        logs = {
            name: np.log(c.loc[c.first_valid_index() :].to_numpy()) for name, c in table.items()
        }
    origin = float(np.mean([max(values[0], limit) for values in logs.values()]))
    return {
        name: LogCounts(values - origin, limit - origin, origin) for name, values in logs.items()
    }


def _check(table: pd.DataFrame) -> None:
    for name, column in table.items():
        if column.count() < _FEWEST_COUNTS:
            raise DataError(
                f"Too few counts: {name!r} has {column.count()}, and a trend needs "
                f"{_FEWEST_COUNTS}. Twenty or more are advisable."
            )
    if (table.min() == table.max()).all():
        raise DataError(
            f"The counts are constant ({table.max().iloc[0]:g}), so they hold no information on "
            "growth or noise."
        )


def _count_warnings(table: pd.DataFrame) -> list[str]:
    warnings = []
    if (counts := int(table.count().sum())) < _FEW_COUNTS:
        warnings.append(f"With only {counts} counts, the priors have much of the say.")
    if zeros := int((table == 0).sum().sum()):
        warnings.append(
            Message(
                f"{'One count is' if zeros == 1 else f'{zeros} counts are'} 0. That was read as "
                f"below {detection_limit(table):.3g}, half the smallest other count.",
                Offer("If 0 means that nobody counted, make it a gap", missing=0),
            )
        )
    return warnings
