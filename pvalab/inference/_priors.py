"""Priors are frozen `scipy.stats` distributions, by parameter name."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from pvalab._distributions import frozen, prior_range, spelt
from pvalab._errors import DataError, unknown_name
from pvalab.inference._space import Parameter, Space

Priors = Mapping[str, Any]

_HALTON_SKIP = 20  # the sequence's first points lie on a diagonal


def lognormal(log_mean: float, *, log_variance: float) -> Any:
    """The distribution of θ when log θ is normal with `log_mean` and `log_variance`."""
    if not 0 < log_variance < np.inf:
        raise DataError(f"log_variance must be above 0, not {log_variance}.")
    return stats.lognorm(np.sqrt(log_variance), scale=np.exp(log_mean))


def gamma_precision(shape: float, rate: float) -> Any:
    """The distribution of a standard deviation σ when 1/σ² is gamma(`shape`, `rate`)."""
    if not (shape > 0 and rate > 0):
        raise DataError(f"shape and rate must be above 0, not {shape} and {rate}.")
    return stats.gengamma(shape, -2, scale=np.sqrt(rate))


def describe_priors(priors: Priors) -> dict[str, str]:
    """Each of the `priors` as the `scipy.stats` call that makes it, such as "norm(0, 1)"."""
    return {name: spelt(prior) for name, prior in priors.items()}


def spread_starts(priors: Priors, count: int) -> np.ndarray:
    """The medians of the `priors`, and `count` points spread evenly over their central 90 %."""
    levels = stats.qmc.Halton(len(priors), scramble=False).fast_forward(_HALTON_SKIP).random(count)
    levels = np.vstack([np.full(len(priors), 0.5), 0.05 + 0.9 * levels])
    return np.column_stack(
        [frozen(p).ppf(q) for p, q in zip(priors.values(), levels.T, strict=True)]
    )


def complete_priors(priors: Priors | None, defaults: Priors, space: Space) -> dict[str, Any]:
    """The user's `priors`, checked, with `defaults` for the rest, in the order of the `space`."""
    if priors is not None and not isinstance(priors, Mapping):
        raise DataError("priors must be a dict with a distribution for each parameter's name.")
    for name in priors or {}:
        if name not in defaults:
            raise unknown_name("parameter", name, space.names)
    merged = {name: frozen((priors or {}).get(name, defaults[name])) for name in space.names}
    for parameter in space.parameters:
        lower, upper = prior_range(parameter.name, merged[parameter.name])
        if lower >= parameter.upper or upper <= parameter.lower:
            raise DataError(
                f"The prior for {parameter.name} covers {lower:g} to {upper:g}, but "
                f"{parameter.name} lies between {parameter.lower:g} and {parameter.upper:g}."
            )
    return merged


def matched(parameter: Parameter, draws: np.ndarray) -> Any:
    """A beta, gamma or normal distribution, as the bounds ask, with the draws' mean and SD."""
    mean, sd = draws.mean(), draws.std()
    above, width = mean - parameter.lower, parameter.upper - parameter.lower
    if np.isfinite(width):
        weight = above * (width - above) / sd**2 - 1
        shapes = weight * above / width, weight * (1 - above / width)
        return stats.beta(*shapes, loc=parameter.lower, scale=width)
    if np.isfinite(above):
        return stats.gamma((above / sd) ** 2, loc=parameter.lower, scale=sd**2 / above)
    return stats.norm(mean, sd)
