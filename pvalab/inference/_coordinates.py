"""Coordinates without bounds, in which parameters are searched and sampled."""

import numpy as np
from scipy.special import expit, log_expit, logit

from pvalab._batches import Batched
from pvalab.inference._space import Space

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
