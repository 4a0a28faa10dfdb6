"""Lab 1's published results. The handout prints no answers, so most come from the kestrel study."""

from collections.abc import Iterator

import numpy as np

from pvalab import matrix
from pvalab.course._published import Row
from pvalab.datasets import kestrel, kestrel_matrix

SOURCE = "Hiraldo et al. (1996), lab handout"


def rows() -> Iterator[Row]:
    delta = matrix.delta_method_from_rates(kestrel_matrix, kestrel())
    drawn = matrix.bootstrap(kestrel_matrix, kestrel(), draws=200_000, rng=1)
    yield Row("kestrel λ", 0.959, delta.estimate, 0.0005)
    ranks = delta.contributions.sensitivity.rank(ascending=False)
    yield Row("rank by sensitivity: adult survival", 1, ranks["adult_survival"], 0)
    yield Row("rank by sensitivity: first-year survival", 2, ranks["first_year_survival"], 0)
    yield Row(
        "kestrel SE of λ",
        0.04,
        delta.se,
        0.00005,
        reason="The handout's SDs give three times the study's SE; they may measure variation "
        "among years, not the precision of a mean.",
        expected=0.11787,
    )
    yield Row(
        "kestrel upper 95 % limit",
        1.0398,
        drawn.conf_int()[1],
        0.003,
        reason="It follows from the larger SE. Both intervals include 1.",
        expected=1.1984,
    )
    low, high = np.quantile(drawn.draws, [0.1, 0.9])
    fresh = matrix.bootstrap(kestrel_matrix, kestrel(), draws=200_000, rng=2).draws
    yield Row(
        "handout: % between Low10 and High90",
        90,
        100 * np.mean((low <= fresh) & (fresh <= high)),
        0.5,
        reason="Its comment says 90 or 95 %, but the 10 % and 90 % points hold 80 %.",
        expected=80,
    )
