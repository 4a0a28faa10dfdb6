"""A population of whole animals, and all that is supposed to happen to it."""

from collections.abc import Iterable, Mapping
from functools import partial
from inspect import signature
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from pvalab._basics.errors import DataError, Message, collected_warnings, unknown_name, warn
from pvalab._basics.limits import MAX_DRAWS, check_cells, checked_horizon, whole_number
from pvalab._basics.progress import working
from pvalab._basics.randomness import RNG, seeded
from pvalab._basics.results import Estimate, Result, Summary, reaching
from pvalab._forecasts.forecast import Forecast, independent_units
from pvalab._forecasts.simulation import (
    FUTURES_PER_DRAW,
    Step,
    held_warnings,
    simulate,
    whole_animals,
)
from pvalab._tables.stages import chosen_stages
from pvalab.branching import BranchingProcess, GaltonWatson
from pvalab.scenario._events import Catastrophe, Events, animals
from pvalab.scenario._life_cycles import Laws, LifeCycle, Years
from pvalab.scenario._search import Limit, largest_harvest, smallest_start

_FEWEST_DRAWS = 50


class Scenario(Result):
    """Whole animals by stage, and all that is supposed to happen to them.

    In each step, the year's rates are drawn. Those present give birth, and each moves or dies. Then
    come the catastrophes, the harvest, the releases and the ceiling, in that order.

    Args:
        life_cycle: a `ProjectionMatrix.from_parts`, a list of them, `Years`, `VaryingRates`, or a
            `GaltonWatson` posterior.
        start: the numbers now: a dict by stage, or a list.
        ceiling: the most animals of all stages. Those above it are removed at random.
        catastrophes: each `Catastrophe` strikes or not, and spares each animal independently.
        harvest: the numbers taken, by stage, as far as there are any.
        harvest_share: by stage, the chance that each animal is taken, before those numbers are.
        harvest_every: the steps from one harvest to the next, and to the first.
        releases: by step. {5: {"adult": 2}} brings two adults at the end of step 5.

    >>> life = pva.ProjectionMatrix.from_parts([[0.9]], [[0.1]], ["adult"])
    >>> hunted = pva.Scenario(life, start={"adult": 10}, ceiling=30, harvest={"adult": 2})
    >>> print(f"{hunted.forecast(50, rng=1).quasi_extinction(0).probability.iloc[-1]:.1f}")
    1.0
    """

    def __init__(
        self,
        life_cycle: Any,
        start: Any,
        *,
        ceiling: int | None = None,
        catastrophes: Iterable[Catastrophe] | Catastrophe | None = None,
        harvest: Any = None,
        harvest_share: Any = None,
        harvest_every: int = 1,
        releases: Mapping[int, Any] | None = None,
    ) -> None:
        self._life = _life_cycle(life_cycle)
        self.stages = self._life.stages
        self._start = animals(start, self.stages, "The start")
        catastrophes = () if catastrophes is None else catastrophes
        listed = list(catastrophes) if isinstance(catastrophes, Iterable) else [catastrophes]
        self._events = Events(
            self.stages, listed, harvest, harvest_share, harvest_every, releases, ceiling
        )
        self._catastrophes = listed

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments but for the life cycle, with numbers as dicts by stage."""
        events = self._events
        return {
            "start": self._named(self._start),
            "ceiling": events.ceiling,
            "catastrophes": list(self._catastrophes),
            "harvest": self._named(events.harvest),
            "harvest_share": self._named(events.share),
            "harvest_every": events.every,
            "releases": {time: self._named(n) for time, n in sorted(events.releases.items())},
        }

    def replace(self, **changes: Any) -> "Scenario":
        """A scenario like this one, but for the `changes`, which are any of its arguments."""
        known = signature(Scenario).parameters
        for name in changes:
            if name not in known:
                raise unknown_name("argument", name, known)
        return Scenario(changes.pop("life_cycle", self._life), **self.settings | changes)

    @working("simulating")
    def forecast(
        self,
        horizon: int,
        *,
        counted: Iterable[object] | None = None,
        replicates: int = 10_000,
        draws: int | None = None,
        rng: RNG = None,
    ) -> Forecast:
        """Simulated totals of whole animals.

        With the same seed, scenarios share their draws of the rates, their good and bad years, and
        their catastrophes.

        Args:
            horizon: the steps to look ahead.
            counted: the stages that make up the total. By default, all.
            replicates: the futures, in all.
            draws: of the rates, if they are uncertain. By default, one for 20 futures.
            rng: a seed or a NumPy Generator.
        """
        horizon = checked_horizon(horizon)
        draws, each = self._shares(whole_number("replicates", replicates, 2, MAX_DRAWS), draws)
        check_cells("The forecast", draws, each, horizon + 1)
        kept = chosen_stages(counted, self.stages)
        generator, seed = seeded(rng)
        drawn = self._life.draw(draws, generator.spawn(1)[0])
        paths, largest = simulate(
            partial(self._begin, drawn, generator),
            self._start,
            kept,
            (draws, each, horizon + 1),
            width=self._life.width,
            last_arrival=max(self._events.releases, default=0),
        )
        warnings = held_warnings(largest) + self._unused(horizon)
        warn(*warnings)
        settings = {"draws": draws, "replicates": draws * each, "seed": seed}
        times = pd.RangeIndex(horizon + 1, name="years ahead")
        return Forecast(paths, times, warnings=[*self._life.warnings, *warnings], settings=settings)

    @working("searching")
    def smallest_start(
        self,
        risk: float = 0.05,
        *,
        horizon: int = 50,
        stage: str | None = None,
        threshold: float = 0,
        replicates: int = 10_000,
        rng: RNG = None,
    ) -> Limit:
        """The fewest animals whose chance of reaching the threshold is at most a target.

        Args:
            risk: that target.
            horizon: the steps to look ahead.
            stage: the one that they all belong to. By default, they keep the present start's mix.
            threshold: the abundance at or below which the population counts as lost.
            replicates: the futures for each start that is tried.
            rng: a seed or a NumPy Generator.
        """
        mix = self._start if stage is None else chosen_stages(stage, self.stages)
        if not mix.any():
            raise DataError("The start is empty, so it has no proportions. Name a stage.")
        _, seed = seeded(rng)  # the same futures for every start that is tried

        def risk_of(total: int) -> Estimate:
            start = whole_animals(total * mix / mix.sum())
            return _risk(self.replace(start=start), horizon, threshold, replicates, seed)

        settings = {"horizon": horizon, "threshold": threshold, "seed": seed}
        return smallest_start(risk_of, risk, self._events.ceiling, settings)

    @working("searching")
    def largest_harvest(
        self,
        risk: float = 0.05,
        *,
        horizon: int = 50,
        stage: str | None = None,
        share: bool = False,
        threshold: float = 0,
        replicates: int = 10_000,
        rng: RNG = None,
    ) -> Limit:
        """The largest harvest that keeps the chance of reaching the threshold at or below a target.

        Args:
            risk: that target.
            horizon: the steps to look ahead.
            stage: the one that is harvested.
            share: whether to seek the largest `harvest_share`, to the nearest 0.001, and not a
                number.
            threshold: the abundance at or below which the population counts as lost.
            replicates: the futures for each harvest that is tried.
            rng: a seed or a NumPy Generator.
        """
        if stage is None and len(self.stages) > 1:
            raise DataError(f"Name the stage to harvest: one of {', '.join(self.stages)}.")
        name, seed = self.stages[0] if stage is None else stage, seeded(rng)[1]
        argument = "harvest_share" if share else "harvest"

        def risk_of(taken: float) -> Estimate:
            changed = self.replace(**{argument: self.settings[argument] | {name: taken}})
            return _risk(changed, horizon, threshold, replicates, seed)

        settings = {"stage": name, "horizon": horizon, "threshold": threshold, "seed": seed}
        return largest_harvest(risk_of, risk, share, settings)

    def summary(self) -> Summary:
        events = self._events
        columns = {"start": self._start, "harvest": events.harvest, "share taken": events.share}
        for number, (_, survival) in enumerate(events.catastrophes, 1):
            columns[f"survival in catastrophe {number}"] = survival
        columns["released"] = sum(events.releases.values(), 0 * self._start)
        shown = {name: n for name, n in columns.items() if name == "start" or n.any()}
        notes = [f"The life cycle has {self._life.description}."]
        notes += [f"The ceiling is {events.ceiling:,}." if events.ceiling else "No ceiling."]
        notes += [
            f"Catastrophe {number} has the chance {chance:g} each time."
            for number, (chance, _) in enumerate(events.catastrophes, 1)
        ]
        if events.every > 1:
            notes.append(f"The harvest is taken one time in {events.every}.")
        if events.releases:
            notes.append(f"Times of release: {', '.join(map(str, sorted(events.releases)))}.")
        table = pd.DataFrame(shown, pd.Index(self.stages, name="stage"))
        return Summary("Scenario", table, [" ".join(notes)])

    def _begin(self, drawn: Any, generator: np.random.Generator, replicates: int) -> Step:
        (block,) = generator.spawn(1)
        luck, weather, *fortunes = block.spawn(2 + len(self._events.catastrophes))
        years = self._life.years(drawn, replicates, weather)

        def step(numbers: np.ndarray, time: int) -> np.ndarray:
            return self._events.apply(next(years)(numbers, luck), time, fortunes, luck)

        return step

    def _shares(self, futures: int, draws: int | None) -> tuple[int, int]:
        """The number of draws, and of futures under each."""
        usual = max(futures // FUTURES_PER_DRAW, _FEWEST_DRAWS)
        wanted = usual if draws is None else whole_number("draws", draws, 2, MAX_DRAWS)
        draws = min(wanted, futures, self._life.most_draws)
        return draws, ceil(futures / draws)

    def _unused(self, horizon: int) -> list[str]:
        warnings, ceiling = [], self._events.ceiling
        if late := [time for time in self._events.releases if time > horizon]:
            warnings.append(f"The release at step {min(late)} comes after the forecast's end.")
        if ceiling is not None and self._start.sum() > ceiling:
            warnings.append(f"The start is above the ceiling, and falls to {ceiling:,} at once.")
        return warnings

    def _named(self, values: np.ndarray) -> dict[str, Any]:
        return {stage: n for stage, n in zip(self.stages, values.tolist(), strict=True) if n}


def _life_cycle(given: Any) -> LifeCycle:
    if isinstance(given, GaltonWatson):
        raise DataError("Give the scenario the model's posterior: GaltonWatson(...).posterior().")
    if isinstance(given, BranchingProcess):
        return Laws(given)
    return given if isinstance(given, LifeCycle) else Years(given)


def _risk(scenario: Scenario, horizon: int, threshold: float, futures: int, seed: int) -> Estimate:
    with collected_warnings():  # a search tries extremes
        forecast = scenario.forecast(horizon, replicates=futures, rng=seed)
        last = forecast.quasi_extinction(threshold).iloc[-1]
    return Estimate(last.probability, last.mc_error, name="risk", title="Risk", bounds=(0, 1))


# Scenarios side by side, on the same draws of the rates.


class Comparison(Result):
    """`table` has a row for each scenario, and `curves` a column: its risk through time.

    `risk` is the chance of reaching the threshold by the horizon. `lower` and `upper` are its range
    over 95 % of the plausible rates, if those are uncertain. `difference` is from the first
    scenario. `minimum` is the expected lowest abundance. It is made by `compare`.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        curves: pd.DataFrame,
        reached: Mapping[str, np.ndarray],
        warnings: Iterable[str],
        settings: Mapping[str, Any],
    ) -> None:
        self.curves, self._reached = curves, reached
        self.warnings, self.settings = tuple(warnings), dict(settings)
        self.table = table.join(self.differences(table.index[0]))

    def differences(self, baseline: str) -> pd.DataFrame:
        """Each scenario's risk less the `baseline`'s, with the Monte Carlo error of that."""
        if baseline not in self._reached:
            raise DataError(f"No scenario is called {baseline!r}.")
        rows = {name: _gap(own, self._reached[baseline]) for name, own in self._reached.items()}
        return pd.DataFrame(rows, ["difference", "difference_mc_error"]).T

    def summary(self) -> Summary:
        event = reaching(self.settings["threshold"])
        title = f"The chance of {event} within {self.settings['horizon']} steps"
        note = (
            f"The differences are from {self.table.index[0]!r}. One of less than twice its Monte "
            "Carlo error may be the luck of the simulation."
        )
        table = self.table.round(3).round({"minimum": 1})
        seed = {"seed": self.settings["seed"]}
        return Summary(title, table, [note], self.warnings, seed)


