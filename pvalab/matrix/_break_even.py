"""How far each vital rate must move, alone, to bring λ to a target."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from pvalab._errors import DataError, warn
from pvalab._tables import finite
from pvalab.matrix._delta import rate_sensitivities
from pvalab.matrix._eigen import growth_rates
from pvalab.matrix._projection import need_growth
from pvalab.matrix._rates import Rates
from pvalab.matrix._recipe import Build, MatrixBuilder

_STRIDES = 2.0 ** np.arange(-6, 11)  # from the mean, in multiples of the mean


def break_even(build: Build, rates: Any, *, target: float = 1.0) -> pd.DataFrame:
    """By rate: its `mean`, the `elasticity` of λ to it, and the value `needed` for λ = `target`.

    The other rates stay at their means. `change` is needed / mean − 1. A rate stays at 0 or more, a
    beta rate at 1 or less, and any other within about a thousand times its mean. Where no such
    value will do, `possible` is False, and `needed` and `change` are NaN. `build` and `rates` are
    as for `bootstrap`.
    """
    if finite("The target", target) <= 0:
        raise DataError(f"The target growth rate must be above 0, not {target:g}.")
    given = Rates(rates)
    builder = MatrixBuilder(build, given, None)
    need_growth(builder.centre, "elasticities")
    growth, slopes = builder.centre.growth_rate, rate_sensitivities(builder, given)
    warn(*builder.warnings)

    def needed(name: str, slope: float) -> float:
        def miss(value: float) -> float:
            return float(growth_rates(builder.at(given.means | {name: value}))) - target

        mean = given.means[name]
        direction = 1 if slope * (target - growth) >= 0 else -1
        bounds = (0 if mean >= 0 else -np.inf, 1 if given.is_probability(name) else np.inf)
        path = np.clip(mean + direction * (abs(mean) or 1) * _STRIDES, *bounds)
        return _first_root(miss, mean, path)

    table = pd.Series(given.means, name="mean").rename_axis("rate").to_frame()
    table["elasticity"] = slopes * table["mean"] / growth
    table["needed"] = list(map(needed, given.names, slopes))
    table["change"] = table.needed / table["mean"] - 1
    table["possible"] = table.needed.notna()
    return table


def _first_root(miss: Callable[[float], float], start: float, path: np.ndarray) -> float:
    """The first zero of `miss` along `path`, or NaN if there is none while the matrix is valid."""
    sign = np.sign(miss(start))

    def short(value: float) -> float:
        try:
            return sign * miss(value)
        except DataError:  # past here some entry is negative
            return -1.0

    for end in path:
        if short(end) <= 0:
            root = brentq(short, start, end, xtol=1e-14)
            return float(root) if abs(short(root)) < 1e-8 else np.nan
        start = end
    return np.nan
