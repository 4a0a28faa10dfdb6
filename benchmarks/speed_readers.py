"""Time and memory of the readers at a usual size, and at 10 and 100 times that."""

import common  # isort: skip

import io
import tracemalloc

import numpy as np
import openpyxl

import pvalab as pva


def counts(scale):
    """Forty years of five series, then as many more years as the scale says."""
    values = np.random.default_rng(1).poisson(500, (40 * scale, 5)).tolist()
    return [["step", *"abcde"], *([step, *row] for step, row in enumerate(values))]


def stacked(scale):
    values = np.random.default_rng(1).poisson(500, (5 * scale, 40))
    rows = ([f"site {s}", 1980 + t, count] for (s, t), count in np.ndenumerate(values))
    return [["site", "year", "count"], *rows]


def matrices(scale):
    rows, stages = [], list("abcdef")
    for k, a in enumerate(np.random.default_rng(1).random((5 * scale, 6, 6)).round(4).tolist()):
        rows += [[f"plot {k}"], ["", *stages], *([stages[i], *a[i]] for i in range(6))]
    return rows


def vital_rates(scale):
    rows = ([f"rate{k}", "beta", 0.5, 0.1] for k in range(10 * scale))
    return [["rate", "distribution", "mean", "sd"], *rows]


def life_table(scale):
    rows = ([t, f"age{a}", "age0", k, 7] for t, a, k in np.ndindex(5 * scale, 5, 4))
    return [["time", "from", "to", "offspring", "count"], *rows]


def fates(scale):
    draws = np.random.default_rng(1).integers(3, size=(500 * scale, 3)).tolist()
    names = ["young", "adult", "dead"]
    return [["stage", "fate", "offspring"], *([names[s % 2], names[f], k] for s, f, k in draws)]


def as_csv(rows):
    return "\n".join(",".join(map(str, row)) for row in rows).encode()


def as_workbook(rows):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


def measure(read, content):
    seconds, _ = common.timed(lambda: read(content), repeats=3)
    tracemalloc.start()
    read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds * 1e3:,.0f} ms, {peak / 1e6:.2f} MB"


def main():
    cases = [
        ("counts, 40 × 5", pva.read_counts, counts, as_csv),
        ("the same as .xlsx", pva.read_counts, counts, as_workbook),
        ("the same stacked", pva.read_counts, stacked, as_csv),
        ("5 matrices, 6 × 6", lambda c: pva.read_matrices(c, transpose=False), matrices, as_csv),
        ("10 vital rates", pva.read_vital_rates, vital_rates, as_csv),
        ("offspring table, 100 rows", pva.read_life_table, life_table, as_csv),
        ("500 fates", pva.read_fates, fates, as_csv),
    ]
    rows = [
        [name, *(measure(read, save(table(scale))) for scale in (1, 10, 100))]
        for name, read, table, save in cases
    ]
    common.print_table("Readers: time and peak memory", ["table", "× 1", "× 10", "× 100"], rows)


if __name__ == "__main__":
    main()
