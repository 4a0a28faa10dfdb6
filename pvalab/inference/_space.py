"""A model's parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pvalab._distributions import frozen, prior_range
from pvalab._errors import DataError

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
