"""Controls that stand for a function's keyword arguments, and the call that they spell out."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import ipywidgets as ipw
from traitlets import TraitError

from pvalab import DataError, matrix
from pvalab._results import html_text
from pvalab.widgets._controls import choice, look

AUTOMATIC = ("find out", "")


class Form(ipw.VBox):
    """Controls by keyword, each beside its help. A control that is empty leaves its keyword out.

    What a user entered comes back when a control with the same label does, until `forget`.
    """

    def __init__(self, on_change: Callable[[str], None], help: Mapping[str, str]) -> None:
        super().__init__()
        self.children: tuple[ipw.Widget, ...]
        self.controls: dict[str, ipw.Widget] = {}
        self._readers: dict[str, Callable[[Any], Any]] = {}
        self._entered: dict[str, Any] = {}
        self._on_change, self._help = on_change, help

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
        control.tooltip = self._help[name.partition(".")[0]] if help is None else help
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
            except ValueError as error:
                reason = (
                    error if isinstance(error, DataError) else f"{control.value!r} is no number."
                )
                raise DataError(f"{control.description}: {reason}") from None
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


def text(label: str, value: object = "", hint: str = "") -> ipw.Widget:
    # JupyterLab typesets mathematics in labels, so its marks get look-alikes.
    label = label.replace("$", "＄").replace("\\", "＼")
    return ipw.Text(
        str(value), description=label, placeholder=hint, continuous_update=False, **look()
    )


def named_choice(label: str, names: Iterable[str]) -> ipw.Widget:
    return choice(label, [AUTOMATIC, *((name, name) for name in names)])


def several(label: str, options: list[Any], value: list[Any] | None = None) -> ipw.Widget:
    rows = min(max(len(options), 2), 5)
    return ipw.SelectMultiple(
        options=options, value=value or (), rows=rows, description=label, **look()
    )


def number(entry: str) -> int | float:
    """What a user typed. A comma is refused: it could mark decimals or thousands."""
    if "," in entry:
        raise DataError(f"write {entry!r} with a decimal point, and nothing between thousands.")
    value = float(entry)
    return int(value) if value.is_integer() else value


def words(entry: str) -> list[str]:
    return [word.strip().strip('"') for word in entry.split(";") if word.strip()]


def conditions(
    entry: str, form: str = "a column, an equals sign and a value, such as site = north"
) -> dict[str, str]:
    pairs = [word.partition("=") for word in words(entry)]
    if not all(sign for _, sign, _ in pairs):
        raise DataError(f"write {form}.")
    return {name.strip(): value.strip() for name, _, value in pairs}


@dataclass
class Call:
    """A call of a public function, which can be made, or printed as Python."""

    name: str
    function: Callable[..., Any]
    keywords: Mapping[str, Any] = field(default_factory=dict)

    def __call__(self, *first: Any) -> Any:
        return self.function(*first, **{key: _made(value) for key, value in self.keywords.items()})

    def __repr__(self) -> str:
        return self.code()

    def code(self, *first: str) -> str:
        parts = [*first, *(f"{key}={value!r}" for key, value in self.keywords.items())]
        line = f"{self.name}({', '.join(parts)})"
        if len(line) <= 80:
            return line
        return f"{self.name}(\n" + "".join(f"    {part},\n" for part in parts) + ")"


def _made(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _made(item) for key, item in value.items()}
    return value() if isinstance(value, Call) else value


def prior_controls(form: Form, name: str, meaning: str) -> None:
    """A menu of distributions for one parameter, and a box for its two numbers."""
    families = ["normal", "lognormal", "beta", "uniform"]
    family = choice(f"prior for {name}", [("weak default", ""), *((f, f) for f in families)])
    numbers = text(f"its numbers ({name})", hint="mean and SD, such as 0.5 0.2")

    def read(kind: str) -> Call:
        keys = ("low", "high") if kind == "uniform" else ("mean", "sd")
        entries = numbers.value.replace(";", " ").split()
        if len(entries) != 2:
            raise DataError(f"give its {' and '.join(keys)}, with a space between them.")
        given = dict(zip(keys, map(number, entries), strict=True))
        prior = Call(f"pva.matrix.{kind}", getattr(matrix, kind), given)
        prior()  # so that impossible moments are reported under the parameter's name
        return prior

    def hint(change: Any) -> None:
        is_range = change.new == "uniform"
        numbers.placeholder = (
            "low and high, such as 0 1" if is_range else "mean and SD, such as 0.5 0.2"
        )

    def check_used(entry: str) -> None:
        if entry.strip() and not family.value:
            raise DataError(f"the prior for {name} needs a distribution too. Choose one above.")

    family.observe(hint, "value")
    form.add(f"priors.{name}", family, read, f"This is {meaning}.")
    form.add(f"_numbers.{name}", numbers, check_used)
