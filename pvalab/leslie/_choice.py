"""Which life cycle and which noise suit a table of class counts."""

from collections.abc import Hashable, Iterable
from itertools import product
from typing import Any

from pvalab._errors import DataError, collected_warnings
from pvalab._results import Summary
from pvalab.inference import ranked
from pvalab.leslie._model import Leslie

# AIC by which a rival must win. Killing every old animal, or letting noise make animals, ruins a
# forecast when it is wrong, and the opposite mistakes cost little.
_AGAINST_DYING = 1.0
_AGAINST_NORMAL = 10.0


def choose_model(
    counts: Any,
    *,
    fertile: Iterable[Hashable] | None = None,
    plus_group: bool | None = None,
    noise: str | None = None,
) -> tuple[Leslie, Summary]:
    """The `Leslie` model that suits the `counts`, and the AIC of each that was tried.

    `fertile` is as for `Leslie`. `plus_group` and `noise` are chosen if they are left out. A last
    class that survives and lognormal noise are preferred unless the counts speak against them.
    """
    fertile = fertile if fertile is None or isinstance(fertile, str) else list(fertile)
    models, scores, rows, errors = {}, {}, {}, []
    for survives, kind in product(
        [True, False] if plus_group is None else [plus_group],
        ["lognormal", "normal"] if noise is None else [noise],
    ):
        name = f"last class {'survives' if survives else 'dies'}, {kind} noise"
        try:
            models[name] = Leslie(counts, fertile=fertile, plus_group=survives, noise=kind)
            with collected_warnings():
                fit = models[name].fit()
        except DataError as error:
            errors.append(error)
            continue
        rows[name] = len(fit.params), fit.llf
        scores[name] = (
            fit.aic + _AGAINST_DYING * (not survives) + _AGAINST_NORMAL * (kind == "normal")
        )
    if not scores:
        raise errors[-1]
    best = min(scores, key=scores.__getitem__)
    note = f"The model used: {best}."
    if len(scores) > 1:
        note = f"Of {len(scores)} life cycles and kinds of noise, the counts suit this one: {best}."
    notes = [note]
    if not noise:
        notes.append(
            f"Normal noise is taken only if its AIC is lower by {_AGAINST_NORMAL:g}, or if there "
            "are zeros, because it makes poor forecasts."
        )
    return models[best], Summary("Life cycles and noise", ranked(rows), notes)
