"""What every model can do once it has a log-likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from pvalab._errors import DataError, collected_warnings, unknown_name, warn
from pvalab._limits import MAX_CLONES, MAX_DRAWS, MAX_PARAMETERS, check_cells, whole_number
from pvalab._random import RNG, seeded
from pvalab.inference._fit import MaximumLikelihood
from pvalab.inference._maximum import Maximum, maximise
from pvalab.inference._posterior import Posterior
from pvalab.inference._priors import Priors, completed, matched
from pvalab.inference._sampler import draw_chains
from pvalab.inference._sequence import CloneSequence
from pvalab.inference._space import Batched, Space, guarded
from pvalab.inference._target import Target

M = TypeVar("M", bound=MaximumLikelihood)
P = TypeVar("P", bound=Posterior)


class Model(ABC, Generic[M, P]):
    """The common part of the count models, `Leslie` and `Likelihood`.

    To fit a log-likelihood of your own, use `Likelihood`.
    """

    #: Each sampling method, and the number of draws that it takes by default.
    _methods: ClassVar[Mapping[str, int]] = {"marginal": 10_000}
    _maximum_type: type[M]
    _posterior_type: type[P]

    def __init__(self, space: Space, description: str) -> None:
        if len(space.parameters) > MAX_PARAMETERS:
            raise DataError(
                f"The model has {len(space.parameters)} parameters, and the limit is "
                f"{MAX_PARAMETERS}. Merge classes, or estimate fewer rates."
            )
        self._space, self._description = space, description

    @abstractmethod
    def _loglike(self, theta: np.ndarray) -> np.ndarray:
        """The log-likelihood of each row of parameters."""

    @abstractmethod
    def _starts(self) -> np.ndarray:
        """Rows of parameters from which to look for peaks, the most plausible first."""

    @abstractmethod
    def _default_priors(self) -> Priors: ...

    def _evidence(self) -> Mapping[str, Hashable]:
        """What the likelihood is a probability of. Likelihoods compare only if this is equal."""
        raise DataError("compare cannot tell what data a Likelihood describes. Use each fit's aic.")

    def _simulated(self, theta: np.ndarray, generator: np.random.Generator) -> "Model":
        """The same model, for data simulated from it."""
        raise DataError("A Likelihood cannot simulate data, so it has no parametric bootstrap.")

    def _doubts(self, method: str) -> list[str]:
        """Warnings that hold for every fit of this model by this method."""
        return []

    def _accurate_loglike(self, theta: np.ndarray) -> np.ndarray:
        return self._loglike(theta)

    @cached_property
    def _maximum(self) -> Maximum:
        return maximise(self._loglike, self._space, self._starts())

    def _guide(self, method: str) -> tuple[Batched, Maximum]:
        """The function that shapes a sampling method's proposals, and its peaks."""
        return self._loglike, self._maximum

    def _chains(
        self, method: str, target: Target, draws: int, generator: np.random.Generator
    ) -> np.ndarray:
        return draw_chains(target, draws, generator)

    @cached_property
    def _weak_priors(self) -> Priors:
        return self._default_priors()

    def __repr__(self) -> str:
        return f"<{self._description}; parameters {', '.join(self.param_names)}>"

    @property
    def param_names(self) -> list[str]:
        return self._space.names

    @property
    def default_priors(self) -> dict[str, Any]:
        """The priors that hold wherever you give none."""
        return dict(self._weak_priors)

    def _vector(self, params: Mapping[str, float]) -> np.ndarray:
        given = dict(params)
        for name in given:
            if name not in self.param_names:
                raise unknown_name("parameter", name, self.param_names)
        for p in self._space.parameters:
            if p.name not in given:
                raise DataError(f"No value for {p.name}. Give {', '.join(self.param_names)}.")
            if not (p.lower <= given[p.name] <= p.upper and np.isfinite(given[p.name])):
                raise DataError(
                    f"{p.name} must lie between {p.lower:g} and {p.upper:g}, not {given[p.name]}."
                )
        return np.array([given[name] for name in self.param_names], dtype=float)

    def loglike(self, params: Mapping[str, float]) -> float:
        """The log-likelihood at a value for each parameter's name."""
        return float(guarded(self._accurate_loglike, self._vector(params)[None])[0])

    def fit(self) -> M:
        """Maximum likelihood from several starts, with SEs from the observed information."""
        result = self._maximum_type(self)
        warn(*result.warnings)
        return result

    def sample(
        self,
        priors: Priors | None = None,
        *,
        method: str = "marginal",
        draws: int | None = None,
        rng: RNG = None,
    ) -> P:
        """The Bayesian posterior, ∝ prior(θ) · L(θ)."""
        return self._posterior(None, priors, method, draws, rng)

    def clone(
        self,
        k: int,
        priors: Priors | None = None,
        *,
        method: str = "marginal",
        draws: int | None = None,
        rng: RNG = None,
    ) -> P:
        """Data cloning: the posterior ∝ prior(θ) · L(θ)^k.

        As k grows, its mean tends to the maximum-likelihood estimate, and √k times its standard
        deviation to the standard error (Lele et al. 2007).
        """
        return self._posterior(whole_number("k", k, 1, MAX_CLONES), priors, method, draws, rng)

    def clone_sequence(
        self,
        ks: Iterable[int] = (1, 4, 16, 64),
        priors: Priors | None = None,
        *,
        method: str = "marginal",
        draws: int | None = None,
        update_priors: bool = False,
        rng: RNG = None,
    ) -> CloneSequence:
        """Clone at each k, and judge from the shrinking variances what the data can identify.

        With `update_priors`, each posterior's means and SDs set the next prior. That counts the
        data more than k times, so the standard errors come out too small.
        """
        counts = [whole_number("k", k, 1, MAX_CLONES) for k in ks]
        if len(counts) < 2 or counts != sorted(set(counts)):
            raise DataError(f"ks must be two or more increasing numbers of clones, not {counts}.")
        generator, seed = seeded(rng)
        fits: dict[int, Posterior] = {}
        for k in counts:
            with collected_warnings():
                fits[k] = self.clone(k, priors, method=method, draws=draws, rng=generator)
            if update_priors:
                drawn = fits[k].draws
                priors = {p.name: matched(p, drawn[p.name].values) for p in self._space.parameters}
        result = CloneSequence(fits, update_priors, seed)
        warn(*result.warnings)
        return result

    def _posterior(
        self, k: int | None, priors: Priors | None, method: str, draws: int | None, rng: RNG
    ) -> P:
        if method not in self._methods:
            raise unknown_name("method", method, self._methods)
        draws = self._methods[method] if draws is None else draws
        draws = whole_number("draws", draws, 100, MAX_DRAWS)
        check_cells("The sampler", draws, 10, len(self.param_names))
        priors = completed(priors, self._weak_priors, self._space)
        generator, seed = seeded(rng)
        loglike, maximum = self._guide(method)
        starts = np.vstack([maximum.peaks, self._starts()[:1]])
        target = Target(loglike, self._space, priors, k or 1, starts)
        chains = self._chains(method, target, draws, generator)
        result = self._posterior_type(self, target, chains, maximum, k, method, seed)
        warn(*result.warnings)
        return result
