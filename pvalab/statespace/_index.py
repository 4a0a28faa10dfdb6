"""One index from counts at many sites with gaps, or from surveys that each have their own scale.

The model is TRIM's (Pannekoek and van Strien 2005), a generalised linear model on site and time:

    E count(i, t) = site(i) · exp(b(t)).

Whole counts are overdispersed Poisson, so a site weighs as its animals do, and the index is the
total over all sites. Fractions, or counts with SEs, have an error in proportion to their size, so a
survey's scale does not matter, and the index is on the scale of the fullest survey.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pvalab._basics.errors import DataError, Offer, listed
from pvalab._basics.progress import tick
from pvalab._tables.counts import detection_limit, is_whole

_MOST_TIMES = 1000
_MOST_ROUNDS = 100
_STEP_SD = 3  # a vague prior on b's steps, which places times that no site links to the others
_THIN_SHARE, _THIN_SE = 0.5, 0.5  # of the usual coverage, and on the log scale
_LEAST_VARIANCE = 1e-4  # so that a count with an SE of 0 has a finite weight
_FEWEST_REPEATS = 3
_MOST_SHARED = 4
_LEAST_SHARED = 1  # in units of a count's own variance: a smaller shared error joins that


class Index(NamedTuple):
    """By time, the index's `values` and the `se` of each.

    The error of its logarithm is split in two. `variances` are each time's own. Each column of
    `shared` is the pattern of an error that times have in common, because they hang on the same
    comparison of sites.
    """

    values: pd.Series
    se: pd.Series
    variances: np.ndarray
    shared: np.ndarray
    warnings: list[str]


def index_of(table: pd.DataFrame, variances: np.ndarray | None) -> Index:
    """From a column of counts for each site, and the `variances` of their logarithms if known."""
    counts = table.to_numpy()
    is_occupied = (counts > 0).any(axis=0)
    # A site that was counted once adds to the total, but says nothing of change.
    times = np.isfinite(counts[:, is_occupied & (np.isfinite(counts).sum(axis=0) > 1)]).any(axis=1)
    sites = (counts[times] > 0).any(axis=0)
    if times.sum() < 3 or times.sum() > _MOST_TIMES:
        raise DataError(
            f"An index needs sites that were counted more than once, at 3 to {_MOST_TIMES:,} times "
            f"in all. These have {times.sum():,} such times.",
            Offer("Analyse each on its own", combine="separate"),
        )
    used = np.ix_(times, sites)
    seen, y = np.isfinite(counts[used]), np.nan_to_num(counts[used])
    empty = ~y.any(axis=1)  # none at any site is put at the detection limit, shared among them
    y[empty] = detection_limit(table) * seen[empty] / seen[empty].sum(axis=1, keepdims=True)
    is_poisson = variances is None and is_whole(table)
    precision = (
        None
        if is_poisson
        else seen / (1 if variances is None else variances[used] + _LEAST_VARIANCE)
    )

    site, effect, weights, covariance = _fit(y, seen, precision, np.flatnonzero(times))
    expected = np.outer(np.exp(effect), site)
    freedom = seen.sum() - sum(y.shape) + 1
    dispersion = (weights * (y / expected - 1) ** 2).sum() / max(freedom, 1)
    own = 1 / weights.sum(axis=1)
    if freedom < _FEWEST_REPEATS and variances is None:
        # Sites that hardly overlap cannot show their error, so all roughness is taken for it.
        dispersion = max(dispersion, np.var(np.diff(effect)) / 2 / own.mean())
    if is_poisson or variances is not None:  # the error is at least what is stated
        dispersion = max(dispersion, 1)

    scale = site if is_poisson else site * (np.arange(len(site)) == seen.sum(axis=0).argmax())
    values = scale.sum() * np.exp(effect)
    se = np.sqrt(dispersion * _log_variances(scale / scale.sum(), weights, covariance))
    coverage = seen @ (site if is_poisson else np.ones(len(site)))
    is_thin = (coverage < _THIN_SHARE * np.median(coverage)) & (own * dispersion > _THIN_SE**2)
    own, shared = _split(own * dispersion, covariance * dispersion, ~is_thin)
    if is_poisson:  # few animals cannot be as overdispersed as many, or a crash would go unheeded
        excess = (dispersion - 1) * np.maximum(1 - values / np.median(values), 0)
        own = np.maximum(own - excess / weights.sum(axis=1), 0)

    kept = table.index[times][~is_thin]
    warnings = _warnings(table.index[times][is_thin], seen[~is_thin], kept)
    return Index(
        pd.Series(values[~is_thin], kept, name="index").reindex(table.index),
        pd.Series((values * se)[~is_thin], kept, name="SE").reindex(table.index),
        pd.Series(own[~is_thin], kept).reindex(table.index, fill_value=0).to_numpy(),
        pd.DataFrame(shared, kept).reindex(table.index, fill_value=0).to_numpy(),
        warnings,
    )


def _fit(
    y: np.ndarray, seen: np.ndarray, precision: np.ndarray | None, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The site effects, b, each cell's weight, and b's covariance if there is no overdispersion.

    Both kinds of error solve Σ weight · (y / expected − 1) = 0 along every site and every time.
    Given b, each site's equation has a closed form. So Fisher scoring works on b alone, and the
    cost is in proportion to the number of sites.
    """
    steps = np.diff(np.eye(len(times)), axis=0) / (_STEP_SD * np.sqrt(np.diff(times))[:, None])
    penalty, effect = steps.T @ steps, np.zeros(len(times))
    for _ in range(_MOST_ROUNDS):
        growth = np.exp(effect)[:, None]
        relative = seen * growth if precision is None else precision
        site = (relative * y / growth).sum(axis=0) / relative.sum(axis=0)
        weights = relative * site if precision is None else precision
        score = (weights * (y / (growth * site) - 1)).sum(axis=1) - penalty @ effect
        information = np.diag(weights.sum(axis=1)) - (weights / weights.sum(axis=0)) @ weights.T
        # A constant in b is the sites' to explain, so the equations are given one that fixes it.
        pinned = np.trace(information + penalty) / len(times) ** 2
        covariance = np.linalg.inv(information + penalty + pinned)
        step = covariance @ score
        if np.abs(step).max() < 1e-7:
            break
        effect += step / max(np.abs(step).max(), 1)  # a long step could overshoot
        tick()
    return site, effect, weights, covariance


