"""Pictures of results. Each function draws on `ax`, or on a new figure, and returns the Axes."""

from pvalab.plots._common import density, forecast, intervals, risk_curve
from pvalab.plots._style import COLORS, use_style

__all__ = [
    "COLORS",
    "density",
    "forecast",
    "intervals",
    "risk_curve",
    "use_style",
]
