"""Controls with one look. Sliders report on release, not while they are dragged."""

from collections.abc import Sequence
from typing import Any

import ipywidgets as ipw


def look() -> dict[str, Any]:
    # In a narrow window the track shrinks, and the value beside it stays whole.
    layout = ipw.Layout(width="430px", max_width="calc(100% - 4px)")
    return {"style": {"description_width": "170px"}, "layout": layout}


def slider(label: str, value: float, low: float, high: float, step: float = 1) -> ipw.Widget:
    """A slider of whole numbers if `value` and `step` are ints, and of decimals otherwise."""
    shared = {"value": value, "min": low, "max": high, "step": step, "description": label}
    if isinstance(value, int) and isinstance(step, int):
        return ipw.IntSlider(**shared, continuous_update=False, **look())
    decimals = len(f"{step:f}".rstrip("0").partition(".")[2])
    return ipw.FloatSlider(
        **shared, readout_format=f".{decimals}f", continuous_update=False, **look()
    )


def steps(label: str, value: float, values: Sequence[float]) -> ipw.Widget:
    """A slider over unevenly spaced numbers, such as 1, 2, 5, 10."""
    options = [(f"{number:,.10g}", number) for number in values]
    return ipw.SelectionSlider(
        options=options, value=value, description=label, continuous_update=False, **look()
    )


def choice(label: str, options: Sequence[Any], value: Any = None) -> ipw.Widget:
    """A menu of values, or of (label, value) pairs. It starts on `value` or on the first."""
    menu = ipw.Dropdown(options=options, description=label, **look())
    if value is not None:
        menu.value = value
    return menu
