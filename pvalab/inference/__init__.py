"""Maximum likelihood, posterior sampling and data cloning, for any batched log-likelihood."""

from pvalab.inference._bootstrap import Bootstrap
from pvalab.inference._compare import compare
from pvalab.inference._custom import Likelihood
from pvalab.inference._fit import Fit, MaximumLikelihood
from pvalab.inference._model import Model
from pvalab.inference._posterior import Posterior
from pvalab.inference._priors import describe_priors, gamma_precision, lognormal
from pvalab.inference._sequence import CloneSequence

__all__ = [
    "Bootstrap",
    "CloneSequence",
    "Fit",
    "Likelihood",
    "MaximumLikelihood",
    "Model",
    "Posterior",
    "compare",
    "describe_priors",
    "gamma_precision",
    "lognormal",
]
