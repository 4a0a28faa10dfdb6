"""A Leslie matrix estimated from counts of age classes, with gaps."""

from pvalab.leslie._model import Leslie, choose_model, horra_priors
from pvalab.leslie._results import LeslieFit

__all__ = ["Leslie", "LeslieFit", "choose_model", "horra_priors"]
