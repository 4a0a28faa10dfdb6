"""Maximum likelihood, posterior sampling and data cloning, for any batched log-likelihood.

The manual's page on architecture says which of these names are for writing a model.
"""

from pvalab.inference._bootstrap import Bootstrap
from pvalab.inference._compare import compare, ranked
from pvalab.inference._custom import Likelihood
from pvalab.inference._fit import Fit, MaximumLikelihood
from pvalab.inference._importance import Weighted, importance_sample, resample
from pvalab.inference._model import Model
from pvalab.inference._posterior import Posterior, limits_of
from pvalab.inference._priors import (
    Priors,
    complete_priors,
    describe_priors,
    gamma_precision,
    lognormal,
    spread_starts,
)
from pvalab.inference._problem import Problem
from pvalab.inference._sampler import draw_chains
from pvalab.inference._sequence import CloneSequence
from pvalab.inference._space import Parameter, Space
from pvalab.inference._target import Target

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
