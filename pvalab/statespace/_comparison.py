"""Whether a fitted growth function beats a random walk."""

from typing import Any

from pvalab._errors import collected_warnings
from pvalab._results import Summary
from pvalab.inference import ranked
from pvalab.statespace._growth import DensityIndependent
from pvalab.statespace._results import CountMaximum

_CLEAR_GAP = 4  # AIC leans towards density dependence in short series, so 2 is not enough


def against_random_walk(fit: CountMaximum) -> Summary:
    """The AIC of the result of `fit()`, beside that of `DensityIndependent` for the same counts.

    Only a stationary start gives the first count a probability. That term is credited to both
    models, so the gap between them rests on the later counts.
    """
    model: Any = fit.model
    with collected_warnings():
        walk = model.with_growth(DensityIndependent).fit()
    credit = fit.first_count_loglike
    note = "Both are credited with the stationary model's term for the first count."
    rows = {
        model.name: (len(fit.params), fit.llf),
        DensityIndependent.name: (len(walk.params), walk.llf + credit),
    }
    table = ranked(rows)
    gap = table["ΔAIC"].iloc[-1]
    verdict = f"Of {' and '.join(rows)} growth, {table.index[0]} has the lower AIC, by {gap:.1f}."
    if gap < _CLEAR_GAP:
        verdict += " That is too little to choose between them."
    return Summary("Models ranked by AIC", table, [verdict, note] if credit else [verdict])
