"""Lab 7: its exercises, and its homework."""

import numpy as np
import pandas as pd

from pvalab import Diffusion, ModelAverage
from pvalab.course._exercise import Exercise, FunctionExercise
from pvalab.course._homework import Assignment


def drift_and_noise(counts: np.ndarray) -> tuple[float, float]:
    return _mean_and_sd(np.diff(np.log(counts)))


def _mean_and_sd(changes: np.ndarray, ddof: int = 1) -> tuple[float, float]:
    return changes.mean(), changes.std(ddof=ddof)


def risk(paths: np.ndarray, threshold: float) -> float:
    return float((paths.min(axis=1) <= threshold).mean())


def reduction(mu: float, years: float) -> float:
    return 1 - np.exp(mu * years)


_PATHS = np.array([[6, 4, 2, 5], [6, 7, 9, 8], [6, 3, 1, 0.5], [6, 1.5, 4, 9], [6, 5, 3, 3]])

EXERCISES = {
    "7a": FunctionExercise(
        drift_and_noise,
        trials=[
            (np.array([100.0, 80, 90, 50]),),
            (np.array([12.0, 20, 15, 30, 33]),),
            (np.array([7.0, 3, 6]),),
        ],
        praise="Those two numbers are the whole textbook model.",
        hint="Take logs, then the changes between years, then their mean and SD.",
        mistakes={
            "Nearly: give std the option ddof=1, as for any sample.": (
                lambda counts: _mean_and_sd(np.diff(np.log(counts)), ddof=0)
            ),
            "Those are changes in the counts. Take logs first.": (
                lambda counts: _mean_and_sd(np.diff(counts))
            ),
            "Those describe the log counts. Take their changes, with np.diff.": (
                lambda counts: _mean_and_sd(np.log(counts))
            ),
            "The second is the variance. Give the SD.": (
                lambda counts: np.power(drift_and_noise(counts), (1, 2))
            ),
            "Use natural logs: np.log.": lambda counts: _mean_and_sd(np.diff(np.log10(counts))),
        },
    ),
    "7b": FunctionExercise(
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
    "7c": FunctionExercise(
        reduction,
        trials=[(-0.05, 10), (-0.1, 24), (0.02, 15)],
        praise="Each year takes its share of what is left, so a loss never passes 1.",
        hint="Find the share that is left, and take it from 1.",
        mistakes={
            "That is the share that is left. Give the share that is lost.": (
                lambda mu, years: np.exp(mu * years)
            ),
            "That is the change in the log. Use np.exp to undo the log.": (
                lambda mu, years: -mu * years
            ),
            "The sign is wrong: a decline is a reduction above 0.": (
                lambda mu, years: -reduction(mu, years)
            ),
            "μ is a change in the log, so a year multiplies by exp(μ), not by 1 + μ.": (
                lambda mu, years: 1 - (1 + mu) ** years
            ),
        },
    ),
}

_THRESHOLD, _YEARS, _LAB_YEARS = 50, 20, 30


def _survey(rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, float]]:
    """Thirty counts of a lasting trend. They are drawn again until their risk is in doubt."""
    while True:
        mu, sigma, tau, now = rng.uniform([-0.08, 0.05, 0.1, 120], [0, 0.2, 0.35, 400])
        x = np.cumsum(rng.normal(mu, sigma, 30))
        counts = (now * np.exp(rng.normal(x - x[-1], tau))).round().astype(int)
        table = pd.DataFrame({"year": range(1991, 2021), "count": counts})
        if counts.min() > _THRESHOLD and 0.2 < _textbook(table).iloc[-1, 0] < 0.8:
            paths = now * np.exp(np.cumsum(rng.normal(mu, sigma, (20_000, _YEARS)), axis=1))
            truth = {"μ": mu, "σ": sigma, "τ": tau, "abundance in 2020": round(now)}
            return table, truth | {"risk": risk(paths, _THRESHOLD)}


def _textbook(table: pd.DataFrame) -> pd.DataFrame:
    return Diffusion(table.set_index("year")).extinction_curve(_THRESHOLD, _YEARS)


def _survey_exercise(table: pd.DataFrame) -> Exercise:
    mu, sigma = drift_and_noise(table["count"].to_numpy())
    changes = np.random.default_rng(1).normal(mu, sigma, (100_000, _YEARS))
    simulated = risk(table["count"].iloc[-1] * np.exp(changes.cumsum(axis=1)), _THRESHOLD)
    fit = ModelAverage(table.set_index("year")).sample(draws=16_000, rng=1)
    futures = fit.forecast(_LAB_YEARS, draws=10_000, replicates=10, rng=1)
    curve = futures.quasi_extinction(_THRESHOLD)
    average, error = curve.iloc[_YEARS][["probability", "mc_error"]]
    event = f"Count each future that is ever at {_THRESHOLD} or fewer within {_YEARS} years."
    return Exercise(
        answer=lambda: (mu, sigma, simulated, average),
        # The formula also counts dips between the yearly counts.
        also=[lambda: (mu, sigma, _textbook(table).iloc[-1, 0], average)],
        parts={
            "μ": "It is the mean change in the log counts.",
            "σ": "It is the SD of those changes, with ddof=1.",
            "the textbook risk": f"Simulate 10,000 futures from the last count. {event}",
            "the average's risk": "Give risk_by_model the new threshold and horizon, and weigh "
            "the models' risks.",
        },
        # The last is four Monte Carlo errors of the usual 500 draws, and a little for the weights.
        tolerance=(0.0006, 0.001, 0.025, 0.005 + 4 * error * np.sqrt(10_000 / 500)),
        praise="Which of your two risks do you expect to be nearer the truth? Now look.",
        hint="Are these your own counts, and not the redstarts'? Is the order right?",
        mistakes={
            f"The average's risk is for {_LAB_YEARS} years. Ask for {_YEARS}.": (
                lambda: (mu, sigma, simulated, curve.probability.iloc[-1])
            )
        },
    )


HOMEWORK = Assignment(
    _survey,
    _survey_exercise,
    "Set your σ beside the true σ and τ. Your risks also carry the doubt of 30 noisy counts, and "
    "the true risk does not, so even a good method can be far from it.",
)
