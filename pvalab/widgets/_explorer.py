"""Controls above one picture and its caption."""

from base64 import b64encode
from collections.abc import Callable, Mapping
from io import BytesIO
from typing import Any

import ipywidgets as ipw
import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.transforms import ScaledTranslation

from pvalab._errors import DataError, collected_warnings
from pvalab._results import html_text, html_warning
from pvalab.plots._style import STYLE

_GAP = 0.85  # inches between panels


class Explorer(ipw.VBox):
    """Redraws a picture whenever a control changes.

    `draw(axes, **values)` gets a list of empty Axes, `panels` = (rows, columns) of them, and each
    control's value by name. It returns a sentence for the caption. `alt` describes the picture.
    `size` and `left`, the margin for the first panel's labels, are in inches. A setting that
    cannot be computed shows its reason in place of the picture, and sets `error`.
    """

    def __init__(
        self,
        controls: Mapping[str, ipw.Widget],
        draw: Callable[..., str],
        *,
        alt: str,
        panels: tuple[int, int] = (1, 1),
        size: tuple[float, float] = (9, 3.4),
        left: float = _GAP,
    ) -> None:
        self.controls = dict(controls)
        self.caption = ""
        self.error: str | None = None
        self._draw, self._alt = draw, alt
        self._paused = False
        self._shown: dict[str, Any] | None = None
        with mpl.rc_context(STYLE):
            figure = Figure(figsize=size)
            figure.set_layout_engine("none")
            grid = figure.subplots(*panels, squeeze=False, gridspec_kw=_margins(panels, size, left))
        self._axes = list(grid.flat)
        for position, ax in enumerate(self._axes):
            _pin_labels(ax, _GAP if position % panels[1] else left)
        self._canvas = FigureCanvasAgg(figure)
        self._image = ipw.Image(layout={"max_width": "100%", "object_fit": "contain"})
        self._text = ipw.HTML()
        row = ipw.HBox(list(self.controls.values()), layout={"flex_flow": "row wrap"})
        super().__init__([row, self._image, self._text], layout={"align_items": "flex-start"})
        self.add_class("pvalab-explorer")
        for control in self.controls.values():
            control.observe(self._redraw, "value")
        self._redraw()

    @property
    def picture(self) -> bytes:
        """The current picture, as PNG."""
        return bytes(self._image.value)

    def set(self, **values: Any) -> None:
        """Move several controls, and redraw once."""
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
            with mpl.rc_context(STYLE), collected_warnings() as doubts:
                for ax in self._axes:
                    _wipe(ax)
                self.caption = self._draw(self._axes, **values)
                self._image.value = self._png()
        except Exception as error:
            # Jupyter hides a callback's traceback, so even a bug must be shown here.
            self.error, self.caption = str(error), ""
            self._image.layout.visibility = "hidden"
            self._text.value = html_warning(f"These settings cannot be computed. {error}")
            if not isinstance(error, DataError):
                raise
        else:
            self.error = None
            self._image.layout.visibility = "visible"
            # The Image widget has no alt text, so screen readers get it here.
            alt = html_text(self._alt, "position:absolute;clip-path:inset(50%);height:1px")
            self._text.value = alt + html_text(self.caption) + "".join(map(html_warning, doubts))

    def _png(self) -> bytes:
        self._canvas.draw()
        png = BytesIO()
        imsave(png, self._canvas.buffer_rgba(), format="png", pil_kwargs={"compress_level": 2})
        return png.getvalue()

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, Any]:
        # The still picture is what a reader sees where widgets cannot run.
        bundle = super()._repr_mimebundle_(**kwargs)
        still = b64encode(self.picture).decode()
        return {**bundle, "image/png": still, "text/plain": f"{self._alt} {self.caption}"}


def _wipe(ax: Axes) -> None:
    """Empty the Axes but keep their ticks, which `Axes.clear` would take 30 ms to rebuild."""
    for artist in [*ax.lines, *ax.patches, *ax.collections, *ax.texts, *ax.images]:
        artist.remove()
    ax.containers.clear()
    ax.legend_ = None
    ax.set(xscale="linear", yscale="linear", xlim=(0, 1), ylim=(0, 1), xlabel="", ylabel="")
    ax.set_title("")
    ax.locator_params(nbins=5)  # tick labels take most of a redraw's time
    ax.set_prop_cycle(None)
    ax.set_visible(True)
    ax.relim()
    ax.set_autoscale_on(True)


def _pin_labels(ax: Axes, margin: float) -> None:
    """Fix the axis labels in place, or each redraw would measure every tick label twice."""
    inches = ax.figure.dpi_scale_trans
    ax.xaxis.set_label_coords(0.5, 0, ax.transAxes + ScaledTranslation(0, -0.3, inches))
    ax.yaxis.set_label_coords(0, 0.5, ax.transAxes + ScaledTranslation(0.23 - margin, 0, inches))


def _margins(panels: tuple[int, int], size: tuple[float, float], left: float) -> dict[str, float]:
    """Fixed margins: a layout engine would double the time of each redraw."""
    (rows, columns), (width, height) = panels, size
    right, bottom, top, across, down = 0.25, 0.55, 0.35, _GAP, _GAP
    panel_width = (width - left - right - across * (columns - 1)) / columns
    panel_height = (height - bottom - top - down * (rows - 1)) / rows
    return {
        "left": left / width,
        "right": 1 - right / width,
        "bottom": bottom / height,
        "top": 1 - top / height,
        "wspace": across / panel_width,
        "hspace": down / panel_height,
    }
