"""Menus and text boxes with one look, and a form that is made of them."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import ipywidgets as ipw
from traitlets import TraitError

from pvalab import DataError
from pvalab._basics.results import html_text
from pvalab._tables.options import OPTIONS


def look() -> dict[str, Any]:
    layout = ipw.Layout(width="430px", max_width="calc(100% - 4px)")
    return {"style": {"description_width": "170px"}, "layout": layout}


def choice(label: str, options: Sequence[Any], value: Any = None) -> ipw.Widget:
    """A menu of values, or of (label, value) pairs. It starts on `value` or on the first."""
    menu = ipw.Dropdown(options=options, description=label, **look())
    if value is not None:
        menu.value = value
    return menu


# Controls that stand for a function's keyword arguments.

AUTOMATIC = ("find out", "")


class Form(ipw.VBox):
    """Controls by keyword, each beside its help. A control that is empty leaves its keyword out.

    What a user entered comes back when a control with the same label does, until `forget`.
    """

    def __init__(self, on_change: Callable[[str], None]) -> None:
        super().__init__()
        self.children: tuple[ipw.Widget, ...]
        self.controls: dict[str, ipw.Widget] = {}
        self._readers: dict[str, Callable[[Any], Any]] = {}
        self._entered: dict[str, Any] = {}
        self._on_change = on_change

    def add(
        self,
        name: str,
        control: ipw.Widget,
        read: Callable[[Any], Any] | None = None,
        help: str | None = None,
    ) -> None:
        def changed(change: Any) -> None:
            self._entered[control.description] = change.new
            self._on_change(name)

        if control.description in self._entered:
            with suppress(TraitError):  # the menu no longer has that choice
                control.value = self._entered[control.description]
        self.controls[name] = control
        self._readers[name] = read or (lambda value: value)
        control.observe(changed, "value")
        control.tooltip = OPTIONS[name].help if help is None else help
        beside = ipw.HTML(html_text(control.tooltip), layout={"flex": "1 1 260px"})
        layout = {"flex_flow": "row wrap", "align_items": "center"}
        self.children += (ipw.Box([control, beside.add_class("pvalab-help")], layout=layout),)

    def clear(self) -> None:
        rows, self.controls, self.children = self.children, {}, ()
        for row in rows:
            discard(row)

    def forget(self) -> None:
        self.clear()
        self._entered.clear()

    def show(self, name: str, visible: bool) -> None:
        row = self.children[list(self.controls).index(name)]
        row.layout.display = self.controls[name].layout.display = None if visible else "none"

    def arguments(self) -> dict[str, Any]:
        """A control named "columns.time" fills the key "time" of the dict `columns`."""
        arguments: dict[str, Any] = {}
        for name, control in self.controls.items():
            if control.layout.display == "none" or control.value in (None, "", ()):
                continue
            try:
                value = self._readers[name](control.value)
            except DataError as error:
                raise DataError(f"{control.description}: {error}") from None
            keyword, dot, key = name.partition(".")
            if dot:
                arguments.setdefault(keyword, {})[key] = value
            else:
                arguments[name] = value
        return arguments


def discard(control: ipw.Widget) -> None:
    """The kernel keeps every widget until it is closed."""
    for part in getattr(control, "children", ()):
        discard(part)
    for part in (getattr(control, "style", None), control.layout, control):
        if part is not None:
            part.close()


def as_label(words: str) -> str:
    """JupyterLab typesets mathematics in labels, so its marks get look-alikes."""
    return words.replace("$", "＄").replace("\\", "＼")


def text(label: str, value: object = "", hint: str = "") -> ipw.Widget:
    return ipw.Text(
        str(value), description=as_label(label), placeholder=hint, continuous_update=False, **look()
    )


def named_choice(label: str, names: Iterable[str]) -> ipw.Widget:
    return choice(label, [AUTOMATIC, *((name, name) for name in names)])


def several(label: str, options: list[Any], value: list[Any] | None = None) -> ipw.Widget:
    rows = min(max(len(options), 2), 5)
    return ipw.SelectMultiple(
        options=options, value=value or (), rows=rows, description=label, **look()
    )
