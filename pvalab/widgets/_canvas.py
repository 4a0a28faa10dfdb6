"""A figure that can be redrawn quickly.

Matplotlib spends most of a redraw on ticks and labels, so each axis is kept as a layer of pixels.
"""

from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation
from PIL import Image

GAP = 0.85  # inches between panels


class Canvas:
    """A grid of Axes with fixed margins. `size` and the `left` margin are in inches."""

    def __init__(self, panels: tuple[int, int], size: tuple[float, float], left: float) -> None:
        figure = Figure(figsize=size)
        figure.set_layout_engine("none")
        grid = figure.subplots(*panels, squeeze=False, gridspec_kw=_margins(panels, size, left))
        self.axes: list[Axes] = list(grid.flat)
        for position, ax in enumerate(self.axes):
            _pin_labels(ax, min(GAP, left) if position % panels[1] else left)
        self._agg = FigureCanvasAgg(figure)
        self._layers: dict[Axis, tuple[list[Any], np.ndarray]] = {}

    def wipe(self) -> None:
        """Empty the Axes but keep their ticks, which `Axes.clear` would take 30 ms to rebuild."""
        for ax in self.axes:
            for artist in [*ax.lines, *ax.patches, *ax.collections, *ax.texts, *ax.images]:
                artist.remove()
            ax.legend_ = None
            ax.containers.clear()
            ax.set_xscale("linear")
            ax.set_yscale("linear")
            ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="", ylabel="")
            ax.set_title("")
            ax.locator_params(nbins=5)
            ax.set_prop_cycle(None)
            ax.relim()
            ax.set_autoscale_on(True)

    def png(self) -> bytes:
        """The picture. Each axis is drawn again only if its ticks or labels have changed."""
        pixels, figure = np.asarray(self._agg.get_renderer().buffer_rgba()), self._agg.figure
        for axis in [axis for ax in self.axes for axis in (ax.xaxis, ax.yaxis)]:
            appearance = _appearance(axis)
            if axis not in self._layers or self._layers[axis][0] != appearance:
                pixels[:] = 255
                figure.draw_artist(axis)
                self._layers[axis] = appearance, pixels.copy()
        pixels[:] = 255
        for _, layer in self._layers.values():
            # The darker pixel wins, as the background is white.
            np.minimum(pixels, layer, out=pixels)
        for ax in self.axes:
            for artist in sorted(ax.get_children(), key=Artist.get_zorder):
                if artist not in (ax.xaxis, ax.yaxis, ax.patch):
                    figure.draw_artist(artist)
        png = BytesIO()
        Image.fromarray(pixels).convert("RGB").save(png, "png", compress_level=1)
        return png.getvalue()


def _appearance(axis: Axis) -> list[Any]:
    """Everything that decides how an axis is drawn, to compare with the last redraw."""
    limits, places = list(axis.get_view_interval()), list(axis.get_majorticklocs())
    labels = axis.get_major_formatter().format_ticks(places)
    return [places and limits, places, labels, axis.get_scale(), axis.get_label_text()]


def _pin_labels(ax: Axes, margin: float) -> None:
    """Fix the axis labels in place, or each redraw would measure every tick label twice."""
    inches = ax.figure.dpi_scale_trans
    ax.xaxis.set_label_coords(0.5, 0, ax.transAxes + ScaledTranslation(0, -0.3, inches))
    ax.yaxis.set_label_coords(0, 0.5, ax.transAxes + ScaledTranslation(0.23 - margin, 0, inches))


def _margins(panels: tuple[int, int], size: tuple[float, float], left: float) -> dict[str, float]:
    """Fixed margins, as options of a GridSpec. A layout engine would double a redraw's time."""
    (rows, columns), (width, height) = panels, size
    right, bottom, top, across, down = 0.25, 0.55, 0.35, GAP, GAP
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
