"""A question's choices as buttons, and the answers that were given."""

from collections.abc import Callable
from typing import Any

import ipywidgets as ipw

from pvalab._messages import Offer
from pvalab._options import added
from pvalab._results import html_text
from pvalab.widgets._form import as_label, discard


class Choices:
    """`early` stands under the table as it was read, and `late` under the Run button.

    `on_change` is told whether the question came from a run.
    """

    def __init__(self, on_change: Callable[[bool], None]) -> None:
        self.early, self.late = (ipw.VBox().add_class("pvalab-choices") for _ in range(2))
        self.are_open = False
        self._taken: list[Offer] = []
        self._on_change = on_change

    @property
    def options(self) -> dict[str, Any]:
        """What the answers so far come to."""
        options: dict[str, Any] = {}
        for offer in self._taken:
            options |= added(options, offer.options)
        return options

    def forget(self, control: str | None = None) -> None:
        """Drop every answer, or those that a `control` now overrules."""
        name = control and control.partition(".")[0]
        self._taken = [offer for offer in self._taken if name and name not in offer.options]

    def offer(self, offers: list[Offer], place: ipw.Box) -> None:
        """Show a button for each offer in that `place`, and the earlier answers."""
        for box in (self.early, self.late):
            old, box.children = box.children, ()
            for widget in old:
                discard(widget)
        self.are_open = bool(offers)
        place.children = [self._button(o.words, [*self._taken, o], place, "info") for o in offers]
        if self._taken:
            answers = html_text(f"You answered: {'. '.join(o.words for o in self._taken)}.")
            undo = self._button("Take back the last answer", self._taken[:-1], self.early, "")
            self.early.children += (ipw.HTML(answers), undo)

    def _button(self, words: str, taken: list[Offer], place: ipw.Box, style: str) -> ipw.Button:
        def press(_: ipw.Button) -> None:
            self._taken = taken
            self._on_change(place is self.late)

        layout = {"width": "fit-content", "max_width": "100%"}
        button = ipw.Button(description=as_label(words), button_style=style, layout=layout)
        button.on_click(press)
        return button
