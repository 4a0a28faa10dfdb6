"""Tables 1 to 5 of de la Horra et al. (2013)."""

from collections.abc import Iterator
from typing import Any

from pvalab import Leslie, datasets
from pvalab.course._published import Row, published
from pvalab.leslie import horra_priors

SOURCE = "de la Horra, Marín & Rodríguez-Bernal (2013)"

_SPIKES = "Gibbs chains seldom visit the spikes at zero, so the published means are imprecise."


def _estimates(fit: Any) -> dict[str, Any]:
    named = {
        name: fit.derived(lambda name=name, **params: params[name]) for name in fit.params.index
    }
    return named | {"λ": fit.growth_rate, "share of pups": fit.stable_stage["pups"]}


def rows() -> Iterator[Row]:
    counts = datasets.sea_lions() / 1000
    full, model = Leslie(counts), Leslie(counts, fertile=["adults"])
    means = full.sample(horra_priors(full), draws=20_000, rng=1).params
    for name, row in published("horra_table_1").iterrows():
        if expected := {"f1": 0.61, "f2": 0.26}.get(name):
            yield Row(f"Table 1: mean {name}", row["mean"], means[name], 0.015, _SPIKES, expected)
        else:
            yield Row(f"Table 1: mean {name}", row["mean"], means[name], row.sd / 10)

    priors = horra_priors(model)
    posterior, table = model.sample(priors, draws=40_000, rng=1), published("horra_table_2")
    for name, estimate in _estimates(posterior).items():
        mean, sd = table.loc[name, ["mean", "sd"]]
        yield Row(f"Table 2: mean {name}", mean, estimate.estimate, sd / 10)
        yield Row(f"Table 2: SD of {name}", sd, estimate.se, sd / 10)

    predicted, table = 1000 * posterior.predict(draws=20_000, rng=1), published("horra_tables_3_4")
    for key in [("pups", 1979), ("pups", 2004), ("adults", 1979), ("adults", 2004)]:
        printed = table.loc[key]
        for column in ("mean", "lower", "upper"):
            label = f"Tables 3-4: {key[0]} {key[1]}, {column}"
            tolerance = (printed.upper - printed.lower) / 30
            yield Row(label, printed[column], predicted.loc[key, column], tolerance)
    outside = (predicted["count"] > predicted.upper) | (predicted["count"] < predicted.lower)
    reason = "The adults of 1979 lie outside their interval, in the published table too."
    yield Row("counts outside their interval", 0, outside.sum(), 0, reason, expected=1)

    table = published("horra_table_5")
    for name, estimate in _estimates(model.clone(50, priors, rng=1)).items():
        for end, limit in zip(("lower", "upper"), estimate.conf_int(), strict=True):
            width = table.upper[name] - table.lower[name]
            yield Row(f"Table 5: {end} limit of {name}", table[end][name], limit, width / 20)
