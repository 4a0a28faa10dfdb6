"""A mixture of multivariate Student-t distributions, the samplers' picture of a posterior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

_LEAST_FREEDOM = 4  # plus one for each parameter: tails that suit 4 would waste proposals with 30
_K_MEANS_STEPS, _EM_STEPS = 3, 4  # a proposal need only be roughly right
_EMPTY = 1e-3  # the effective points below which a component is dropped
# The guess counts for a quarter of a point for each parameter, and fades once there are 3 for each.
_GUESS_POINTS, _ENOUGH_POINTS = 0.25, 3


@dataclass(frozen=True)
class Mixture:
    """q(z) ∝ Σ weight · |Σ|^(−1/2) · (1 + d²/ν)^(−(ν + p)/2), with d the Mahalanobis distance."""

    weights: np.ndarray
    centres: np.ndarray
    covariances: np.ndarray

    @property
    def freedom(self) -> int:
        return _LEAST_FREEDOM + self.centres.shape[1]

    @cached_property
    def _roots(self) -> np.ndarray:
        return np.linalg.cholesky(self.covariances)

    @cached_property
    def _whiten(self) -> np.ndarray:
        return np.linalg.inv(self._roots)

    @cached_property
    def _log_heights(self) -> np.ndarray:
        log_volume = np.log(np.einsum("cii->ci", self._roots)).sum(axis=1)
        return (np.log(self.weights / self.weights.sum()) - log_volume)[:, None]

    def _distances(self, z: np.ndarray) -> np.ndarray:
        white = self._whiten @ z.T
        white -= self._whiten @ self.centres[:, :, None]
        return np.einsum("cin,cin->cn", white, white)

    def log_parts(self, z: np.ndarray) -> np.ndarray:
        """Each component's term (rows) at each point (columns)."""
        power = (self.freedom + z.shape[1]) / 2
        return self._log_heights - power * np.log(1 + self._distances(z) / self.freedom)

    def log_density(self, z: np.ndarray) -> np.ndarray:
        parts = self.log_parts(z)
        # log Σ exp, with the largest term taken out so that nothing underflows.
        top = parts.max(axis=0)
        return top + np.log(np.exp(parts - top).sum(axis=0))

    def draw(self, count: int, generator: np.random.Generator) -> np.ndarray:
        sizes = generator.multinomial(count, self.weights / self.weights.sum())
        noise = generator.standard_normal((count, self.centres.shape[1]))
        # A normal over √(χ² / ν) is a Student-t.
        noise /= np.sqrt(generator.chisquare(self.freedom, (count, 1)) / self.freedom)
        blocks = np.split(noise, np.cumsum(sizes)[:-1])
        parts = zip(self.centres, blocks, self._roots, strict=True)
        points = np.vstack([centre + block @ root.T for centre, block, root in parts])
        return points[generator.permutation(count)]

    def short_move(
        self, z: np.ndarray, step: np.ndarray, generator: np.random.Generator
    ) -> np.ndarray:
        """Move each point part of the way (`step`, 0 to 1) towards a fresh draw.

        The move is reversible with respect to q: given a component and its t scale, it is the
        Gaussian autoregression z′ − m = √(1 − step²) (z − m) + step · noise.
        """
        count, size = z.shape
        parts = self.log_parts(z)
        # Adding Gumbel noise and taking the largest picks a component by its probability.
        part = (parts + generator.gumbel(size=parts.shape)).argmax(axis=0)
        distance = self._distances(z)[part, np.arange(count)]
        spread = np.sqrt(
            (self.freedom + distance) / generator.chisquare(self.freedom + size, count)
        )
        noise = np.einsum("nij,nj->ni", self._roots[part], generator.standard_normal(z.shape))
        kept = np.sqrt(1 - step**2)[:, None] * (z - self.centres[part])
        return self.centres[part] + kept + (step * spread)[:, None] * noise

    def widened(self, factor: float) -> "Mixture":
        return Mixture(self.weights, self.centres, self.covariances * factor**2)


def blend(*parts: tuple[float, Mixture]) -> Mixture:
    return Mixture(
        np.concatenate([share * part.weights / part.weights.sum() for share, part in parts]),
        np.concatenate([part.centres for _, part in parts]),
        np.concatenate([part.covariances for _, part in parts]),
    )


def fit_mixture(
    z: np.ndarray,
    weights: np.ndarray,
    components: int,
    guess: np.ndarray,
    generator: np.random.Generator,
) -> Mixture:
    """Fit weighted points by k-means and a few EM steps, leaning a little on covariance `guess`."""
    weights = weights / (weights**2).sum() * weights.sum()  # so that they add to the effective size
    # Ranks let a narrow peak and a long tail count alike in the first grouping.
    order = np.argsort(z, axis=0)
    ranks = np.empty_like(z)
    np.put_along_axis(ranks, order, np.cumsum(weights[order], axis=0) / weights.sum(), axis=0)
    seeds = ranks[generator.choice(len(z), components, p=weights / weights.sum())]
    for _ in range(_K_MEANS_STEPS):
        nearest = ((seeds**2).sum(axis=1)[:, None] - 2 * seeds @ ranks.T).argmin(axis=0)
        shares = (nearest == np.arange(components)[:, None]) * weights
        seeds = shares @ ranks / (shares.sum(axis=1)[:, None] + 1e-12)
    mixture = _from_shares(z, shares, guess)
    for _ in range(_EM_STEPS if components > 1 else 0):
        parts = mixture.log_parts(z)
        parts = np.exp(parts - parts.max(axis=0))
        mixture = _from_shares(z, parts * (weights / parts.sum(axis=0)), guess)
    return mixture


def _from_shares(z: np.ndarray, shares: np.ndarray, guess: np.ndarray) -> Mixture:
    shares = shares[shares.sum(axis=1) > _EMPTY]
    sizes = shares.sum(axis=1)
    centres = shares @ z / sizes[:, None]
    gaps = np.ascontiguousarray(z.T) - centres[:, :, None]
    scatter = (gaps * shares[:, None, :]) @ gaps.transpose(0, 2, 1)
    # The guess must fade fast, or it would fatten the components that follow a thin, curved ridge.
    trust = _GUESS_POINTS * z.shape[1] * np.minimum(_ENOUGH_POINTS * z.shape[1] / sizes, 1) ** 2
    covariances = (scatter + trust[:, None, None] * guess) / (sizes + trust)[:, None, None]
    covariances *= 1 + 1e-9 * np.eye(z.shape[1])  # so that rounding leaves them positive definite
    return Mixture(sizes, centres, covariances)
