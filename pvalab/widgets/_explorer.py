"""Controls above one picture and its caption."""

from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets as ipw

from pvalab._errors import DataError, collected_warnings
from pvalab._messages import spelt
from pvalab._results import html_image, html_text, html_warning
from pvalab.plots import styled
from pvalab.widgets._canvas import GAP, Canvas
from pvalab.widgets._still import BoxWithStill, Still


class Explorer(BoxWithStill):
    """Redraws a picture whenever a control changes.

    A setting that cannot be computed shows its reason in place of the picture, and sets `error`.
    Warnings come without any advice that needs code.

    Args:
        controls: ipywidgets, by name.
        draw: `draw(axes, **values)` gets a list of empty Axes and each control's value by name. It
            returns a sentence for the caption.
        alt: describes the picture.
        panels: the (rows, columns) of Axes.
        size: of the picture, in inches.
        left: the margin for the first panel's labels, in inches.
    """

    def __init__(
        self,
        controls: Mapping[str, ipw.Widget],
        draw: Callable[..., str],
        *,
        alt: str,
        panels: tuple[int, int] = (1, 1),
        size: tuple[float, float] = (9, 3.4),
        left: float = GAP,
    ) -> None:
        self.controls = dict(controls)
        self.caption = ""
        self.error: str | None = None
        self._draw, self._alt = draw, alt
        self._paused = False
        self._shown: dict[str, Any] | None = None
        with styled():
            self._canvas = Canvas(panels, size, left)
        self._image = ipw.HTML()
        self._text = ipw.HTML()
        row = ipw.HBox(list(self.controls.values()), layout={"flex_flow": "row wrap"})
        super().__init__([row, self._image, self._text])
        self.add_class("pvalab-explorer")
        for control in self.controls.values():
            control.observe(self._redraw, "value")
        self._redraw()

    @property
    def picture(self) -> bytes:
        """The current picture, as PNG."""
        return self._still.png

    def set(self, **values: Any) -> None:
        """Move several controls to these `values`, by name, and redraw once."""
        was_paused, self._paused = self._paused, True
        try:
            for name, value in values.items():
                self.controls[name].value = value
        finally:
            self._paused = was_paused
        self._redraw()

    def _redraw(self, _change: object = None) -> None:
        values = {name: control.value for name, control in self.controls.items()}
        if self._paused or values == self._shown:
            return
        self._shown = values
        try:
            with styled(), collected_warnings() as doubts:
                self._canvas.wipe()
                self.caption = self._draw(self._canvas.axes, **values)
                png = self._canvas.png()
        except Exception as error:
            # Jupyter hides a callback's traceback, so even a bug must be shown here.
            self.error, self.caption = str(error), ""
            self._image.layout.visibility = "hidden"
            self._text.value = html_warning(f"These settings cannot be computed. {error}")
            self._keep(Still(caption=self.error))
            if not isinstance(error, DataError):
                raise
        else:
            self.error = None
            self._image.layout.visibility = "visible"
            self._image.value = html_image(png, self._alt)
            warnings = [html_warning(spelt(doubt)) for doubt in doubts]
            caption = html_text(self.caption).replace(" %", "&nbsp;%")
            self._text.value = caption + "".join(warnings)
            self._keep(Still(png, self._alt, self.caption))
