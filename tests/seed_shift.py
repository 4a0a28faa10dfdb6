"""Adds PVALAB_SEED_SHIFT to every whole-number seed, to show that no test rests on a lucky one.

The package and the tests make all their generators with `numpy.random.default_rng`.
"""

import os

import numpy as np

SHIFT = int(os.environ.get("PVALAB_SEED_SHIFT") or 0)
STRIDE = 1_000_003  # so that no shift repeats the small seeds of another


def shifted(plain_rng, offset):
    def default_rng(seed=None):
        return plain_rng(int(seed) + offset if isinstance(seed, int | np.integer) else seed)

    return default_rng


if SHIFT:
    np.random.default_rng = shifted(np.random.default_rng, SHIFT * STRIDE)
