"""The default analysis of a count series: rival models, weighed by their evidence."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pvalab._basics.errors import DataError, Message, Offer, unknown_name, warn
from pvalab._basics.limits import MAX_DRAWS, check_cells, whole_number
from pvalab._basics.progress import working
from pvalab._basics.randomness import RNG, seeded
from pvalab._tables.counts import (
    combined,
    count_table,
    detection_limit,
    first_alone,
    is_whole,
    logged_already,
    relative_errors,
    unlike_replicates,
)
from pvalab._tables.reading import reading_of_counts
from pvalab.inference import Priors, complete_priors, importance_sample
from pvalab.statespace._average_fit import AverageFit, Sampled
from pvalab.statespace._index import index_of
from pvalab.statespace._rivals import RIVALS, SPACE, Rival, default_priors
from pvalab.statespace._trend_filter import Counted, LogCounts, present
from pvalab.statespace._wild_counts import screen

_FEWEST_COUNTS = 3
_FEW_COUNTS = 10  # with fewer, the priors do most of the work
_MINOR = 0.2  # of the best model's weight: one with less needs few draws
_SCORES = np.linspace(-7, 7, 1401)  # at which each prior's quantiles are tabled


class ModelAverage:
    """Five rival models of a count series, each in proportion to its evidence.

    They are a lasting trend, a fading trend, regulation, growth that levels off, and a cycle. In
    each, log count = log abundance + error. A model's weight is

        P(model | counts) ∝ P(model) · ∫ P(counts | θ, model) prior(θ) dθ.

    Args:
        counts: a Series indexed by time, in any unit, or a DataFrame. Gaps are NaN or absent rows.
            A zero means "below half of one", or half the smallest other count if that is less.
        combine: what several columns are: "separate" (each on its own), parts to "sum",
            "replicates" that share parameters, or sites and surveys of one population, to make into
            an "index". Without it, they are kept separate, with a warning.
        se: the counts' standard errors, in their unit and shaped like them. By default, any that
            `read_counts` found. False leaves those out.
        wild: by time, whether a count that is out of all proportion is "real" or a "slip". By
            default it is left out, unless it is the last count and low.

    >>> fit = pva.ModelAverage(40 * pva.datasets.redstart()).sample(rng=1)
    >>> list(fit.weights.index)
    ['lasting trend', 'fading trend', 'regulation', 'levelling off', 'cycle']
    >>> risk = fit.forecast(20, rng=1).quasi_extinction(threshold=80)
    >>> list(risk.columns)
    ['probability', 'mc_error', 'lower', 'upper']
    """

    def __init__(
        self,
        counts: Any,
        *,
        combine: str | None = None,
        se: Any = None,
        wild: Mapping[Any, str] | None = None,
    ) -> None:
        self._columns, self._errors = count_table(counts), relative_errors(counts, se)
        self._stored = {k: v for k, v in getattr(counts, "attrs", {}).items() if k == "reading"}
        self._combine, self._told = combine, _checked_verdicts(wild, self._columns.index)
        table, variances, shared = self._combined()
        self._table = table.copy()
        self._table.attrs = self._stored
        self._reading = reading_of_counts(self._table)
        fitted = table if combine == "replicates" else table.iloc[:, :1]
        if combine is None and table.shape[1] > 1:
            self._warnings.append(first_alone(table))
        _check(fitted)
        self._warnings += unlike_replicates(fitted) + logged_already(self._table[fitted.columns])
        self._counted = self._screened(fitted, variances, shared)
        self._warnings += _count_warnings(self._counted.kept)

    def __repr__(self) -> str:
        return f"<Model average of {', '.join(RIVALS)}>"

    @property
    def counts(self) -> pd.DataFrame:
        """The counts, or their sum or index, with a row for every time step."""
        return self._table.copy()

    @property
    def se(self) -> pd.DataFrame | None:
        """The standard errors of `counts`, if there are any. A gap among them gets the usual CV."""
        return None if self._se is None else self._se.copy()

    @property
    def default_priors(self) -> dict[str, Any]:
        """The priors that hold wherever you give none."""
        span = max(len(counts.values) for counts in self._counted.logs.values())
        return default_priors(self._reading.years or 1, span)

    @working("sampling")
    def sample(
        self, priors: Priors | None = None, *, draws: int = 4000, rng: RNG = None
    ) -> AverageFit:
        """The posterior over the models and their parameters, by importance sampling.

        Args:
            priors: `scipy.stats` distributions by name. The rest keep their `default_priors`.
            draws: for each model, except that one with little weight may get 600.
            rng: a seed or a NumPy Generator.
        """
        draws = whole_number("draws", draws, 100, MAX_DRAWS)
        check_cells("The sampler", draws, max(len(self._table), 30))
        own, priors = priors, complete_priors(priors, self.default_priors, SPACE)
        generator, seed = seeded(rng)
        series = list(self._counted.logs.values())
        quantiles = _tabled(priors)
        samples: dict[str, Sampled] = {}
        for name, rival in RIVALS.items():
            best = max((sampled.support for sampled in samples.values()), default=-np.inf)
            negligible = best + np.log(_MINOR / rival.weight)
            samples[name] = _sample(rival, quantiles, series, draws, negligible, generator)
        refit = partial(self._refit, own, draws, seed)
        fit = AverageFit(self._table, self._counted, samples, priors, seed, self._warnings, refit)
        warn(*fit.warnings)
        return fit

    def _refit(
        self, priors: Priors | None, draws: int, seed: int, column: Hashable, wild: dict[str, str]
    ) -> AverageFit:
        """For one `column` alone, or for the same ones if it is None."""
        if column is not None and column not in self._columns:
            raise unknown_name("series", column, self._columns)
        table = self._columns.copy() if column is None else self._columns[[column]]
        errors = None if self._errors is None else (self._errors[table.columns] * table)
        se = errors if errors is not None and errors.notna().any(axis=None) else None
        table.attrs = self._stored
        combine = self._combine if column is None else None
        model = ModelAverage(table, combine=combine, se=se, wild=self._told | wild)
        return model.sample(priors, draws=draws, rng=seed)

    def _combined(self) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
        """The table to fit, each log count's own variance, and the errors that they share."""
        columns, errors = self._columns, self._errors
        if errors is not None:  # a count with no SE is taken to be as good as is usual
            errors = errors.fillna(errors.median()).fillna(np.nanmedian(errors))
        if self._combine == "index" and columns.shape[1] > 1:
            index = index_of(columns, None if errors is None else np.log1p(errors.to_numpy() ** 2))
            self._warnings, self._se = list(index.warnings), index.se.to_frame("index")
            table = index.values.to_frame()
            return table, pd.DataFrame({"index": index.variances}, table.index), index.shared
        table, self._warnings = columns, []
        if self._combine not in (None, "index"):
            table, self._warnings = combined(columns, self._combine)
        if errors is not None and self._combine == "sum" and columns.shape[1] > 1:
            summed = np.sqrt(((errors * columns) ** 2).sum(axis=1)) / table["total"]
            errors = summed.fillna(summed.median()).to_frame("total")
        self._se = None if errors is None else errors * table
        variances = pd.DataFrame(0.0, table.index, table.columns)
        if errors is not None:
            variances = np.log1p(errors**2)  # of a lognormal count with that CV
        return table, variances, np.empty((len(table), 0))

    def _screened(
        self, table: pd.DataFrame, variances: pd.DataFrame, shared: np.ndarray
    ) -> Counted:
        """Logarithms are measured from the first counts, which makes the unit drop out."""
        limit, whole = np.log(detection_limit(table)), is_whole(table)
        kept, jumps, in_doubt = table.copy(), {}, {}
        for name, column in table.items():
            logs = np.log(column.clip(np.exp(limit)).to_numpy())
            spread = variances[name].to_numpy() + (shared**2).sum(axis=1)
            last = int(np.flatnonzero(~np.isnan(logs))[-1])
            trusted = np.zeros(len(logs), dtype=bool)
            wild, jumps[name] = screen(logs, spread, trusted, whole)
            for place in wild:
                time = table.index[place]
                # Of the two readings of a last count, the one that is worse for the population
                # leads.
                is_low = place == last and logs[last] < np.median(logs[~np.isnan(logs)][-5:])
                trusted[place] = self._told.get(str(time), "real" if is_low else "slip") == "real"
                if str(time) not in self._told:
                    self._warnings.append(self._named(column, time, trusted[place], place == last))
                    if place == last:
                        in_doubt[name] = {str(time): "slip" if trusted[place] else "real"}
            if trusted.any():
                wild, jumps[name] = screen(logs, spread, trusted, whole)
            if wild:
                kept.loc[table.index[wild], name] = np.nan

        firsts = kept.notna().to_numpy().argmax(axis=0)
        with np.errstate(divide="ignore"):
            every = np.log(kept.to_numpy())
        origin = float(np.maximum(every[firsts, range(len(firsts))], limit).mean())
        series = {}
        for name, logs, first in zip(kept.columns, every.T, firsts, strict=True):
            # After a jump nothing but the count says where the population is, so it needs a value.
            logs = np.where(jumps[name] != 0, np.maximum(logs, limit), logs)[first:] - origin
            own = variances[name].to_numpy()[first:]
            series[name] = LogCounts(
                logs, limit - origin, origin, own, jumps[name][first:], shared[first:]
            )
        individuals = is_whole(self._columns) and (self._combine != "index" or self._errors is None)
        return Counted(kept, series, in_doubt, individuals, self._reading)

    def _named(self, counts: pd.Series, time: int, is_kept: bool, is_last: bool) -> str:
        whose = f" of {counts.name!r}" if self._table.shape[1] > 1 else ""
        words = (
            f"The {'last ' if is_last else ''}count{whose}, {counts[time]:,.6g} in "
            f"{self._reading.time_name(time)}, is out of all proportion to its neighbours."
        )
        if is_kept:
            slip = Offer("If it is a slip", wild={int(time): "slip"})
            return Message(f"{words} It may be a real crash, so it was kept.", slip)
        real = Offer("If it is right", wild={int(time): "real"})
        return Message(f"{words} It was left out as a slip.", real)


