"""Readers: a file as it was saved, to a checked table."""

import pandas as pd


def read_counts(source, *, where=None, series=None):
    t = pd.read_csv(source)
    if where:
        for k, v in where.items():
            t = t[t[k] == v].drop(columns=k)
        t = t.pivot(index="day", columns=series, values="count").rename(columns=str)
        return t.rename_axis(columns=None).astype(float)
    t = t.set_index("year")
    return t.reindex(pd.Index(range(t.index.min(), t.index.max() + 1), name="year")).astype(float)


def read_matrices(source):
    t = pd.read_csv(source)
    s = list(dict.fromkeys(t["from"]))
    return {
        n: g.pivot(index="to", columns="from", values="value").reindex(index=s, columns=s).fillna(0)
        for n, g in t.groupby("matrix")
    }


def read_vital_rates(source):
    return pd.read_csv(source, index_col="rate").reindex(
        columns=["distribution", "mean", "sd", "low", "high"]
    )


def read_life_table(source):
    return pd.read_csv(source)


def read_fates(source):
    return pd.read_csv(source)
