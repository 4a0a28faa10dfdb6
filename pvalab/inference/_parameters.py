"""A model's parameters: their ranges, their priors, and coordinates that have no bounds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import expit, log_expit, logit

from pvalab._basics.batches import Batched
from pvalab._basics.errors import DataError, unknown_name
from pvalab._basics.randomness import frozen, prior_range, spelt

_MARGIN = 0.01  # of a parameter's scale


@dataclass(frozen=True)
class Parameter:
    """A parameter's `name`, its `lower` and `upper` bounds, and `scale`, a change that matters.

    A standard deviation (`is_sd`) acts through its square.
    """

    name: str
    lower: float = -np.inf
    upper: float = np.inf
    scale: float = 1.0
    is_sd: bool = False


@dataclass(frozen=True)
class Space:
    """A model's `parameters`, and the ridges of its likelihood that coordinates should follow.

    `tie` = (i, j, slope) says that the data fix θ[i] − slope · θ[j] far better than θ[i].
    `pool` = (indices, weights) says that they fix Σ weight · θ far better than its terms,
    of which the first is the largest.
    """

    parameters: Sequence[Parameter]
    tie: tuple[int, int, float] | None = None
    pool: tuple[Sequence[int], np.ndarray] | None = None

    @classmethod
    def from_priors(cls, priors: Mapping[str, Any]) -> "Space":
        """Parameters that range over the supports of their `priors`."""
        if not isinstance(priors, Mapping) or not priors:
            raise DataError("priors must be a dict with a distribution for each parameter's name.")
        parameters = []
        for name, prior in priors.items():
            lower, upper = prior_range(name, prior)
            low, middle, high = frozen(prior).ppf([0.25, 0.5, 0.75])
            scale = min(high - low, middle - lower, upper - middle)
            parameters.append(Parameter(name, lower, upper, float(scale)))
        return cls(parameters)

    @property
    def names(self) -> list[str]:
        """The parameters' names."""
        return [parameter.name for parameter in self.parameters]

    def column(self, field: str) -> np.ndarray:
        """One `field` of every parameter, such as "lower"."""
        return np.array([getattr(parameter, field) for parameter in self.parameters])

    def within(self, lower: np.ndarray, upper: np.ndarray) -> "Space":
        """The same parameters, kept between these `lower` and `upper` values too."""
        narrowed = [
            replace(parameter, lower=max(low, parameter.lower), upper=min(high, parameter.upper))
            for parameter, low, high in zip(self.parameters, lower, upper, strict=True)
        ]
        return replace(self, parameters=narrowed)

    def inside(self, theta: np.ndarray) -> np.ndarray:
        """Rows of `theta` moved just off their bounds, where a search would stick."""
        room = _MARGIN * self.column("scale")
        return np.clip(theta, self.column("lower") + room, self.column("upper") - room)


# Priors are frozen `scipy.stats` distributions, by parameter name.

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


# Coordinates without bounds, in which parameters are searched and sampled.

_SQUEEZE = 2.0  # the distance from 0 beyond which tails are pulled in
_CORNER = 0.02  # of a parameter's scale: the stretch near 0 that is not straight


