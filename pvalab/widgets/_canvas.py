"""A figure that is redrawn quickly. Matplotlib spends most of a redraw on ticks and labels."""

from io import BytesIO
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.transforms import ScaledTranslation

GAP = 0.85  # inches between panels


class Canvas:
    """A grid of Axes with fixed margins. `size` and the `left` margin are in inches."""

    def __init__(self, panels: tuple[int, int], size: tuple[float, float], left: float) -> None:
        figure = Figure(figsize=size)
        figure.set_layout_engine("none")
        grid = figure.subplots(*panels, squeeze=False, gridspec_kw=_margins(panels, size, left))
        self.axes: list[Axes] = list(grid.flat)
        for position, ax in enumerate(self.axes):
            _pin_labels(ax, GAP if position % panels[1] else left)
        self._agg = FigureCanvasAgg(figure)
        self._frames: list[Any] = []
        self._backdrop: Any = None

    def wipe(self) -> None:
        """Empty the Axes but keep their ticks, which `Axes.clear` would take 30 ms to rebuild."""
        for ax in self.axes:
            for artist in _contents(ax):
                artist.remove()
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
        """The picture. Ticks and labels are drawn again only if some of them have changed."""
        contents = [artist for ax in self.axes for artist in _contents(ax)]
        frames = [_frame(ax) for ax in self.axes]
        if frames == self._frames:
            self._agg.restore_region(self._backdrop)
        else:
            for artist in contents:
                artist.set_animated(True)
            self._agg.draw()
            self._frames, self._backdrop = frames, self._agg.copy_from_bbox(self._agg.figure.bbox)
        for artist in contents:
            self._agg.figure.draw_artist(artist)
        png = BytesIO()
        imsave(png, self._agg.buffer_rgba(), format="png", pil_kwargs={"compress_level": 1})
        return png.getvalue()


def _contents(ax: Axes) -> list[Artist]:
    """What was plotted, in the order of drawing."""
    plotted = {*ax.lines, *ax.patches, *ax.collections, *ax.texts, *ax.images, ax.get_legend()}
    return sorted((a for a in ax.get_children() if a in plotted), key=Artist.get_zorder)


def _frame(ax: Axes) -> list[Any]:
    """All that decides how the empty Axes look."""
    frame: list[Any] = [ax.get_xlim(), ax.get_ylim(), ax.get_title("left")]
    for axis in (ax.xaxis, ax.yaxis):
        places = list(axis.get_majorticklocs())
        labels = axis.get_major_formatter().format_ticks(places)
        frame += [axis.get_scale(), axis.get_label_text(), places, labels]
    return frame


def _pin_labels(ax: Axes, margin: float) -> None:
    """Fix the axis labels in place, or each redraw would measure every tick label twice."""
    inches = ax.figure.dpi_scale_trans
    ax.xaxis.set_label_coords(0.5, 0, ax.transAxes + ScaledTranslation(0, -0.3, inches))
    ax.yaxis.set_label_coords(0, 0.5, ax.transAxes + ScaledTranslation(0.23 - margin, 0, inches))


def _margins(panels: tuple[int, int], size: tuple[float, float], left: float) -> dict[str, float]:
    """Fixed margins: a layout engine would double the time of each redraw."""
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