def _tabled(priors: Priors) -> dict[str, np.ndarray]:
    """Each prior's quantiles at the standard normal `_SCORES`, within its parameter's range."""
    quantiles = {}
    for parameter in SPACE.parameters:
        prior = priors[parameter.name]
        low, high = prior.cdf([parameter.lower, parameter.upper])
        quantiles[parameter.name] = prior.ppf(low + (high - low) * special.ndtr(_SCORES))
    return quantiles


def _sample(
    rival: type[Rival],
    quantiles: dict[str, np.ndarray],
    series: list[LogCounts],
    draws: int,
    negligible: float,
    generator: np.random.Generator,
) -> Sampled:
    """The sampler sees standard normal scores, which stand for the priors' `quantiles`."""

    def at(scores: np.ndarray) -> Rival:
        theta = scores.T.copy()  # the rows beyond the names are shared errors, and stay as they are
        for row, name in enumerate(rival.names()):
            theta[row] = np.interp(theta[row], _SCORES, quantiles[name])
        return rival(theta)

    def loglike(scores: np.ndarray) -> np.ndarray:
        return present(at(scores), series)[1]

    size = len(rival.names()) + series[0].shared.shape[1]
    weighted = importance_sample(loglike, size, draws, generator, negligible=negligible)
    with np.errstate(all="ignore"):  # points far out in the tails have no weight
        return Sampled(weighted, at(weighted.points))


def _checked_verdicts(wild: Mapping[Any, str] | None, times: pd.Index) -> dict[str, str]:
    if not isinstance(wild, Mapping | None):
        raise DataError("wild must say for each time whether its count is real or a slip.")
    told = {str(time): verdict for time, verdict in (wild or {}).items()}
    for time, verdict in told.items():
        if verdict not in ("real", "slip"):
            raise unknown_name("verdict on a wild count", verdict, ["real", "slip"])
        if time not in map(str, times):
            raise DataError(f"wild names {time}, but the times run from {times[0]} to {times[-1]}.")
    return told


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
                f"below {detection_limit(table):.3g}.",
                Offer("If 0 means that nobody counted, make it a gap", missing=0),
            )
        )
    return warnings
