"""Count series with process noise and observation error."""

from pvalab.statespace._growth import (
    BevertonHolt,
    CustomGrowth,
    DensityIndependent,
    Gompertz,
    Ricker,
    ThetaLogistic,
)
from pvalab.statespace._model import CountModel
from pvalab.statespace._presets import lele_priors
from pvalab.statespace._results import CountFit

__all__ = [
    "BevertonHolt",
    "CountFit",
    "CountModel",
    "CustomGrowth",
    "DensityIndependent",
    "Gompertz",
    "Ricker",
    "ThetaLogistic",
    "lele_priors",
]
