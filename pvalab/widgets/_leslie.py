"""The widgets of lab 3."""

from functools import cache, partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import stats

from pvalab import Forecast, datasets, plots
from pvalab.inference import gamma_precision
from pvalab.leslie import Leslie
from pvalab.widgets._controls import choice, slider, steps
from pvalab.widgets._explorer import Explorer
from pvalab.widgets._risk import risk_explorer

_MODELS: dict[str, dict[str, Any]] = {
    "adults die after a year": {"fertile": ["adults"]},
    "pups breed too": {},
    "adults survive": {"fertile": ["adults"], "plus_group": True},
    "adults survive, noise scales": {
        "fertile": ["adults"],
        "plus_group": True,
        "noise": "lognormal",
    },
}


def sea_lion_priors() -> Explorer:
    """The sea lions' priors under their posteriors, for a choice of model and of clones."""
    models = cache(lambda name: Leslie(datasets.sea_lions() / 1000, **_MODELS[name]))

    def draw(
        axes: list[Axes],
        model: str,
        k: int,
        fertility: float,
        fertility_variance: float,
        survival: float,
        survival_weight: float,
        noise: float,
        noise_weight: float,
    ) -> str:
        kinds = {
            "f": stats.lognorm(fertility_variance**0.5, scale=fertility),
            "s": stats.beta(survival * survival_weight, (1 - survival) * survival_weight),
            "sigma": gamma_precision(noise_weight / 2, noise_weight * noise**2 / 2),
        }
        priors = {name: kinds[name.rstrip("12")] for name in models(model).param_names}
        run = models(model).sample if k == 1 else partial(models(model).clone, k)
        fit = run(priors, draws=3000, rng=1)
        on_logs = "noise" in _MODELS[model]
        panels = {
            "f2": ("f₂ (pups per adult)", (0, 1.2)),
            "s1": ("s₁ (survival of pups)", (0, 1)),
            "sigma2": ("σ₂ (SD of log adults)", (0, 1))
            if on_logs
            else ("σ₂ (thousand adults)", (0, 10)),
        }
        for ax, (name, (label, limits)) in zip(axes, panels.items(), strict=False):
            plots.prior_and_posterior(
                fit, name, limits=limits, xlabel=label, legend=name == "f2", ax=ax
            )
        rate = fit.growth_rate
        plots.density(np.asarray(rate.draws), xlabel="λ (per year)", bins=40, ax=axes[3])
        axes[3].axvline(1, color=plots.COLORS["grey"], ls="--", lw=1)
        axes[3].set(xlim=(0.4, 1.1), yticks=[], ylabel="relative density")
        spread = "posterior SD" if k == 1 else "SE"
        change = 100 * (rate.estimate - 1)
        return f"λ = {rate.estimate:.3f} ({spread} {rate.se:.3f}): {change:+.0f} % a year."

    controls = {
        "model": choice("model", list(_MODELS)),
        "k": steps("clones, k", 1, [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000]),
        "fertility": slider("fertility: prior median", 1.0, 0.1, 1.2, 0.05),
        "fertility_variance": steps(
            "its variance (log scale)", 100, [0.001, 0.01, 0.1, 1, 10, 100]
        ),
        "survival": slider("survival: prior mean", 0.5, 0.1, 0.9, 0.05),
        "survival_weight": steps("its weight (animals)", 2, [2, 5, 10, 20, 50, 100, 200]),
        "noise": slider("noise: prior guess", 1.0, 0.1, 6.0, 0.1),
        "noise_weight": steps("its weight (years)", 0.2, [0.2, 1, 2, 5, 10, 50]),
    }
    alt = "Priors and posteriors of sea lion fertility, survival and noise, and the growth rate."
    return Explorer(controls, draw, alt=alt, panels=(2, 2), size=(9, 4.2), left=0.4)


def sea_lion_risk() -> Explorer:
    """The sea lions' risk of falling to a threshold, under each model."""
    counts = datasets.sea_lions()

    def forecast(name: str, years: int) -> Forecast:
        posterior = Leslie(counts, **_MODELS[name]).sample(draws=2000, rng=1)
        return posterior.forecast(years, replicates=50, rng=1)

    forecasts = {name: partial(forecast, name) for name in reversed(_MODELS)}
    totals = counts.sum(axis=1, skipna=False).loc[1992:]
    threshold = slider("threshold (animals)", 1000, 100, 4000, 100)
    horizon, top = slider("horizon (years)", 20, 1, 50), 1.8 * totals.max()
    return risk_explorer(
        forecasts, threshold, horizon, animals="sea lions", top=top, observed=totals
    )
