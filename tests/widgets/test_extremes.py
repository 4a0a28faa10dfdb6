"""Jupyter hides the errors of callbacks, so each widget is called here at every control's ends."""

import warnings

import pytest

import pvalab as pva

EXPLORERS = [name for name in pva.widgets.__all__ if name.islower()]


def extremes(control):
    if hasattr(control, "options"):
        values = [option[1] if isinstance(option, tuple) else option for option in control.options]
        return [values[0], values[-1]] if hasattr(control, "continuous_update") else values
    return [control.min, control.max] if hasattr(control, "min") else [False, True]


@pytest.mark.parametrize("name", EXPLORERS)
def test_every_extreme_gives_a_picture_or_a_reason(name):
    widget = getattr(pva.widgets, name)()
    start, first = {key: control.value for key, control in widget.controls.items()}, widget.picture
    assert widget.error is None and first.startswith(b"\x89PNG")
    settings = [
        {key: value} for key, control in widget.controls.items() for value in extremes(control)
    ]
    settings += [{key: extremes(c)[end] for key, c in widget.controls.items()} for end in (0, -1)]
    pictures = set()
    for setting in settings:
        with warnings.catch_warnings(action="error"):
            widget.set(**start | setting)
        if widget.error is None:
            assert widget.caption and "nan" not in widget.caption.split()
            pictures.add(widget.picture)
        else:
            # Only this widget lets the student ask for an impossible distribution.
            assert name == "rate_draws", (setting, widget.error)
    assert len(pictures) > len(widget.controls) // 2 + 1
    widget.set(**start)
    assert widget.picture == first


def test_a_preset_sets_the_sliders_and_a_slider_leaves_the_preset():
    widget = pva.widgets.redstart_cloning()
    widget.controls["preset"].value = "the paper's priors 3"
    assert widget.controls["a_mean"].value == 3 and widget.controls["sigma_variance"].value == 100
    assert widget.controls["preset"].value == "the paper's priors 3"
    widget.controls["a_mean"].value = 1
    assert widget.controls["preset"].value == "my own"
    widget.controls["k"].value = 10_000
    assert "c is estimated as 0.79" in widget.caption


def test_a_reason_replaces_the_picture_and_stays_text():
    def draw(axes, x):
        if x:
            raise pva.DataError("<b>no</b>")
        return "fine"

    widget = pva.widgets.Explorer({"x": pva.widgets._controls.slider("x", 0, 0, 1)}, draw, alt="")
    widget.controls["x"].value = 1
    assert widget.error == "<b>no</b>" and "&lt;b&gt;no" in widget.children[-1].value
    widget.controls["x"].value = 0
    assert (widget.error, widget.caption) == (None, "fine")
