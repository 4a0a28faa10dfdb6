"""Count series with process noise and observation error."""

from pvalab.statespace._average import ModelAverage
from pvalab.statespace._average_fit import AverageFit
from pvalab.statespace._diffusion import Diffusion
from pvalab.statespace._growth import (
    BevertonHolt,
    CustomGrowth,
    DensityIndependent,
    Gompertz,
    Ricker,
    ThetaLogistic,
    against_random_walk,
    lele_priors,
)
from pvalab.statespace._hindcast import Hindcast, hindcast
from pvalab.statespace._model import CountModel
from pvalab.statespace._results import CountFit
from pvalab.statespace._series import Outline

__all__ = [
    "AverageFit",
    "BevertonHolt",
    "CountFit",
    "CountModel",
    "CustomGrowth",
    "DensityIndependent",
    "Diffusion",
    "Gompertz",
    "Hindcast",
    "ModelAverage",
    "Outline",
    "Ricker",
    "ThetaLogistic",
    "against_random_walk",
    "hindcast",
    "lele_priors",
]
