"""Sections and references that several analyses share."""

import numpy as np
import pandas as pd

from pvalab import Estimate, Forecast, plots
from pvalab._forecast_checks import step_name, time_name
from pvalab._results import percent
from pvalab.report._draft import Draft

CASWELL = "Caswell, H. (2001). Matrix Population Models, 2nd edition. Sinauer."
CLOEZ = (
    "Cloez, B., Daufresne, T., Kerioui, M. and Fontez, B. (2019). Galton-Watson process and "
    "Bayesian inference: a turnkey method for the viability study of small populations. "
    "Preprint."
)
DENNIS = (
    "Dennis, B., Ponciano, J. M., Lele, S. R., Taper, M. L. and Staples, D. F. (2006). Estimating "
    "density dependence, process noise, and observation error. Ecological Monographs 76, 323-341."
)
DENNIS_1991 = (
    "Dennis, B., Munholland, P. L. and Scott, J. M. (1991). Estimation of growth and extinction "
    "parameters for endangered species. Ecological Monographs 61, 115-143."
)
HORRA = (
    "de la Horra, J., Marín, J. M. and Rodríguez-Bernal, M. T. (2013). Bayesian inference and data "
    "cloning in population projection matrices. Working paper, Universidad Carlos III de Madrid."
)
LELE = (
    "Lele, S. R., Dennis, B. and Lutscher, F. (2007). Data cloning: easy maximum likelihood "
    "estimation for complex ecological models using Bayesian Markov chain Monte Carlo methods. "
    "Ecology Letters 10, 551-563."
)
MORRIS = "Morris, W. F. and Doak, D. F. (2002). Quantitative Conservation Biology. Sinauer."


_LOW_RISK = 0.1


def growth_finding(rate: Estimate, label: str = "The growth rate λ", digits: int = 3) -> str:
    lower, upper = rate.conf_int()
    interval = f"(95 % interval {lower:.3f} to {upper:.3f})"
    return f"{label} is {rate:.{digits}f} {interval}. {_verdict(lower - 1, upper - 1)}"


def trend_finding(trend: Estimate, counts: pd.Series, *, verdict: bool = True) -> str:
    """`trend` is in log growth a step, and is given as a percentage."""
    rates = 100 * np.expm1([trend.estimate, *trend.conf_int()])
    digits = 1 if np.abs(rates).max() >= 0.5 else 3
    mean, lower, upper = (f"{rate:+.{digits}f}" for rate in rates)
    first, last = (time_name(counts.index, t) for t in counts.dropna().index[[0, -1]])
    finding = (
        f"From {first} to {last}, the trend of {counts.name} was "
        f"{mean} % per {step_name(counts.index)} (95 % interval {lower} to {upper} %)."
    )
    if not verdict:
        return finding
    is_open = rates[1] <= 0 <= rates[2]
    reading = (
        "The data cannot tell lasting growth from decline." if is_open else _verdict(*rates[1:])
    )
    return f"{finding} {reading}"


def _verdict(lower: float, upper: float) -> str:
    if upper < 0 or lower > 0:
        return f"The whole interval means {'decline' if upper < 0 else 'growth'}."
    return "The data cannot tell growth from decline."


def add_forecast(
    report: Draft,
    forecast: Forecast,
    threshold: float,
    observed: pd.Series | None = None,
    who: str = "",
) -> None:
    """`who` opens the finding, to say which model speaks."""
    curve, abundance = forecast.quasi_extinction(threshold), forecast.abundance()
    threshold, last = curve.attrs["threshold"], curve.iloc[-1]
    report.results["forecast"] = forecast
    report.tables |= {"forecast": abundance, "risk": curve}
    report.settings |= {"threshold": threshold, "horizon": len(curve) - 1}
    event = f"falling to {threshold:,g} or fewer" if threshold else "dying out"
    future, risk = report.panels("forecast", f"The forecast, and the chance of {event}.", 2)
    spans_decades = forecast.abundance(0.1).upper.max() > 10 * abundance.upper.iloc[0]
    plots.forecast(forecast, observed=observed, threshold=threshold, log=spans_decades, ax=future)
    if spans_decades and threshold:  # far below the threshold, the band says nothing more
        future.set_ylim(bottom=max(future.get_ylim()[0], threshold / 30))
    plots.risk_curve(curve, ax=risk)

    now = abundance["median"].iloc[0]
    start, end = f"from {now:,.6g}", f"within {len(curve) - 1} steps"
    if observed is not None:
        rounded = float(f"{now:.{2 if now < 100 else 3}g}")
        first, final = (time_name(observed.index, t) for t in curve.index[[0, -1]])
        start, end = f"from about {rounded:,.10g} in {first}", f"by {final}"
    finding = f"{who}, and starting" if who else "Starting"
    finding += f" {start}, the chance of {event} {end} is {percent(last.probability)}"
    finding += f" (Monte Carlo error {100 * last.mc_error:.1f} %)." if last.mc_error > 5e-4 else "."
    if "lower" in curve and round(100 * last.lower) < round(100 * last.upper):
        band = f"{100 * last.lower:.0f} to {100 * last.upper:.0f} %"
        finding += f" Across 95 % of the plausible parameters it is {band}."
    if last.probability < _LOW_RISK:
        finding += " That assumes no catastrophe, and no threat that the data have not yet seen."
    report.findings.append(finding)