class _Coordinates:
    def __init__(self, space: Space) -> None:
        self.lower, self.upper, self.scale = map(space.column, ("lower", "upper", "scale"))
        has_lower, has_upper = np.isfinite(self.lower), np.isfinite(self.upper)
        self.both = np.flatnonzero(has_lower & has_upper)
        self.one = np.flatnonzero(has_lower ^ has_upper)
        self.width = (self.upper - self.lower)[self.both]
        self.edge = np.where(has_lower, self.lower, self.upper)[self.one]
        self.inward = np.where(has_lower, self.scale, -self.scale)[self.one]
        self.tie = space.tie if space.tie and not (has_lower | has_upper)[space.tie[0]] else None

    def _sheared(self, theta: np.ndarray, sign: int) -> np.ndarray:
        if self.tie:
            i, j, slope = self.tie
            theta[:, i] += sign * slope * theta[:, j]
        return theta

    def _relative(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """All values over their scale, the shares of two-sided ranges, the one-sided distances."""
        return (
            self._sheared(theta.astype(float), -1) / self.scale,
            np.clip((theta[:, self.both] - self.lower[self.both]) / self.width, 0, 1),
            np.maximum((theta[:, self.one] - self.edge) / self.inward, 0),
        )

    def _absolute(self, free: np.ndarray, share: np.ndarray, distance: np.ndarray) -> np.ndarray:
        theta = free * self.scale
        theta[:, self.both] = self.lower[self.both] + self.width * share
        theta[:, self.one] = self.edge + self.inward * distance
        return self._sheared(theta, 1)


class Folded(_Coordinates):
    """θ = sin² u or u²: a bound becomes an ordinary point, which Newton's method can reach."""

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self.power = np.where(space.column("is_sd")[self.one], 1.0, 2.0)

    def to_theta(self, u: np.ndarray) -> np.ndarray:
        return self._absolute(u, np.sin(u[:, self.both]) ** 2, np.abs(u[:, self.one]) ** self.power)

    def from_theta(self, theta: np.ndarray) -> np.ndarray:
        u, share, distance = self._relative(theta)
        u[:, self.both] = np.arcsin(np.sqrt(share))
        u[:, self.one] = distance ** (1 / self.power)
        return u

    def wrap(self, function: Batched) -> Batched:
        """A function of θ, as one of u."""
        return lambda u: function(self.to_theta(u))

    def nearest_bounds(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each value's nearer bound, and its distance from it in the parameter's scale."""
        bounds = np.where(theta - self.lower < self.upper - theta, self.lower, self.upper)
        return bounds, np.abs(theta - bounds) / self.scale


class Stretched(_Coordinates):
    """θ = expit w or exp w: a bound moves to infinity, so that every proposal is valid.

    Then w = s · sinh(z / s), which pulls in the very long tails that vague priors leave in w.

    Logarithms would bend a pool's ridges. So its members are θ = ε log(1 + exp(z / ε)), which is
    straight except very near 0. If their priors are `spiked` at 0 they do need logarithms, and are
    held as the log of their sum and their log ratios to the first.
    """

    def __init__(self, space: Space, spiked: bool) -> None:
        super().__init__(space)
        self.summed = self.straight = np.array([], dtype=int)
        if space.pool and len(space.pool[0]) > 1 and set(space.pool[0]) <= set(self.one):
            members = np.array(space.pool[0])
            self.log_weights = np.log(space.pool[1] * self.scale[members])
            self.summed, self.straight = (
                (members, self.straight) if spiked else (self.summed, members)
            )
        self.squeezed = np.setdiff1d(np.append(self.both, self.one), self.straight)

    def to_theta(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The parameters, and log |dθ/dz| up to a constant."""
        w, inner = z.copy(), z[:, self.squeezed] / _SQUEEZE
        w[:, self.squeezed] = _SQUEEZE * np.sinh(inner)
        log_jacobian = np.log(np.cosh(inner)).sum(axis=1)
        if self.summed.size:
            ratios = w[:, self.summed]
            ratios[:, 0] = 0
            total = np.logaddexp.reduce(ratios + self.log_weights, axis=1)
            w[:, self.summed] = ratios + (w[:, self.summed[0]] - total)[:, None]
        if self.straight.size:
            sharp = z[:, self.straight] / _CORNER
            w[:, self.straight] = np.log(_CORNER * np.logaddexp(0, sharp))
            log_jacobian += (log_expit(sharp) - w[:, self.straight]).sum(axis=1)
        both, one = w[:, self.both], w[:, self.one]
        log_jacobian += one.sum(axis=1) + (2 * log_expit(both) - both).sum(axis=1)
        return self._absolute(w, expit(both), np.exp(one)), log_jacobian

    def from_theta(self, theta: np.ndarray, margin: float) -> np.ndarray:
        """The coordinates of points that are first moved `margin` inside their bounds."""
        z, share, distance = self._relative(theta)
        z[:, self.both] = logit(np.clip(share, margin, 1 - max(margin, 1e-15)))
        z[:, self.one] = np.log(np.maximum(distance, margin))
        if self.summed.size:
            total = np.logaddexp.reduce(z[:, self.summed] + self.log_weights, axis=1)
            z[:, self.summed] -= z[:, self.summed[:1]]
            z[:, self.summed[0]] = total
        sharp = np.exp(z[:, self.straight]) / _CORNER
        z[:, self.straight] = _CORNER * (sharp + np.log(-np.expm1(-sharp)))
        z[:, self.squeezed] = _SQUEEZE * np.arcsinh(z[:, self.squeezed] / _SQUEEZE)
        return z
