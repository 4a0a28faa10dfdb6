"""The long-run growth of a Leslie model whose classes are multiplied by lognormal noise."""

import numpy as np

from pvalab.matrix import growth_rates, reproductive_values, stable_stages

_BURN_IN = 20  # steps for the class shares to spread out from the stable ones
_STEPS = 200


def stochastic_rates(
    matrices: np.ndarray, sigma: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """λs = exp(lim log N(t) / t) for each of `matrices` (batch, to, from), by one long run.

    Animals are counted by their reproductive value, so that without noise every step gives exactly
    λ. The part of a step's log growth that is linear in the noise has mean 0, and is taken out.
    """
    rates = growth_rates(matrices)
    growing = rates > 0
    matrices, sigma = matrices[growing], sigma[growing].T
    value, numbers = reproductive_values(matrices).T, stable_stages(matrices).T
    numbers = numbers / (value * numbers).sum(axis=0)
    by_entry, total = np.ascontiguousarray(np.moveaxis(matrices, 0, 2)), np.zeros(len(matrices))
    for step in range(_BURN_IN + _STEPS):
        expected = np.einsum("ijn,jn->in", by_entry, numbers)
        noise = sigma * generator.standard_normal(expected.shape)
        numbers = expected * np.exp(noise)
        growth = (value * numbers).sum(axis=0)
        numbers /= growth
        if step >= _BURN_IN:
            total += np.log(growth) - (value * expected * noise).sum(axis=0) / rates[growing]
    rates = rates.copy()
    rates[growing] = np.exp(total / _STEPS)
    return rates
