"""The labs' interactive pictures. Each function returns a widget to show in a notebook."""

from pvalab.widgets._explorer import Explorer

__all__ = [
    "Explorer",
]
