"""The cloned posterior, prior(θ) · L(θ)^k, in coordinates without bounds."""

from functools import cached_property

import numpy as np

from pvalab._errors import DataError
from pvalab.inference._mixture import Mixture
from pvalab.inference._newton import climb
from pvalab.inference._priors import Priors
from pvalab.inference._space import Batched, Space, Stretched, guarded


class Target:
    def __init__(
        self, loglike: Batched, space: Space, priors: Priors, k: int, starts: np.ndarray
    ) -> None:
        self.loglike, self.priors, self.k = loglike, priors, k
        lower, upper = np.array([prior.support() for prior in priors.values()], dtype=float).T
        pooled = [space.parameters[i] for i in space.pool[0]] if space.pool else []
        spiked = any(priors[p.name].cdf(1e-3 * p.scale) > 0.02 for p in pooled)
        self.coordinates = Stretched(space.within(lower, upper), spiked)
        self._starts = self.coordinates.from_theta(starts, margin=0.03 / np.sqrt(k))

    def theta(self, z: np.ndarray) -> np.ndarray:
        return self.coordinates.to_theta(z.reshape(-1, z.shape[-1]))[0].reshape(z.shape)

    def log_density(self, z: np.ndarray, log_cloned: Batched | None = None) -> np.ndarray:
        """Up to a constant. `log_cloned(θ)` stands in for k · log L(θ) if it is given."""

        def density(z: np.ndarray) -> np.ndarray:
            theta, total = self.coordinates.to_theta(z)
            for values, prior in zip(theta.T, self.priors.values(), strict=True):
                total += prior.logpdf(values)
            return total + (log_cloned(theta) if log_cloned else self.k * self.loglike(theta))

        return guarded(density, z)

    @cached_property
    def modes(self) -> Mixture:
        """A component at each mode that could hold mass, with the curvature found there."""
        summits = climb(self.log_density, self._starts, tolerance=0.01, hopeless=30).distinct(0.2)
        if not np.isfinite(summits.values[0]):
            raise DataError(
                "The priors allow no parameter values under which these data could arise. "
                "Widen them, or check their units."
            )
        bends, axes = np.linalg.eigh(summits.curvature)
        bends = np.maximum(np.abs(bends), np.maximum(1e-4, 1e-13 * bends.max(axis=1)[:, None]))
        covariances = (axes / bends[:, None, :]) @ axes.transpose(0, 2, 1)
        log_mass = summits.values - 0.5 * np.log(bends).sum(axis=1)
        mass = np.exp(log_mass - log_mass.max())
        kept = np.argsort(-mass)[: (mass > 1e-9).sum()]
        # The curvature can hide a long tail, so every mode gets enough proposals to show its mass.
        return Mixture(np.maximum(mass[kept], 0.05), summits.points[kept], covariances[kept])

    def peak_of(self, theta: np.ndarray) -> np.ndarray:
        """For each point, its mode's number. Modes with no deep valley between them share one."""
        centres = self.modes.centres
        if len(centres) == 1:
            return np.zeros(len(theta), dtype=int)
        number = np.arange(len(centres))
        for later in number[1:].copy():
            for earlier in range(later):
                heights = self.log_density(np.linspace(centres[earlier], centres[later], 40))
                if heights.min() > min(heights[0], heights[-1]) - 2:
                    number[later] = number[earlier]
                    break
        z = self.coordinates.from_theta(theta, margin=1e-300)
        return number[self.modes.log_parts(z).argmax(axis=0)]