def _log_variances(shares: np.ndarray, weights: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Of log Σ site · exp(b), by the delta method. A site's effect falls as its b rise."""
    totals = weights.sum(axis=0)
    slopes = np.eye(len(covariance)) - (weights / totals) @ shares
    return np.einsum("ij,ij->i", slopes @ covariance, slopes) + np.sum(shares**2 / totals)


def _split(
    own: np.ndarray, covariance: np.ndarray, kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The `own` variances plus the small shared errors, and the patterns of the large ones."""
    own = own + 1e-12  # sites that agree exactly have no error
    sd, extra = np.sqrt(own[kept]), (covariance - np.diag(own))[np.ix_(kept, kept)]
    # An error that all times share alike changes only the scale of the index, so it is taken out.
    level = (1 / sd) / np.linalg.norm(1 / sd)
    centring = np.eye(len(sd)) - np.outer(level, level)
    sizes, axes = np.linalg.eigh(centring @ (extra / np.outer(sd, sd)) @ centring)
    patterns = (sd[:, None] * axes * np.sqrt(np.maximum(sizes, 0)))[:, ::-1]
    large = min(int((sizes > _LEAST_SHARED).sum()), _MOST_SHARED)
    own[kept] += (patterns[:, large:] ** 2).sum(axis=1)
    return own, patterns[:, :large]


def _warnings(thin: pd.Index, seen: np.ndarray, times: pd.Index) -> list[str]:
    warnings = []
    if len(thin):
        warnings.append(
            f"The index is left as a gap in {listed(thin)}. The sites that were counted then are "
            "too few or too small to speak for the whole."
        )
    first, last = seen.argmax(axis=0), len(seen) - 1 - seen[::-1].argmax(axis=0)
    is_used = seen.any(axis=0)
    breaks = [t for t in range(1, len(seen)) if not (is_used & (first < t) & (last >= t)).any()]
    if breaks:
        warnings.append(
            f"No site was counted both before {listed(times[breaks])} and from then on. So the "
            "index cannot show a sudden change there, and follows the trend on either side."
        )
    return warnings
