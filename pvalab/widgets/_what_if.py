"""Widgets of the lab on scenarios. The threats' sizes are suppositions, and not bear data."""

from typing import Any

from matplotlib.axes import Axes

from pvalab import Catastrophe, GaltonWatson, Scenario, datasets, plots, scenario
from pvalab._basics.errors import collected_warnings
from pvalab.widgets._explorer import Explorer
from pvalab.widgets._slider import Slider, slider

_YEARS, _FUTURES, _DRAWS = 50, 1600, 200
_BUDGET, _PLACES_PER_TOKEN = 5, 4


def _five_bears() -> Scenario:
    with collected_warnings():  # the lab discusses the prior
        bears = GaltonWatson(datasets.bears()).posterior(rng=1)
    return Scenario(bears, start={"adult": 5})


def _threatened(
    bad_years: float, disasters: float, ceiling: int, poaching: int
) -> dict[str, object]:
    catastrophes = [Catastrophe(bad_years / 100, {"cub": 0.5}), Catastrophe(disasters / 100, 0.5)]
    return {
        "catastrophes": catastrophes,
        "ceiling": ceiling,
        "harvest": {"adult": 1 if poaching else 0},
        "harvest_every": poaching or 1,
    }


def _draw_pair(ax: Axes, pair: dict[str, Scenario], top: float = 1) -> str:
    result = scenario.compare(pair, _YEARS, replicates=_FUTURES, draws=_DRAWS, rng=1)
    plots.scenario_curves(result, ax=ax)
    ax.set(xlim=(0, _YEARS), ylim=(0, top), ylabel="chance that the bears are gone")
    before, after = (100 * row for _, row in result.table.iterrows())
    return (
        f"The risk within {_YEARS} years goes from {before.risk:.0f} % to {after.risk:.0f} %. "
        f"That change has a Monte Carlo error of {after.difference_mc_error:.1f} points."
    )


def bear_threats() -> Explorer:
    """The risk for five adult bears, under threats of any size."""
    base = _five_bears()

    def draw(axes: list[Axes], **sizes: Any) -> str:
        threatened = base.replace(**_threatened(**sizes))
        return _draw_pair(axes[0], {"no threats": base, "these threats": threatened})

    controls = {
        "bad_years": slider("bad years (%)", 20, 0, 100, 10),
        "disasters": slider("disasters (% a year)", 2, 0, 10, limits=(0, 100)),
        "ceiling": Slider(
            "room for (females)", 20, [5, 8, 12, 20, 40, 100, 1000], limits=(5, 10_000), whole=True
        ),
        "poaching": slider("years per kill (0: never)", 5, 0, 15, limits=(0, _YEARS), whole=True),
    }
    alt = "The rising risk that five bears die out, with and without threats."
    return Explorer(controls, draw, alt=alt, size=(7, 3.4))


def bear_plan() -> Explorer:
    """A budget of five tokens, spent on bears now, bears later, wardens or room."""
    base = _five_bears().replace(**_threatened(20, 2, 20, 5))

    def draw(axes: list[Axes], now: int, later: int, wardens: int, room: int) -> str:
        plan = base.replace(
            start={"adult": 5 + now},
            releases={5 * (k + 1): {"adult": 1} for k in range(later)},
            harvest_every=5 + wardens,
            ceiling=20 + _PLACES_PER_TOKEN * room,
        )
        spent = now + later + wardens + room
        bill = f"You have spent {spent} of {_BUDGET} tokens"
        if spent > _BUDGET:
            bill += ", which is too many"
        pair = {"spend nothing": base, "your plan": plan}
        return f"{bill}. {_draw_pair(axes[0], pair, top=0.5)}"

    labels = {"now": "bears now", "later": "bears later", "wardens": "wardens", "room": "room"}
    starts = {"now": 1, "later": 1, "wardens": 1, "room": 2}
    controls = {
        name: slider(label, starts[name], 0, _BUDGET, whole=True) for name, label in labels.items()
    }
    alt = "The rising risk that the bears die out, with and without your plan."
    return Explorer(controls, draw, alt=alt, size=(7, 3.4))
