"""The state-space model that every growth function shares."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import special, stats

from pvalab._errors import DataError, unknown_name, warn
from pvalab._random import RNG, seeded
from pvalab.inference import Model
from pvalab.inference._maximum import Maximum, maximise
from pvalab.inference._priors import Priors
from pvalab.inference._sampler import draw_chains
from pvalab.inference._space import Batched, Parameter, Space, guarded, in_chunks
from pvalab.inference._target import Target
from pvalab.statespace._columns import combined, logged_already, unlike_replicates
from pvalab.statespace._grid import grid_loglike
from pvalab.statespace._kalman import kalman_loglike
from pvalab.statespace._latent import Copies, Guide, States
from pvalab.statespace._process import Process
from pvalab.statespace._results import CountMaximum, CountPosterior
from pvalab.statespace._series import Series, known_abundances

_ACCURACY = 0.004  # the change in log-likelihood, on doubling the grid, that is accepted
_FINEST = 8
# Starts for (σ, τ), as shares of the counts' noise. The likelihood often has one peak that blames
# the process and one that blames the counts.
_SPLITS: dict[str, list[tuple[float, ...]]] = {
    "lognormal": [(0.6, 0.4), (0.95, 0.05), (0.1, 0.7)],
    "poisson": [(0.7,), (0.15,)],
    "none": [(0.9,)],
}


class CountModel(Model[CountMaximum, CountPosterior]):
    """X(t) = f(X(t−1)) + σ E(t), where X is log abundance and E is standard normal.

    `counts` is a Series indexed by time, or a DataFrame. Gaps may be NaN or absent rows.
    `observation` is "lognormal" (log count = X + τ F), "poisson" (count ~ Poisson(eˣ)) or "none".
    `initial` is the known abundance at the first time in the index, or "first" to take each
    series' first count as given, or "stationary" (`Gompertz` only, and its default). Under
    "poisson" the likelihood is of the counts, otherwise of their logarithms.

    `combine` says what several columns are: "replicates" that share their parameters, parts to
    "sum", or "separate" populations, of which the results describe the first. Without it they are
    replicates, with a warning if they look unlike.
    """

    _methods: ClassVar = {"marginal": 10_000, "latent": 4_000}
    _maximum_type = CountMaximum
    _posterior_type = CountPosterior
    _name: ClassVar[str]
    _is_linear: ClassVar[bool] = False
    _initials: ClassVar[tuple[str, ...]] = ("first",)

    def __init__(
        self,
        counts: Any,
        *,
        observation: str = "lognormal",
        initial: float | Sequence[float] | str | None = None,
        combine: str | None = None,
    ) -> None:
        initial = self._initials[0] if initial is None else initial
        if isinstance(initial, str) and initial not in self._initials:
            raise unknown_name("initial", initial, [*self._initials, "a known abundance"])
        self._table, self._column_doubts = combined(counts, combine)
        self._initial, fitted = initial, self._table
        if combine == "separate":
            fitted, initial = fitted.iloc[:, :1], self._initial_of(0)
        self._series = Series(fitted, observation, initial)
        self._column_doubts += logged_already(fitted)
        self._column_doubts += unlike_replicates(fitted) if combine is None else []
        self._level = float(np.nanmean(self._series.logs))
        growth = self._series.pairs()[1]
        self._noise = max(float(growth.std()), 1e-3) if growth.size else 1.0
        space = self._growth_space()
        self._growth_count = len(space.parameters)
        noises = ["sigma", "tau"] if observation == "lognormal" else ["sigma"]
        parameters = [
            *space.parameters,
            *(Parameter(n, 0, np.inf, self._noise, True) for n in noises),
        ]
        if self._series.count < len(parameters):
            raise DataError(
                f"Too few counts: {self._series.count} can be fitted, which is fewer than this "
                f"model's {len(parameters)} parameters. Twenty or more are advisable."
            )
        error = {"none": "no observation", "poisson": "Poisson"}.get(observation, observation)
        description = f"{self._name} growth, {error} error"
        if fitted.shape[1] > 1:
            description += f", {fitted.shape[1]} columns as replicates"
        elif self._table.shape[1] > 1:
            description += f", {fitted.columns[0]!r} alone"
        super().__init__(Space(parameters, space.tie), description)

    def _initial_of(self, column: int) -> Any:
        if isinstance(self._initial, str):
            return self._initial
        return known_abundances(self._initial, self._table.shape[1])[column]

    def _alone(self, name: Hashable) -> "CountModel":
        """The same model, for one column."""
        twin, initial = self._twin(), self._initial_of(self._table.columns.get_loc(name))
        vars(twin).pop("_weak_priors", None)
        options = {"observation": self._series.observation, "initial": initial}
        CountModel.__init__(twin, self._table[[name]], **options)
        return twin

    def _twin(self) -> "CountModel":
        twin = copy(self)
        for cached in ("_settled", "_maximum", "_states"):
            vars(twin).pop(cached, None)
        return twin

    @abstractmethod
    def _advance(self, x: np.ndarray, *params: np.ndarray) -> np.ndarray:
        """f(x), for the growth parameters."""

    @abstractmethod
    def _growth_space(self) -> Space: ...

    @abstractmethod
    def _growth_priors(self) -> Priors: ...

    @abstractmethod
    def _growth_starts(self) -> np.ndarray: ...

    def _stationary(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The long-run mean and SD of X, for a model that lists "stationary" in `_initials`."""
        raise NotImplementedError

    @property
    def counts(self) -> pd.DataFrame:
        """The counts, with a row for every time step."""
        return self._table.copy()

    def _default_priors(self) -> Priors:
        noise = stats.halfnorm(scale=max(1.0, 3 * self._noise))
        return {
            **self._growth_priors(),
            **dict.fromkeys(self.param_names[self._growth_count :], noise),
        }

    def _starts(self) -> np.ndarray:
        splits = _SPLITS[self._series.observation]
        return np.array(
            [
                [*growth, *np.multiply(split, self._noise)]
                for growth in self._growth_starts()
                for split in splits
            ]
        )

    def _process(self, theta: np.ndarray) -> Process:
        series, columns = self._series, np.ascontiguousarray(theta.T)
        growth, sigma = columns[: self._growth_count], columns[self._growth_count]
        zero = np.zeros_like(sigma)
        tau = {"lognormal": columns[-1], "poisson": None, "none": zero}[series.observation]
        openings = [track.opening for track in series.tracks]
        if series.known is not None:
            starts = [(zero + np.log(known), zero) for known in series.known]
        elif series.start == "stationary":
            starts = [self._stationary(theta)] * len(openings)
        elif tau is None:
            # The mean and SD of log N given one Poisson count, under Jeffreys' prior.
            shapes = np.add(openings, 0.5)
            moments = zip(special.digamma(shapes), special.polygamma(1, shapes) ** 0.5, strict=True)
            starts = [(zero + mean, zero + sd) for mean, sd in moments]
        else:
            starts = [(zero + opening, tau) for opening in openings]
        return Process(lambda x: self._advance(x, *growth), sigma, tau, starts)

    @property
    def _is_gaussian(self) -> bool:
        return self._is_linear and self._series.observation != "poisson"

    def _loglike_at(self, resolution: int, theta: np.ndarray) -> np.ndarray:
        tracks = self._series.tracks
        if self._is_gaussian:
            return kalman_loglike(self._process(theta), tracks)
        return in_chunks(
            lambda rows: grid_loglike(self._process(rows), tracks, resolution),
            theta,
            max(512 // resolution**2, 16),
        )

    def _refined(self, resolution: int, theta: np.ndarray, value: float) -> tuple[float, float]:
        """One point's log-likelihood on a grid twice as fine, and its distance from `value`."""
        finer = float(guarded(partial(self._loglike_at, 2 * resolution), theta)[0])
        return finer, 0.0 if finer == value else abs(finer - value)

    @cached_property
    def _settled(self) -> tuple[int, Maximum, float]:
        """The coarsest grid that is accurate at the maximum, that maximum, and the error left."""
        resolution, starts = 1, self._starts()
        while True:
            maximum = maximise(partial(self._loglike_at, resolution), self._space, starts)
            error = (
                0.0
                if self._is_gaussian
                else self._refined(resolution, maximum.peaks[:1], maximum.heights[0])[1]
            )
            if error < _ACCURACY or resolution == _FINEST:
                return resolution, maximum, error
            resolution *= 2
            margin = 0.02 * self._space.column("scale")  # a climb cannot leave a bound
            lower, upper = self._space.column("lower"), self._space.column("upper")
            rivals = maximum.peaks[maximum.heights > maximum.heights[0] - 2 - 2 * error]
            starts = np.clip(rivals[:3], lower + margin, upper - margin)

    @cached_property
    def _maximum(self) -> Maximum:
        return self._settled[1]

    def _loglike(self, theta: np.ndarray) -> np.ndarray:
        return self._loglike_at(self._settled[0], theta)

    def _accurate_loglike(self, theta: np.ndarray) -> np.ndarray:
        value = float(self._loglike_at(2, theta)[0])
        for resolution in (2, 4, _FINEST):
            value, error = self._refined(resolution, theta, value)
            if error < 1e-4:
                break
        warn(*_grid_warnings(error))
        return np.array([value])

    def _doubts(self, method: str) -> list[str]:
        series = self._series
        doubts = [*self._column_doubts, *series.doubts]
        if series.count < 2 * len(self.param_names):
            doubts.append(
                f"{series.count} counts are too few to trust {len(self.param_names)} estimates."
            )
        if series.hides_swings and self._growth_count > 1:
            doubts.append(
                "The counts are nearly all an even number of steps apart, so they cannot show a "
                "population that swings up and down in between. Distrust any estimate that says "
                "it does; Gompertz's c is sought above 0."
            )
        return doubts + ([] if method == "latent" else _grid_warnings(self._settled[2]))

    @cached_property
    def _states(self) -> States:
        return States(self._process, self._series.tracks, self._series.filled)

    def _guide(self, method: str) -> tuple[Batched, Maximum]:
        if method == "marginal":
            return super()._guide(method)
        guide = Guide(self._states, self._is_gaussian)
        return guide, maximise(guide, self._space, self._starts())

    def _chains(
        self, method: str, target: Target, draws: int, generator: np.random.Generator
    ) -> np.ndarray:
        if method == "marginal":
            return super()._chains(method, target, draws, generator)
        copies = Copies(self._states, self._is_gaussian, target.k, generator)
        return draw_chains(target, draws, generator, copies)

    def _evidence(self) -> Mapping[str, Hashable]:
        series = self._series
        return {
            "they are fitted to different counts.": np.nan_to_num(series.table, nan=-1).tobytes(),
            "one likelihood is of the counts (Poisson error), and one of their logarithms.": (
                series.observation == "poisson"
            ),
            'one takes the first count as given. Give both initial="first", or the same number.': (
                np.isnan(series.used().to_numpy()).tobytes()
            ),
        }

    def simulate(self, params: Mapping[str, float], *, rng: RNG = None) -> pd.DataFrame:
        """New counts with the same times, gaps and kind of start as this model's."""
        return self._simulate(self._vector(params), seeded(rng)[0])

    def _simulate(self, theta: np.ndarray, generator: np.random.Generator) -> pd.DataFrame:
        series, process = self._series, self._process(theta[None])
        x = np.zeros(series.table.shape)
        with np.errstate(all="ignore"):
            for column, (track, start) in enumerate(
                zip(series.tracks, process.starts, strict=True)
            ):
                state = generator.normal(*start)
                for row in range(track.first, len(x)):
                    x[row, column] = state[0]
                    state = generator.normal(process.advance(state), process.sigma)
        if not (x < 40).all():
            raise DataError("With these parameters the simulated population grows beyond 10¹⁷.")
        if process.tau is None:
            counts = generator.poisson(np.exp(x)).astype(float)
        else:
            counts = np.exp(generator.normal(x, process.tau))
        return series.table.mask(series.used().notna(), counts)

    def _simulated(self, theta: np.ndarray, generator: np.random.Generator) -> "CountModel":
        twin, series = self._twin(), self._series
        initial = series.start if series.known is None else series.known
        twin._series = Series(self._simulate(theta, generator), series.observation, initial)
        return twin


def _grid_warnings(error: float) -> list[str]:
    if error < 0.01:
        return []
    return [
        f"The log-likelihood is accurate only to about {error:.2g} here, even on the finest grid. "
        "This happens when nearly noiseless dynamics are chaotic, or fit the counts very badly."
    ]
