"""The options that every reader takes."""

from dataclasses import dataclass, field
from typing import TypedDict

from pvalab.io._grid import Grid, load, load_all
from pvalab.io._notes import Notes
from pvalab.io._numbers import Missing, Numbers
from pvalab.io._source import Source


class Options(TypedDict, total=False):
    """See `help(pvalab.io)`. Each is found from the file if it is left out."""

    sheet: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    header: int | None
    missing: Missing


@dataclass
class Reading:
    """One file, the options for it, and the `notes` on what was decided."""

    source: Source
    options: Options
    notes: Notes = field(default_factory=Notes)

    def __post_init__(self) -> None:
        for name in self.options.keys() - Options.__annotations__.keys():
            raise TypeError(f"The reader got an unexpected keyword argument {name!r}.")

    @property
    def header(self) -> int | None:
        return self.options.get("header")

    def grid(self) -> Grid:
        return load(self.source, *self._layout, self.notes)

    def every_grid(self) -> list[Grid]:
        return load_all(self.source, *self._layout, self.notes)

    def numbers(self, grid: Grid) -> Numbers:
        return Numbers(grid, self.options.get("decimal"), self.options.get("missing"), self.notes)

    @property
    def _layout(self) -> tuple[str | None, str | None, str | None]:
        return (
            self.options.get("sheet"),
            self.options.get("encoding"),
            self.options.get("separator"),
        )
