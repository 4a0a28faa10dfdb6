"""The sea lions' posterior beside JAGS, and a large model, on one core."""

import common  # isort: skip
import numpy as np
import pandas as pd

import pvalab as pva
from pvalab._basics.errors import collected_warnings
from pvalab.leslie import horra_priors

MODEL = """model {
  %s
  f2 ~ dlnorm(0, 0.01); s1 ~ dunif(0, 1)
  precision1 ~ dgamma(0.1, 0.1); precision2 ~ dgamma(0.1, 0.1)
  sigma1 <- 1 / sqrt(precision1); sigma2 <- 1 / sqrt(precision2)
  for (t in 2:n) {
    pups[t] ~ dnorm(f1 * pups[t - 1] + f2 * adults[t - 1], precision1)
    adults[t] ~ dnorm(s1 * pups[t - 1], precision2)
  }
}"""


def ten_classes():
    """100 years of a ten-class population, with a fifth of the counts missing."""
    generator = np.random.default_rng(1)
    matrix = np.diag(np.linspace(0.6, 0.9, 9), -1)
    matrix[0, 2:] = 0.55
    matrix[0] /= (np.cumprod([1, *np.diag(matrix, -1)]) * matrix[0]).sum()
    counts = [1000 * np.cumprod([1, *np.diag(matrix, -1)])]
    for _ in range(99):
        counts.append(matrix @ counts[-1] + 0.05 * counts[0] * generator.standard_normal(10))
    return pd.DataFrame(counts).mask(generator.random((100, 10)) < 0.2)


def main():
    counts = pva.datasets.sea_lions() / 1000
    data = {"pups": counts.pups, "adults": counts.adults, "n": len(counts)}
    rows = []
    for label, fertile, line in [
        ("f₁ = 0", ["adults"], "f1 <- 0"),
        ("full model", ["pups", "adults"], "f1 ~ dlnorm(0, 0.01)"),
    ]:

        def fit(seed, fertile=fertile):
            model = pva.Leslie(counts, fertile=fertile)
            with collected_warnings():
                return model.sample(horra_priors(model), draws=100_000, rng=seed)

        posterior = fit(0)
        names = posterior.model.param_names
        start = {"f2": 0.5, "s1": 0.9}
        jags = common.run_jags(MODEL % line, data, start, names, warmup=1000, draws=50_000)
        rows.append(common.beside(label, fit, jags))
    common.print_table("Sea lions", common.header("JAGS"), rows)
    spikes = [
        [
            f"P({name} < 0.05)",
            f"{(posterior.draws[name] < 0.05).mean():.3f}",
            f"{(jags[1][name] < 0.05).mean():.3f}",
        ]
        for name in ("f1", "f2")
    ]
    common.print_table("The full model's spikes", ["", "pvalab", "JAGS"], spikes)

    counts, rows = ten_classes(), []
    for label, fertile in [("the last 8 fertile", range(2, 10)), ("all fertile", range(10))]:
        for method, options in [("fit", {}), ("sample", {"rng": 1})]:
            model = pva.Leslie(counts, fertile=fertile)
            with collected_warnings():
                seconds, result = common.timed(lambda: getattr(model, method)(**options), 1)  # noqa: B023
            ess = f"{result.diagnostics.ess.min():,.0f}" if options else ""
            rows.append([f"{label}, `{method}()`", len(model.param_names), f"{seconds:.1f}", ess])
    header = ["", "parameters", "seconds", "worst effective draws"]
    common.print_table("Ten classes over 100 years", header, rows)


if __name__ == "__main__":
    main()
