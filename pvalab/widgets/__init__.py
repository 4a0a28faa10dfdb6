"""The labs' interactive pictures. Each function returns a widget to show in a notebook."""

from pvalab.widgets._branching import acceptable_risk, bear_prior, bear_release, bear_threshold
from pvalab.widgets._explorer import Explorer
from pvalab.widgets._matrix import (
    delta_versus_bootstrap,
    kestrel_interval,
    kestrel_management,
    rate_draws,
)

__all__ = [
    "Explorer",
    "acceptable_risk",
    "bear_prior",
    "bear_release",
    "bear_threshold",
    "delta_versus_bootstrap",
    "kestrel_interval",
    "kestrel_management",
    "rate_draws",
]
