"""The three rival models of `ModelAverage`: their priors, their dynamics and their futures."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special, stats

from pvalab._basics.progress import tick
from pvalab.inference import Parameter, Priors, Space
from pvalab.statespace._trend_filter import Dynamics, State

_LEAST_NOISE = 1e-4  # counts on an exact curve would otherwise have an infinite likelihood
_TAIL_FREEDOM = 4  # future shocks are Student's t, since real populations jump
_NOISE_CHANGE = 0.3  # the log SD of the factor by which future noise differs from past noise
_LOG_RANGE = (-600, 80)  # beyond these, extinct or boundless

SPACE = Space(
    [
        Parameter("noise", 0),
        Parameter("process_share", 0, 1),
        Parameter("lasting_sd", 0),
        Parameter("fading_sd", 0),
        Parameter("persistence", 0, 1),
        Parameter("distance", 0),
        Parameter("c", -1, 1),
    ]
)


@cache
def default_priors(years: float = 1) -> Priors:
    """For steps of so many `years`: the same trends a year, fading over as many years.

    The log-logistic's long tails admit steps of unknown length, and doublings.
    """
    return {
        "noise": stats.lognorm(1, scale=0.2),
        "process_share": stats.powerlaw(1.5),  # beta(1.5, 1), with quicker quantiles
        "lasting_sd": stats.fisk(2.5, scale=0.03 * years),
        "fading_sd": stats.fisk(2.5, scale=0.05 * years),
        "persistence": stats.uniform(0.8**years, 1 - 0.8**years),
        "distance": stats.fisk(2, scale=1.5),
        "c": stats.uniform(0, 1),
    }


def _lasting(sigma: np.ndarray, tau: np.ndarray, lasting_sd: np.ndarray) -> Dynamics:
    """The drift is the trend, and never changes."""
    one = np.ones_like(sigma)
    return Dynamics(one, one, sigma, 0 * one, tau, lasting_sd)


def _fading(
    sigma: np.ndarray, tau: np.ndarray, fading_sd: np.ndarray, persistence: np.ndarray
) -> Dynamics:
    """The trend wanders around 0, with the long-run SD `fading_sd`."""
    wander = fading_sd * np.sqrt(1 - persistence**2)
    return Dynamics(np.ones_like(sigma), persistence, sigma, wander, tau, fading_sd)


def _regulated(sigma: np.ndarray, tau: np.ndarray, distance: np.ndarray, c: np.ndarray) -> Dynamics:
    """Gompertz growth: the drift is (1 − c) times the level to which X returns.

    That level is normal around the first count, with `distance` times the counts' long-run SD.
    """
    one, long_run_sd = np.ones_like(sigma), np.sqrt(sigma**2 / (1 - c**2) + tau**2)
    return Dynamics(c, one, sigma, 0 * one, tau, (1 - c) * distance * long_run_sd)


@dataclass(frozen=True)
class Rival:
    """A model's prior `weight`, and its `own` parameters, which `build` takes after σ and τ."""

    weight: float
    own: tuple[str, ...]
    build: Callable[..., Dynamics]

    @property
    def names(self) -> tuple[str, ...]:
        return ("noise", "process_share", *self.own)

    def dynamics(self, scores: np.ndarray, priors: Priors) -> Dynamics:
        """For rows of standard normal scores, which stand for the priors' quantiles."""
        values = []
        for name, level in zip(self.names, special.ndtr(scores.T), strict=True):
            prior, parameter = priors[name], SPACE.parameters[SPACE.names.index(name)]
            low, high = prior.cdf([parameter.lower, parameter.upper])
            values.append(prior.ppf(low + (high - low) * level))
        noise, share, *own = values
        noise = np.hypot(noise, _LEAST_NOISE)
        return self.build(noise * np.sqrt(share), noise * np.sqrt(1 - share), *own)


RIVALS = {
    "lasting trend": Rival(0.3, ("lasting_sd",), _lasting),
    "fading trend": Rival(0.4, ("fading_sd", "persistence"), _fading),
    "regulation": Rival(0.3, ("distance", "c"), _regulated),
}


def futures(
    model: Dynamics, now: State, horizon: int, replicates: int, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """X as (time, replicate, batch), and the SD of the error with which it would be counted."""
    level, drift = now.draw(generator, replicates)
    change = generator.lognormal(0, _NOISE_CHANGE, len(drift))
    levels = np.empty((horizon + 1, *level.shape))
    levels[0] = level
    for time in range(1, horizon + 1):
        shocks = change * model.sigma * heavy_noise(level.shape, generator)
        levels[time] = level = np.clip(model.c * level + drift + shocks, *_LOG_RANGE)
        tick()
        drift = model.persistence * drift + model.wander * generator.standard_normal(level.shape)
    return levels, change * model.tau


def heavy_noise(shape: tuple[int, ...], generator: np.random.Generator) -> np.ndarray:
    """Student's t, scaled to variance 1."""
    return generator.standard_t(_TAIL_FREEDOM, shape) * np.sqrt(1 - 2 / _TAIL_FREEDOM)
