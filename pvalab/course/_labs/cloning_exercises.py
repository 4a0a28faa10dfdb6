"""The exercises of lab 2."""

from functools import cache

import numpy as np

from pvalab import Ricker, datasets
from pvalab.course._exercise import Exercise, FunctionExercise


def cloned_posterior(prior: np.ndarray, likelihood: np.ndarray, k: int) -> np.ndarray:
    weights = prior * likelihood**k
    return weights / weights.sum()


def estimate_and_se(draws: np.ndarray, k: int) -> tuple[float, float]:
    return draws.mean(), np.sqrt(k) * draws.std()


def risk(paths: np.ndarray, threshold: float) -> float:
    return float((paths.min(axis=1) <= threshold).mean())


@cache
def capacity(species: str) -> float:
    params = Ricker(datasets.paramecium(species), observation="poisson", initial=2).fit().params
    return float(-params["a"] / params["b"])


# So many that dividing by n or by n − 1 gives the same SD.
_DRAWS = np.linspace(0, 1, 20_001) ** 2
_PATHS = np.array([[6, 4, 2, 5], [6, 7, 9, 8], [6, 3, 1, 0.5], [6, 1.5, 4, 9], [6, 5, 3, 3]])

EXERCISES = {
    "2a": FunctionExercise(
        cloned_posterior,
        trials=[
            (np.array([0.6, 0.3, 0.1]), np.array([0.2, 0.5, 1.0]), 2),
            (np.array([4.0, 2.0, 1.0, 0.5]), np.array([0.5, 0.9, 1.0, 0.7]), 10),
            (np.array([0.5, 0.5]), np.array([1.0, 0.25]), 1),
        ],
        praise="The data get k votes, and the prior one.",
        hint="Multiply the prior by likelihood**k, then divide the result by its sum.",
        mistakes={
            "Nearly: divide by the sum, so that the chances add up to 1.": (
                lambda prior, likelihood, k: prior * likelihood**k
            ),
            "That clones the prior too. Raise only the likelihood to the power k.": (
                lambda prior, likelihood, k: cloned_posterior(prior**k, likelihood, k)
            ),
            "k makes no difference to yours. Copies multiply: use likelihood**k, not * k.": (
                lambda prior, likelihood, k: cloned_posterior(prior, likelihood, 1)
            ),
        },
    ),
    "2b": FunctionExercise(
        estimate_and_se,
        trials=[(0.7 + 0.1 * _DRAWS, 100), (_DRAWS, 4), (8 - 2 * _DRAWS, 25)],
        praise="Clones shrink the SD, and √k undoes that: they are not real data.",
        hint="Return two numbers: the mean of the draws, and their SD times the root of k.",
        mistakes={
            "That is the cloned posterior's own SD. Multiply it by √k.": (
                lambda draws, k: estimate_and_se(draws, 1)
            ),
            "The variance shrinks by k, so the SD shrinks by only √k.": (
                lambda draws, k: estimate_and_se(draws, k**2)
            ),
            "The clones have shrunk the SD already. Multiply by √k to undo that.": (
                lambda draws, k: estimate_and_se(draws, 1 / k)
            ),
        },
    ),
    "2c": FunctionExercise(
        risk,
        trials=[(_PATHS, 2), (_PATHS[:, :3], 3), (_PATHS[1:], 1), (10 * _PATHS, 17)],
        praise="A future that touches the threshold counts, even if it then recovers.",
        hint="Take each row's lowest value, compare it with the threshold, and take the mean.",
        mistakes={
            "That looks only at the last year. A future counts if it is ever that low.": (
                lambda paths, threshold: risk(paths[:, -1:], threshold)
            ),
            "A future that lands exactly on the threshold counts too: use <=.": (
                lambda paths, threshold: risk(paths, threshold - 1e-9)
            ),
            "That is the share of all years that are low. Count each future once.": (
                lambda paths, threshold: np.mean(paths <= threshold)
            ),
            "That takes the lowest of each year. A future is a row: use axis=1.": (
                lambda paths, threshold: risk(paths.T, threshold)
            ),
            "That is the number of futures. Give their share.": (
                lambda paths, threshold: len(paths) * risk(paths, threshold)
            ),
        },
        tolerance=0.005,
    ),
    "2d": Exercise(
        answer=lambda: capacity("caudatum"),
        praise="P. caudatum levels off at well under half the density of P. aurelia.",
        hint='Growth stops where a + b N = 0. Use cloned["caudatum all"].params.',
        mistakes={
            "That is P. aurelia's capacity.": lambda: capacity("aurelia"),
            "b is negative, so the capacity is −a / b.": lambda: -capacity("caudatum"),
        },
        tolerance=2,
        optional=True,
    ),
}
