"""10,000 futures of the bears over 100 years, beside a loop over futures and the random numbers."""

import common  # isort: skip
import time
import tracemalloc
from functools import partial

import numpy as np

import pvalab as pva
from pvalab._basics.errors import collected_warnings

FUTURES, YEARS, LOOPED = 10_000, 100, 1000
THREATS = {
    "catastrophes": [pva.Catastrophe(0.2, {"cub": 0.5}), pva.Catastrophe(0.02, 0.5)],
    "ceiling": 20,
    "harvest": {"adult": 1},
    "harvest_every": 5,
}


class TimedGenerator:
    """A NumPy generator that adds up the time spent inside it."""

    seconds = 0.0

    def __init__(self, generator):
        self.generator = generator

    def spawn(self, count):
        return [TimedGenerator(child) for child in self.generator.spawn(count)]

    def __getattr__(self, name):
        def timed(*arguments, **options):
            started = time.perf_counter()
            drawn = getattr(self.generator, name)(*arguments, **options)
            TimedGenerator.seconds += time.perf_counter() - started
            return drawn

        return timed


def times_the_drawing(scenario):
    """One run's time, over the part of it that was spent drawing random numbers."""
    plain, TimedGenerator.seconds = np.random.default_rng, 0.0
    np.random.default_rng = lambda seed: TimedGenerator(plain(seed))
    started = time.perf_counter()
    try:
        scenario.forecast(YEARS, replicates=FUTURES, rng=1)
    finally:
        np.random.default_rng = plain
    return (time.perf_counter() - started) / TimedGenerator.seconds


def loop(bears, has_threats):
    """The share that die out, one future at a time, each year's stages in one call."""
    generator, draws, gone = np.random.default_rng(1), bears.draws.to_numpy(), 0
    for future in range(LOOPED):
        survival, litters = draws[future, :5], draws[future, 5:9]
        numbers = np.array([0, 0, 0, 0, 5])
        for year in range(1, YEARS + 1):
            alive = generator.binomial(numbers, survival)
            cubs = generator.multinomial(numbers[4], litters) @ np.arange(4)
            numbers = np.array([cubs, *alive[:3], alive[3] + alive[4]])
            if has_threats:
                if generator.random() < 0.2:
                    numbers[0] = generator.binomial(numbers[0], 0.5)
                if generator.random() < 0.02:
                    numbers = generator.binomial(numbers, 0.5)
                numbers[4] -= year % 5 == 0 and numbers[4] > 0
                if numbers.sum() > 20:
                    numbers = generator.multivariate_hypergeometric(numbers, 20)
        gone += numbers.sum() == 0
    return gone / LOOPED


def row(label, bears, threats):
    scenario = pva.Scenario(bears, {"adult": 5}, **threats)
    ours, forecast = common.timed(lambda: scenario.forecast(YEARS, replicates=FUTURES, rng=1))
    theirs, risk = common.timed(lambda: loop(bears, bool(threats)), repeats=1)
    theirs *= FUTURES / LOOPED
    tracemalloc.start()
    scenario.forecast(YEARS, replicates=FUTURES, rng=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [
        label,
        f"{ours:.2f}",
        f"{theirs / ours:.0f}",
        f"{times_the_drawing(scenario):.1f}",
        f"{peak / forecast.paths.nbytes:.2f}",
        f"{(forecast.paths[..., -1] == 0).mean():.3f}; {risk:.3f}",
    ]


def crowding():
    """Both populations stay near 500, so that their random numbers cost the same."""
    rates, seconds = {"s": pva.matrix.beta(0.8, 0.002), "f": 0.4}, []
    for births in ("f", "2 * f * exp(-N / 720)"):
        life = pva.scenario.VaryingRates("0, 0; 0.5, s", f"0, {births}; 0, 0", rates)
        job = partial(pva.Scenario(life, 500).forecast, YEARS, replicates=FUTURES, rng=1)
        seconds.append(common.timed(job)[0])
    cells = [*(f"{s:.2f}" for s in seconds), f"{seconds[1] / seconds[0]:.2f}"]
    common.print_table("Crowding", ["without, s", "with, s", "ratio"], [cells])


if __name__ == "__main__":
    crowding()
    with collected_warnings():
        posterior = pva.GaltonWatson(pva.datasets.bears()).posterior(rng=1)
    rows = [row("no threats", posterior, {}), row("four threats", posterior, THREATS)]
    header = ["bears", "seconds", "× faster than the loop", "× the random numbers"]
    common.print_table("Scenarios", [*header, "memory / paths", "risk: ours; the loop's"], rows)