@working("comparing")
def compare(
    scenarios: Mapping[str, Scenario],
    horizon: int = 50,
    *,
    threshold: float = 0,
    counted: Iterable[object] | None = None,
    replicates: int = 10_000,
    draws: int | None = None,
    rng: RNG = None,
) -> Comparison:
    """Forecast several scenarios with one seed, and set their risks side by side.

    Args:
        scenarios: a dict by name. Differences are from the first.
        horizon: the steps to look ahead.
        threshold: the abundance at or below which the population counts as lost.
        counted: the stages that make up the total. By default, all.
        replicates: the futures of each, in all.
        draws: of the rates, if they are uncertain. By default, one for 20 futures.
        rng: a seed or a NumPy Generator.
    """
    given = list(scenarios.values()) if isinstance(scenarios, Mapping) else []
    if not given or not all(isinstance(scenario, Scenario) for scenario in given):
        raise DataError("Give the scenarios as a dict from each one's name to its Scenario.")
    _, seed = seeded(rng)  # one seed for all, so that they differ by their settings and not by luck
    rows, curves, reached = {}, {}, {}
    warnings: list[str] = []
    for name, scenario in scenarios.items():
        with collected_warnings() as own:
            forecast = scenario.forecast(
                horizon, counted=counted, replicates=replicates, draws=draws, rng=seed
            )
            curve = forecast.quasi_extinction(threshold)
        warnings += [Message(f"{name}:", text) for text in own]
        curves[name], reached[name] = curve.probability, forecast.paths.min(axis=2) <= threshold
        last = curve.iloc[-1].rename({"probability": "risk"}).to_dict()
        rows[name] = last | {"minimum": forecast.expected_minimum().estimate}
    warn(*warnings)
    settings = {"threshold": threshold, "horizon": horizon, "seed": seed}
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="scenario"))
    return Comparison(table, pd.DataFrame(curves), reached, warnings, settings)


def _gap(one: np.ndarray, other: np.ndarray) -> tuple[float, float]:
    """Futures under one draw of the rates are not independent, so the draws are what is paired."""
    ours, theirs = independent_units(one), independent_units(other)
    if one.shape == other.shape:
        variance = (ours - theirs).var(ddof=1) / len(ours)
    else:
        variance = ours.var(ddof=1) / len(ours) + theirs.var(ddof=1) / len(theirs)
    return float(ours.mean() - theirs.mean()), float(np.sqrt(variance))
