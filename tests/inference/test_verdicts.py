"""What `clone_sequence` says of likelihoods whose identifiability is known."""

import numpy as np
import pytest
from scipy import stats

import pvalab as pva
from pvalab.inference import Likelihood

pytestmark = pytest.mark.filterwarnings("ignore::pvalab.PVAWarning")

YES, NO, OPEN = "identifiable", "not identifiable", "undecided"
WIDE, UNIT = stats.norm(0, 10), stats.uniform()
CASES = {
    "one peak": (lambda a: -15 * (a - 2) ** 2, [WIDE], [YES]),
    "a skewed peak": (lambda a: 17 * np.log(a) + 3 * np.log1p(-a), [UNIT], [YES]),
    "a peak on a bound": (lambda a: 10 * np.log(a), [UNIT], [YES]),
    "a narrow ridge with a top": (
        lambda a, b: -50 * (a + b) ** 2 - 0.5 * (a - b) ** 2,
        [WIDE, WIDE],
        [YES, YES],
    ),
    "a lesser second peak": (lambda a: -15 * (a * a - 2) ** 2 + a, [stats.norm(0, 1)], [YES]),
    "equal peaks": (lambda a: -15 * (a * a - 2) ** 2, [stats.norm(0.5, 1)], [NO]),
    "equal peaks in one of two": (
        lambda a, b: -15 * (a * a - 2) ** 2 - 5 * b * b,
        [stats.norm(0.8, 1), WIDE],
        [NO, YES],
    ),
    "a sum, with one term held by its prior": (
        lambda a, b: -((a + b - 2) ** 2) / 2,
        [WIDE, stats.norm(0, 0.1)],
        [NO, NO],
    ),
    "a product": (lambda a, b: 12 * np.log(a * b) + 28 * np.log1p(-a * b), [UNIT, UNIT], [NO, NO]),
    "an unused parameter": (lambda a, b: -5 * a * a + 0 * b, [WIDE, WIDE], [YES, NO]),
    "a prior that dominates": (lambda a: -15 * (a - 2) ** 2, [stats.norm(2, 0.002)], [OPEN]),
    "nearly equal peaks": (lambda a: -15 * (a * a - 2) ** 2 + 1e-3 * a, [stats.norm(0, 1)], [OPEN]),
}


def model_of(name):
    loglike, priors, _ = CASES[name]
    return Likelihood(loglike, dict(zip("ab", priors, strict=False)))


@pytest.mark.parametrize("name", CASES)
def test_known_cases_over_many_seeds(name):
    model = model_of(name)
    for seed in range(8):
        assert (
            model.clone_sequence([16, 64], draws=2000, rng=seed).status.tolist() == CASES[name][2]
        )


def test_a_prior_that_dominates_a_thousand_clones_leaves_it_open():
    sequence = model_of("a prior that dominates").clone_sequence([256, 1024], rng=1)
    assert sequence.status.tolist() == [OPEN] and "the prior" in sequence.verdict


def test_what_equal_peaks_agree_on_is_identifiable():
    sequence = model_of("equal peaks").clone_sequence([16, 64], rng=1)
    assert sequence.status_of(lambda a: a * a) == YES
    with pytest.warns(pva.PVAWarning, match="equally high, and differ in a"):
        model_of("equal peaks").fit()
