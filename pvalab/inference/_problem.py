"""All that fitting and sampling need to know of a model."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from pvalab._batches import Batched
from pvalab.inference._maximum import EXACT, Maximum, maximise
from pvalab.inference._space import Space


@dataclass(frozen=True)
class Problem:
    """All that fitting and sampling need to know of a model.

    Args:
        loglike: gives a value for each row of parameters.
        space: the parameters' ranges and scales.
        starts: rows from which to search, the most plausible first.
        guide: a quick approximation to `loglike`, which does the long part of each search.
        precision: the error of `loglike`, below which a difference means nothing.
        doubts: warnings that hold for every fit.
        evidence: what the likelihood is a probability of, as {why fits differ: a value}, for
            `compare`.
        simulate: from parameters and a generator to the problem for simulated data, for the
            bootstrap.
        found: the maximum, if the model has had to find it already.
    """

    loglike: Batched
    space: Space
    starts: np.ndarray
    guide: Batched | None = None
    precision: float = EXACT
    doubts: tuple[str, ...] = ()
    evidence: Mapping[str, Hashable] | None = None
    simulate: Callable[[np.ndarray, np.random.Generator], "Problem"] | None = None
    found: Maximum | None = None

    @cached_property
    def maximum(self) -> Maximum:
        """The likelihood's peaks, searched for once."""
        return self.found or maximise(
            self.loglike, self.space, self.starts, guide=self.guide, precision=self.precision
        )


class Fittable(Protocol):
    """What a result may ask of its model. Any other public name is there for the user."""

    description: str

    @property
    def problem(self) -> Problem: ...

    def sample(self, *, draws: int | None, rng: Any) -> Any: ...
