"""Maximum likelihood, posterior sampling and data cloning, for any batched log-likelihood.

The manual's page on architecture says which of these names are for writing a model.
"""

from pvalab.inference._cloned_posterior import Target
from pvalab.inference._fit import Bootstrap, Fit, MaximumLikelihood, compare, ranked
from pvalab.inference._identifiability import CloneSequence
from pvalab.inference._importance import Weighted, importance_sample, resample
from pvalab.inference._maximum import Problem
from pvalab.inference._metropolis import draw_chains
from pvalab.inference._model import Likelihood, Model
from pvalab.inference._parameters import (
    Parameter,
    Priors,
    Space,
    complete_priors,
    describe_priors,
    gamma_precision,
    lognormal,
    spread_starts,
)
from pvalab.inference._posterior import Posterior, limits_of

__all__ = [
    "Bootstrap",
    "CloneSequence",
    "Fit",
    "Likelihood",
    "MaximumLikelihood",
    "Model",
    "Parameter",
    "Posterior",
    "Priors",
    "Problem",
    "Space",
    "Target",
    "Weighted",
    "compare",
    "complete_priors",
    "describe_priors",
    "draw_chains",
    "gamma_precision",
    "importance_sample",
    "limits_of",
    "lognormal",
    "ranked",
    "resample",
    "spread_starts",
]
