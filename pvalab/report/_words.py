"""A message that was written for Python, reworded for a reader who has none."""

import re

_NAMES = {
    "pva.ModelAverage": "the model average",
    "ModelAverage": "the model average",
    "DensityIndependent": "density-independent growth",
    "pva.GaltonWatson": "individual fates, or an offspring table",
    "GaltonWatson.from_fates": "a table of individual fates",
    "restricted_conf_int()": "the restricted likelihood",
    "the intervals of sample()": "the credible intervals",
    "Use sample()": "Use the Bayesian method",
    'forecast(model="lasting trend")': "see the picture of the rival models",
    "breeding_part()": "the table of those stages",
    "prior_sensitivity()": "the answers under other priors",
    "poisson=True": "Poisson births",
    "plus_group=True": "a last class that survives",
    "see .peaks for each": "they may suit neither",
    "see .peaks": "try a simpler model",
    "(np.exp(counts), or 10 ** counts)": "",
    "(pva.Leslie)": "",
    "(risk_by_model)": "",
}
_VALUE = r"""'[^']*'|"[^"]*"|\{[^}]*\}|[-\w.]*\w"""
# A name in quotes is the user's own, and is matched only so that it is left alone.
_PIECES = re.compile(
    rf"(?P<name>{'|'.join(map(re.escape, _NAMES))})"
    rf"|(?P<verb>\b[Pp]ass )?\b(?P<option>[a-z_]+)=(?P<value>{_VALUE})?"
    r"|(?<!\w)'[^']*'(?!\w)|(?P<step>(?:\btime )?\bstep(?=s?\b))"
)


def in_words(text: str, unit: str) -> str:
    """`unit` is what a step is, such as "year"."""

    def reworded(match: re.Match[str]) -> str:
        if match["name"]:
            return _NAMES[match["name"]]
        if match["step"]:
            return match["step"] if unit == "step" else unit
        if not match["option"]:
            return match[0]
        setting = f"the setting “{match['option'].replace('_', ' ')}”"
        value = {"True": "yes", "False": "no"}.get(match["value"], match["value"])
        verb = {"Pass ": "Use ", "pass ": "use "}.get(match["verb"], "")
        return f"{verb}{setting}" + (f" at {value}" if value else "")

    plain = re.sub(r" +([.,])(?=\s|$)", r"\1", _PIECES.sub(reworded, text))
    return plain.replace(". the model average", ". The model average")
