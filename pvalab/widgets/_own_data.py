"""From a spreadsheet to a report, in four steps."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import ipywidgets as ipw

import pvalab as pva
from pvalab import DataError, report
from pvalab._basics.errors import collected_warnings, offers_of, spelt
from pvalab._basics.progress import working
from pvalab._basics.results import TABLE_STYLE, html_text, html_warning
from pvalab._tables.options import (
    FILE,
    KINDS,
    OPTIONS,
    TABLE,
    Kind,
    as_call,
    checked_kind,
    for_the_form,
)
from pvalab._tables.reading import reading_of
from pvalab.widgets._controls import AUTOMATIC, Form, choice, text
from pvalab.widgets._explorer import BoxWithStill, Still
from pvalab.widgets._own_forms import (
    EXAMPLE_SETTINGS,
    Choices,
    analysis_controls,
    as_options,
    file_controls,
    population_control,
    prior_controls,
    reader_controls,
)
from pvalab.widgets._own_views import (
    Upload,
    downloads,
    glimpse,
    in_words,
    keep,
    templates,
    understood,
)

_MODEL_KEYS = {"growth", "observation", "initial", "fertile", "plus_group", "noise"}
_OUTDATED = "The settings have changed, so the result below is out of date. Press Run."


class OwnData(BoxWithStill):
    """Upload or name a file, check how it was read, choose an analysis, and take the results away.

    It opens on the file at `path`, or on an analysis of bundled data. `data` is the table as read,
    `report` the `pva.report.Report` of the present settings, and `error` the reason if either could
    not be made. A question about the file shows its choices as buttons. An upload is saved in the
    folder "uploads", so that the report's Python finds it.
    """

    def __init__(self, path: str | PathLike[str] | None = None) -> None:
        self.data: Any = None
        self.report: report.Report | None = None
        self.error: str | None = None
        self._source: Any = None
        self._problem = ""  # the error, less the choices that have buttons
        self._name, self._busy, self._kind_is_given = "", False, False
        self._origin = Form(self._pick_source)
        self._kind = Form(self._kind_changed)
        self._file = Form(lambda name: self._reading_changed("grid", name))
        self._reading = Form(lambda name: self._reading_changed("table", name))
        self._picker = Form(lambda name: self._reading_changed("population", name))
        self._settings = [Form(self._option_changed) for _ in range(4)]
        self._options, self._more, self._priors, self._what_if = self._settings
        self._choices = Choices(self._chosen)
        kinds = [(kind.label, kind.analysis) for kind in KINDS.values()]
        path_help = "A file that is already where Python runs, such as data/counts.xlsx."
        self._origin.add("path", text("or give a path", hint="then press Enter"), help=path_help)
        examples = choice("or try an example", [("choose one", ""), *kinds])
        self._origin.add("example", examples, help="To see a layout and its report.")
        self._kind.add("kind", choice(OPTIONS["kind"].label, [AUTOMATIC, *kinds]))
        super().__init__(self._parts())
        self.add_class("pvalab-own-data")
        if path is None:
            self.set(example="count_series")
            self.run()
        else:
            self.set(path=str(path))

    def _parts(self) -> list[ipw.Widget]:
        self._upload = Upload(self._uploaded)
        self._preview = ipw.HTML()
        self._progress = ipw.HTML()
        self._verdict = ipw.HTML()
        self._result = ipw.HTML().add_class("pvalab-result")
        self._corrections = _folded("Correct how the file is read", self._file, self._reading)
        self._advanced = _folded("Model, method, priors and seed", self._more, self._priors)
        self._scenario = _folded(
            "What if? A ceiling, catastrophes, harvest, releases", self._what_if
        )
        self._button = ipw.Button(description="Run", button_style="primary")
        self._button.on_click(lambda _: self.run())
        return [
            ipw.HTML("<h3>1. Choose your data</h3>"),
            *(self._upload, self._origin, ipw.HTML(templates())),
            ipw.HTML("<h3>2. Check what was understood</h3>"),
            *(self._kind, self._picker, self._preview, self._choices.early, self._corrections),
            ipw.HTML("<h3>3. Run it, as it stands or with your own settings</h3>"),
            *(self._options, self._scenario, self._advanced),
            ipw.HBox([self._button, self._progress]),
            *(self._verdict, self._choices.late, self._result),
        ]

    @property
    def controls(self) -> dict[str, ipw.Widget]:
        """The present controls. Those of step 2 are named "read." and the reader's keyword."""
        reading = self._file.controls | self._reading.controls | self._picker.controls
        forms = (self._origin, self._kind, *self._settings)
        named = {name: control for form in forms for name, control in form.controls.items()}
        return {f"read.{name}": control for name, control in reading.items()} | named

    def set(self, **values: Any) -> None:
        """Set controls to these `values`, by name, one after another as a user would."""
        for name, value in values.items():
            self.controls[name].value = value

    def _uploaded(self, name: str, content: bytes) -> None:
        try:
            path = keep(name, content)
        except (OSError, DataError):
            self._open(content, name, repr(name), None)
            self._preview.value += html_warning(
                "No copy could be saved here. To run the report's Python, put the file beside it."
            )
        else:
            self._open(path, name, repr(path.as_posix()), None)

    def _pick_source(self, control: str) -> None:
        value = self._origin.controls[control].value
        if self._busy or not value:
            return
        if control == "path":
            path = value.strip().strip('"')
            self._open(Path(path), Path(path).name, repr(path), "path")
            return
        template = KINDS[checked_kind(value)].template
        code = f"pva.datasets.template({template!r})"
        self._open(pva.datasets.template(template), f"{template}.csv", code, "example")
        self.set(**EXAMPLE_SETTINGS.get(value, {}))

    def _open(self, source: Any, name: str, code: str, control: str | None) -> None:
        if name != self._name:  # a mended file keeps its settings, and another has its own
            for form in self._settings:
                form.forget()
        self._source, self._name, self._source_code, self._busy = source, name, code, True
        self.set(**{key: v for key, v in {"path": "", "example": ""}.items() if key != control})
        for form in (self._file, self._reading, self._picker):
            form.forget()
        self._choices.forget()
        self._kind_is_given = False
        self._busy, self._result.value, self._corrections.selected_index = False, "", None
        self._update("file")

    def _kind_changed(self, name: str) -> None:
        if not self._busy:
            self._kind_is_given = bool(self._kind.arguments())
            self._reading_changed("grid", name)

    def _reading_changed(self, what: str, name: str) -> None:
        if not self._busy:
            self._choices.forget(name)
            self._update(what)

    def _chosen(self, was_running: bool) -> None:
        self._update("grid")
        if was_running:
            self.run()

    def _update(self, changed: str) -> None:
        """Redo all that follows from a change of the file, its grid, its table or a population."""
        self._outdate()
        self.data, shown = None, [html_text(self._name, "font-weight:bold")]
        self._preview.value = "<progress></progress> Reading the file"
        for form in self._settings:
            form.clear()
        with self._guarded(self._choices.early):
            if changed == "file":
                file_controls(self._file, pva.io.sheet_names(self._source))
            if not self._kind_is_given:
                self.set(kind="")
            given = self._file.arguments() | self._choices.options
            layout = {name: given[name] for name in FILE if name in given}
            grid = pva.io.read_grid(self._source, **layout)
            shown.append(glimpse("As saved", grid))
            if changed in ("file", "grid"):
                self._reading.clear()
                reader = (
                    self._table.reader
                    if self._kind_is_given
                    else pva.io.guess_kind(self._source, **layout)
                )
                reader_controls(self._reading, reader, list(grid.columns))
            with collected_warnings() as warnings:
                self._read(with_picker=changed != "population")
            tables = self.data.values() if isinstance(self.data, dict) else [self.data]
            reading = reading_of(next(iter(tables)))
            self.set(kind=KINDS[reading.kind].analysis)
            shown += [html_text(str(reading), "font-weight:bold"), *understood(self.data, warnings)]
            forms = {"main": self._options, "what if": self._what_if, "more": self._more}
            analysis_controls(forms, self._table, self.data, reading)
        self._scenario.layout.display = None if self._what_if.controls else "none"
        if self.error:
            shown.append(html_warning(self._problem))
            self._corrections.selected_index = None if self._choices.are_open else 0
        self._preview.value = f'{TABLE_STYLE}<div class="pvalab">{"".join(shown)}</div>'
        if self.data is not None:
            self._option_changed("method")

    @property
    def _table(self) -> Kind:
        return KINDS[checked_kind(self._kind.controls["kind"].value)]

    def _reading_options(self) -> dict[str, Any]:
        options = {"kind": checked_kind(self._table.analysis)} if self._kind_is_given else {}
        for form in (self._file, self._reading, self._picker):
            options |= form.arguments()
        return options | self._choices.options

    def _read(self, with_picker: bool) -> None:
        """Read the table, and offer the choice of a population if it holds several."""
        if with_picker:
            self._picker.clear()

        def table() -> Any:
            options = self._reading_options()
            names = options.keys() & {"kind", "combine", *FILE, *TABLE}
            return pva.io.read_any(self._source, **{name: options[name] for name in names})

        try:
            self.data = table()
        except DataError as error:
            offered = [each["population"] for each in error.choices if "population" in each]
            if not with_picker or not offered:
                raise
            population_control(self._picker, getattr(error, "names", offered), "choose one")
            if not self._picker.arguments():
                raise
        else:
            if (
                not with_picker
                or reading_of(self.data).kind != "count-series"
                or self.data.shape[1] == 1
            ):
                return
            population_control(
                self._picker, list(self.data.columns), "each in turn; the first leads"
            )
        if self._picker.arguments():  # the one that was chosen before
            self.data = None
            self.data = table()

    def _option_changed(self, name: str) -> None:
        self._outdate()
        if name != "method":
            self._choices.forget(name)
        if "method" not in self._more.controls or name not in {"method", *_MODEL_KEYS}:
            return
        method = self._more.controls["method"].value
        self._more.show("k", method == "clone")
        with self._guarded(self._choices.late):
            arguments = self._options.arguments() | self._more.arguments()
            given = {key: value for key, value in arguments.items() if key in _MODEL_KEYS}
            names = [] if method == "fit" else self._model(given).param_names
            if [f"priors.{name}" for name in names] != list(self._priors.controls)[::2]:
                self._priors.clear()
                for name in names:
                    prior_controls(self._priors, name, report.meaning(name, self.data.columns))
        if self.error:
            self._verdict.value += html_warning(self._problem)

    def _model(self, given: dict[str, Any]) -> pva.inference.Model:
        """A model with the parameters that the report's will have."""
        if self._table.analysis == "age_classes":
            given.setdefault("plus_group", True)
            return pva.Leslie(self.data, **given)
        build, first = report.GROWTH_MODELS[given.pop("growth", "Gompertz")], self.data.iloc[:, 0]
        return build(first, **{"observation": None} | given)

    def _outdate(self) -> None:
        """A result must never stand unmarked under settings that did not make it."""
        self.report = None
        self._keep(Still())
        self._result.add_class("pvalab-outdated")
        self._verdict.value = html_warning(_OUTDATED) if self._result.value else ""

    @contextmanager
    def _guarded(self, place: ipw.Box) -> Iterator[None]:
        """An error in this block becomes `error`, and its choices buttons in that `place`."""
        self.error, self._busy, self._button.disabled = None, True, True
        self._choices.offer([], place)
        try:
            yield
        except OSError as error:
            self.error = self._problem = str(error)
        except DataError as error:
            choices = offers_of(error.args[0])
            self.error = in_words(error.args[0])
            self._problem = spelt(error.args[0], lambda o: "" if o in choices else for_the_form(o))
            self._choices.offer(choices, place)
        except Exception as error:
            # Jupyter hides a callback's traceback, so even a bug must be shown here.
            self._verdict.value = html_warning(f"pvalab failed unexpectedly: {error!r}")
            raise
        finally:
            self._busy, self._progress.value = False, ""
            self._button.disabled = self.data is None

    def run(self) -> None:
        """Do what the Run button does."""
        if self.data is None:
            return
        self.report, self._result.value, self._verdict.value = None, "", ""
        self._keep(Still())
        started = time.monotonic()

        def show_time() -> None:
            seconds = time.monotonic() - started
            self._progress.value = f"<progress></progress> Working: {seconds:.0f} s"

        with self._guarded(self._choices.late), working(None, on_tick=show_time):
            show_time()
            entered = {k: v for form in self._settings for k, v in form.arguments().items()}
            options = as_options(entered, self._table) | self._reading_options()
            result = report.from_file(self._source, **options)
            if isinstance(self._source, bytes):
                result.title += f": {self._name}"
            result.code = as_call(self._source_code, options | {"rng": result.settings["seed"]})
            self._result.value = downloads(result.files()) + result._repr_html_()
            self._result.remove_class("pvalab-outdated")
            self._upload.runs += 1
            self.report = result
            self._keep(_still_of(result))
        if self.error:
            self._verdict.value = html_warning(self._problem)


def _still_of(result: report.Report) -> Still:
    caption = " ".join(result.text("form").split())
    if not result.figures:
        return Still(caption=caption)
    name = "forecast" if "forecast" in result.figures else list(result.figures)[-1]
    return Still(result.picture(name), "A figure from the report.", caption)


def _folded(title: str, *forms: Form) -> ipw.Widget:
    return ipw.Accordion([ipw.VBox(forms)], titles=[title])
