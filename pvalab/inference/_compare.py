"""Model comparison by AIC."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pvalab._errors import DataError
from pvalab._results import Summary
from pvalab.inference._fit import MaximumLikelihood


def compare(fits: Mapping[str, MaximumLikelihood]) -> Summary:
    """Rank `fits`, a dict by name, by AIC = 2 · parameters − 2 · log-likelihood, the best first.

    Refuses fits whose likelihoods are of different data, or on different scales.
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise DataError("compare needs a dict of two or more fits, by name.")
    first = next(iter(fits))
    for name, fit in fits.items():
        if not isinstance(fit, MaximumLikelihood):
            raise DataError(f"{name!r} has no maximised likelihood. Pass the result of fit().")
        expected, evidence = fits[first].model.problem.evidence, fit.model.problem.evidence
        if expected is None or evidence is None:
            raise DataError(
                "compare cannot tell what data a Likelihood describes. Use each fit's aic."
            )
        for reason, value in evidence.items():
            if expected.get(reason) != value:
                raise DataError(f"{first!r} and {name!r} cannot be compared by AIC: {reason}")
    table = ranked({name: (len(fit.params), fit.llf) for name, fit in fits.items()})
    doubted = ", ".join(str(name) for name, fit in fits.items() if fit.warnings)
    notes = (
        [f"AIC is only a rough guide for fits that gave warnings: {doubted}."] if doubted else []
    )
    return Summary("Models ranked by AIC", table, notes)


def ranked(rows: Mapping[str, tuple[int, float]]) -> pd.DataFrame:
    """The AIC table, from `rows` that map each model to its (parameters, log-likelihood)."""
    table = pd.DataFrame.from_dict(rows, "index", columns=["parameters", "log-likelihood"])
    table["AIC"] = 2 * table["parameters"] - 2 * table["log-likelihood"]
    table = table.sort_values("AIC")
    table["ΔAIC"] = table.AIC - table.AIC.min()
    table["weight"] = np.exp(-table["ΔAIC"] / 2) / np.exp(-table["ΔAIC"] / 2).sum()
    return table
