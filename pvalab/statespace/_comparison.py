"""Whether a fitted growth function beats a random walk."""

from pvalab._errors import collected_warnings
from pvalab._results import Summary
from pvalab.inference._compare import ranked
from pvalab.statespace._growth import DensityIndependent
from pvalab.statespace._results import CountMaximum

_CLEAR_GAP = 4  # AIC leans towards density dependence in short series, so 2 is not enough


def against_random_walk(fit: CountMaximum) -> Summary:
    """The AIC of the result of `fit()`, beside that of `DensityIndependent` for the same counts.

    Only a stationary start gives the first count a probability. That term is credited to both
    models, so the gap between them rests on the later counts.
    """
    series = fit.model._series
    with collected_warnings():
        walk = DensityIndependent(
            series.table,
            observation=series.observation,
            initial="first" if series.known is None else list(series.known),
        ).fit()
    credit, notes = 0.0, []
    if series.start == "stationary":
        credit = sum(fit._steps(column)[0].loglike[0] for column in range(len(series.tracks)))
        notes = ["Both are credited with the stationary model's term for the first count."]
    rows = {
        fit.model._name: (len(fit.params), fit.llf),
        walk.model._name: (len(walk.params), walk.llf + credit),
    }
    table = ranked(rows)
    gap = table["ΔAIC"].iloc[-1]
    verdict = f"Of {' and '.join(rows)} growth, {table.index[0]} has the lower AIC, by {gap:.1f}."
    verdict += " That is too little to choose between them." * bool(gap < _CLEAR_GAP)
    return Summary("Models ranked by AIC", table, [verdict, *notes])
