"""Whether the answers would change under another prior."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pvalab._errors import collected_warnings
from pvalab._results import Summary, percent
from pvalab.branching._posterior import Posterior

# The prior is said to drive an answer that changes by this factor, and by this much or more.
_RATIO = 1.25
_LEAST_CHANGE = {"risk of dying out": 0.03, "animals to release": 2, "P(λ ≤ 1)": 0.05}
_IN_WORDS = {
    "risk of dying out": "the risk of dying out",
    "animals to release": "the number to release",
    "P(λ ≤ 1)": "the chance that the population cannot grow",
}


def compare_priors(posteriors: Mapping[str, Posterior], population: Any, risk: float) -> Summary:
    """The first posterior is the one in use."""
    rows = {name: _answers(posterior, population, risk) for name, posterior in posteriors.items()}
    table = pd.DataFrame.from_dict(rows, "index").rename_axis("prior")
    (_, ours), *others = table.iterrows()
    for name, theirs in others:
        changes = [
            f"{_IN_WORDS[what]} goes from {_shown(what, ours)} to {_shown(what, theirs)}"
            for what in _changed(ours, theirs)
        ]
        if changes:
            verdict = (
                f"The prior drives the answer. With one that is {name}, {'; '.join(changes)}. Plan "
                "for the worse case, or give a prior from what is known of the species."
            )
            return Summary("The answers under other priors", table, warnings=[verdict])
    notes = ["The answers are much the same under lighter priors."] if others else []
    return Summary("The answers under other priors", table, notes)


def _answers(posterior: Posterior, population: Any, risk: float) -> dict[str, float]:
    with collected_warnings():
        plan = posterior.plan_release(risk, present=population)
    answers = {"λ": float(posterior.growth_rate()), "P(λ ≤ 1)": 1 - float(posterior.viability())}
    if population:
        answers["risk of dying out"] = float(posterior.extinction_probability(population))
    return answers | {"animals to release": plan.animals.sum() if plan.feasible else np.inf}


def _changed(ours: pd.Series, theirs: pd.Series) -> list[str]:
    changed = []
    for what in [name for name in _LEAST_CHANGE if name in ours]:
        low, high = sorted([ours[what], theirs[what]])
        if high > _RATIO * low and high - low >= _LEAST_CHANGE[what]:
            changed.append(what)
    return changed


def _shown(what: str, answers: pd.Series) -> str:
    value = answers[what]
    if what != "animals to release":
        return percent(value)
    return f"{value:,.0f}" if value < np.inf else "more than any number"
