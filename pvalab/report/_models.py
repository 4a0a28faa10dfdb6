"""Each model as a reader meets it: its equations, a key to their symbols, and its assumptions.

The texts are templates, in which {step} stands for the word for a step, such as "year".
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from pvalab import Leslie


@dataclass(frozen=True)
class Explanation:
    equations: list[str]
    key: Mapping[str, str]
    assumptions: list[str]


_CLOSED = "No individuals enter or leave the population."
_NO_CATASTROPHES = "There are no catastrophes, other than any that the data include."
_DENSITY_INDEPENDENT = "There is no density dependence: the vital rates do not change with numbers."
_LARGE = "The population is large enough for demographic stochasticity to be ignored."
_CONSTANT = "The vital rates do not vary over time (no environmental stochasticity)."
#: What a model of the life cycle assumes, unless a scenario changes it.
_LIFE_CYCLE = [_DENSITY_INDEPENDENT, _NO_CATASTROPHES, _CLOSED]
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_GROWTH = {
    "Gompertz": "X_t = a + c X_{t−1} + σ E_t",
    "Density-independent": "X_t = X_{t−1} + μ + σ E_t",
    "Ricker": "X_t = X_{t−1} + a + b N_{t−1} + σ E_t",
    "Beverton-Holt": "X_t = X_{t−1} + a − log(1 + b N_{t−1}) + σ E_t",
    "Theta-logistic": "X_t = X_{t−1} + a (1 − (N_{t−1} / K)^θ) + σ E_t",
}
_COUNTING = {
    "lognormal": "log Y_t = X_t + τ F_t",
    "poisson": "Y_t ∼ Poisson(N_t)",
    "none": "Y_t = N_t",
}
SYMBOLS = {"mu": "μ", "theta": "θ", "sigma": "σ", "tau": "τ"}
_MEANINGS = {
    "a": "the log growth rate when numbers are low",
    "b": "the strength of density dependence",
    "c": "the proportion of a rise or fall left a {step} later; 1 means no density dependence",
    "mu": "the mean log growth rate per {step}",
    "K": "the carrying capacity",
    "theta": "how abruptly density dependence sets in",
    "sigma": "the SD of the process noise (good and bad {step}s), on the log scale",
    "tau": "the SD of the observation error, on the log scale",
}
_COUNT_KEY = {
    "N, X": "true abundance, and its natural logarithm",
    "Y": "the count",
    "E, F": "independent standard normal variables, new in each {step}",
}
_COUNT_ASSUMPTIONS = [
    "The same proportion of the population is counted each time, apart from random error.",
    _LARGE,
    _CLOSED,
]


def average_model(shocks: bool) -> Explanation:
    with_shocks = (
        "Unforeseen shocks come in 2 % of years, and typically remove a quarter of the population. "
        "Any other new threat would add to the risk."
    )
    return Explanation(
        ["X_t = c X_{t−1} + B_{t−1} + σ E_t", _COUNTING["lognormal"]],
        _COUNT_KEY
        | {"B": "the log growth rate, which is constant or else varies around 0 (a damped trend)"}
        | {symbol(name): _MEANINGS[name] for name in ("c", "sigma", "tau")},
        [
            "One of the five models is right. The equations show the first three, which have prior "
            "probabilities of 28, 37 and 22 %. Beverton-Holt growth has 8 %, and a cycle has 5 %.",
            "The future may be somewhat more variable than the past.",
            with_shocks if shocks else "There are no catastrophes, unless the counts show one.",
            *_COUNT_ASSUMPTIONS,
        ],
    )


MATRIX = Explanation(
    ["n_{t+1} = A n_t"],
    {
        "n": "the number of individuals in each stage",
        "A": "the projection matrix: what one individual of each column's stage contributes to "
        "each row's stage a {step} later",
        "λ": "the dominant eigenvalue of A: the population's long-run growth factor per {step}",
        "elasticity": "the percentage change in λ for a change of 1 % in one entry of A",
    },
    ["All the individuals in a stage have the same vital rates.", _CONSTANT, _LARGE, *_LIFE_CYCLE],
)
YEARLY_MATRICES = Explanation(
    ["n_{t+1} = A_t n_t"],
    {**MATRIX.key, "λ": "the dominant eigenvalue of the mean matrix"},
    ["The matrices describe one population, and each {step} is independent of the last."]
    + [text for text in MATRIX.assumptions if text != _CONSTANT],
)
BRANCHING = Explanation(
    ["N_{t+1} = ∑_i Z_{i,t}"],
    {
        "N": "the number of individuals of each type (stage)",
        "Z": "what individual i leaves a {step} later: itself, if it survives, and its offspring",
        "A → 2 B": "in the tables, the probability that one of type A leaves two of type B",
        "λ": "the dominant eigenvalue of the mean matrix: the expected growth factor per {step}",
    },
    ["Individuals survive and breed independently, and find mates.", _CONSTANT, *_LIFE_CYCLE],
)


def with_scenario(model: Explanation, settings: Mapping[str, object]) -> Explanation:
    """The `model`, with the assumptions that a scenario with these `settings` has changed."""
    changed = {_LARGE: "Only the simulations of whole individuals have demographic stochasticity."}
    if settings["ceiling"] is not None:
        changed[_DENSITY_INDEPENDENT] = "Density dependence acts only through a scenario's ceiling."
    if settings["catastrophes"]:
        changed[_NO_CATASTROPHES] = "A scenario's catastrophes strike at random, and independently."
    if any(settings[name] for name in ("harvest", "harvest_share", "releases")):
        changed[_CLOSED] = "Individuals enter or leave only by a scenario's releases or harvest."
    return replace(model, assumptions=[changed.get(text, text) for text in model.assumptions])


def per(step: str, model: Explanation) -> Explanation:
    """One of the templates above, filled in."""
    key = {name: text.format(step=step) for name, text in model.key.items()}
    return Explanation(model.equations, key, [text.format(step=step) for text in model.assumptions])


def count_model(name: str, observation: str, parameters: Iterable[str]) -> Explanation:
    return Explanation(
        [_GROWTH[name], _COUNTING[observation]],
        _COUNT_KEY | {symbol(name): _MEANINGS[name] for name in parameters},
        ["This growth function is right, and constant.", _NO_CATASTROPHES, *_COUNT_ASSUMPTIONS],
    )


def leslie_model(model: Leslie, step: str) -> Explanation:
    """Its key has the user's names for the classes, so it is filled in already."""
    classes, parameters = list(model.counts.columns), model.param_names
    means = {"1": "(∑_j f_j N_{j,t−1})", "j": "s_{j−1} N_{j−1,t−1}"}
    if model.options["plus_group"]:
        means["k"] = "(s_{k−1} N_{k−1,t−1} + s_k N_{k,t−1})"
        if len(classes) == 2:  # no class lies between the first and the last
            del means["j"]
    error = "× exp(σ_{%s} E)" if model.options["noise"] == "lognormal" else "+ σ_{%s} E"
    return Explanation(
        [f"N_{{{j},t}} = {mean} {error % j}" for j, mean in means.items()],
        {"N": f"the count of an age class, from 1 (the youngest) to k = {len(classes)}"}
        | {"E": f"a standard normal variable, new for each class and {step}"}
        | {symbol(name): meaning(name, classes) for name in parameters},
        [
            f"Each class lasts one {step}, except a last class that survives.",
            "The mean vital rates do not change over time.",
            "There is no observation error, and every class has the same detection probability.",
            *_LIFE_CYCLE,
        ],
    )


def symbol(parameter: str) -> str:
    """A parameter as the equations write it, such as σ₁ for "sigma1"."""
    letter = parameter.rstrip("0123456789")
    return SYMBOLS.get(letter, letter) + parameter.removeprefix(letter).translate(_SUBSCRIPTS)


def meaning(parameter: str, classes: Iterable[object] = ()) -> str:
    """Put a `parameter` of a count model, or of a Leslie model with these `classes`, in words.

    Returns:
        A phrase, such as "the survival of the class 'pups'" for "s1".
    """
    if parameter in _MEANINGS:
        return _MEANINGS[parameter].format(step="step")
    kind = parameter.rstrip("0123456789")
    owner = list(classes)[int(parameter.removeprefix(kind)) - 1]
    what = {"f": "fecundity", "s": "survival", "sigma": "SD of the process noise"}
    return f"the {what[kind]} of the class {owner!r}"
