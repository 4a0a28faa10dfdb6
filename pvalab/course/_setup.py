"""The first cell of every lab."""

import sys
import warnings
from typing import Any

import pandas as pd

from pvalab._errors import PVAWarning
from pvalab._results import format_number, html_warning


class _Notice:
    def __init__(self, text: str) -> None:
        self._text = text

    def __repr__(self) -> str:
        return f"Warning: {self._text}"

    def _repr_html_(self) -> str:
        return html_warning(self._text)


def setup() -> None:
    """Use the labs' figure style, short numbers in tables, and warnings in plain words."""
    from IPython.display import display

    from pvalab.plots import use_style

    def show(message: Any, category: type[Warning], *where: Any) -> None:
        if issubclass(category, PVAWarning):
            display(_Notice(str(message)))
        else:
            sys.stderr.write(warnings.formatwarning(message, category, *where[:2]))

    use_style()
    pd.set_option("display.float_format", format_number, "display.html.use_mathjax", False)
    warnings.simplefilter("always", PVAWarning)
    warnings.showwarning = show  # type: ignore[assignment]
