"""Sections and references that several analyses share."""

import pandas as pd

from pvalab import Estimate, Forecast, plots
from pvalab.report._report import Report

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


def growth_finding(rate: Estimate, label: str = "The growth rate λ", digits: int = 3) -> str:
    lower, upper = rate.conf_int()
    verdict = "The data cannot tell growth from decline."
    if upper < 1 or lower > 1:
        verdict = f"The whole interval means {'decline' if upper < 1 else 'growth'}."
    return f"{label} is {rate:.{digits}f} (95 % interval {lower:.3f} to {upper:.3f}). {verdict}"


def add_forecast(
    report: Report, forecast: Forecast, threshold: float, observed: pd.Series | None = None
) -> None:
    curve = forecast.quasi_extinction(threshold)
    report.results["forecast"] = forecast
    report.tables |= {"forecast": forecast.abundance(), "risk": curve}
    report.settings |= {"threshold": threshold, "horizon": len(curve) - 1}
    event = f"falling to {threshold:,g} or fewer" if threshold else "dying out"
    caption = f"The forecast, and the chance of {event}."
    future, risk = report._panels("forecast", caption, 2)
    spans_decades = forecast.abundance(0.1).upper.max() > 10 * forecast.abundance().upper.iloc[0]
    plots.forecast(forecast, observed=observed, threshold=threshold, log=spans_decades, ax=future)
    plots.risk_curve(curve, ax=risk)
    last = curve.iloc[-1]
    finding = (
        f"The chance of {event} within {len(curve) - 1} steps is "
        f"{100 * last.probability:.1f} % (Monte Carlo error {100 * last.mc_error:.1f} %)."
    )
    if "lower" in curve:
        band = f"{100 * last.lower:.0f} to {100 * last.upper:.0f} %"
        finding += f" Over 95 % of the plausible parameters it is {band}."
    report.findings.append(finding)
