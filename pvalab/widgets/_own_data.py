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
from pvalab._errors import collected_warnings
from pvalab._progress import working
from pvalab._results import TABLE_STYLE, html_text, html_warning
from pvalab.widgets._controls import choice
from pvalab.widgets._form import Call, Form, number, prior_controls, text
from pvalab.widgets._own_forms import (
    EXAMPLE_SETTINGS,
    KINDS,
    file_controls,
    population_control,
    reader_controls,
)
from pvalab.widgets._own_help import ANALYSIS, READING
from pvalab.widgets._own_views import downloads, glimpse, templates, understood
from pvalab.widgets._own_what_if import what_if_controls
from pvalab.widgets._still import BoxWithStill, Still
from pvalab.widgets._upload import Upload, keep

_MODEL_KEYS = {"growth", "observation", "initial", "fertile", "plus_group", "noise"}
_OUTDATED = "The settings have changed, so the result below is out of date. Press Run."


class OwnData(BoxWithStill):
    """Upload or name a file, check how it was read, choose an analysis, and take the results away.

    It opens on the file at `path`, or on an analysis of bundled data. `data` is the table as read,
    `report` the `pva.report.Report` of the present settings, and `error` the reason if either could
    not be made. An upload is saved in the folder "uploads", so that the report's Python finds it.
    """

    def __init__(self, path: str | PathLike[str] | None = None) -> None:
        self.data: Any = None
        self.report: report.Report | None = None
        self.error: str | None = None
        self._source: Any = None
        self._name, self._busy, self._reading_doubts = "", False, list[str]()
        self._origin = Form(self._pick_source, READING)
        self._kind = Form(lambda _: self._update("kind"), READING)
        self._file = Form(lambda _: self._update("grid"), READING)
        self._reading = Form(lambda _: self._update("table"), READING)
        self._picker = Form(lambda _: self._update("population"), READING)
        self._settings = [Form(self._option_changed, ANALYSIS) for _ in range(4)]
        self._options, self._more, self._priors, self._what_if = self._settings
        examples = [("choose one", ""), *((kind.label, name) for name, kind in KINDS.items())]
        self._origin.add("path", text("or give a path", hint="then press Enter"))
        self._origin.add("example", choice("or try an example", examples))
        self._kind.add("kind", choice("kind of table", examples[1:]))
        super().__init__(self._parts())
        self.add_class("pvalab-own-data")
        if path is None:
            self.set(example="count_series")
            self.run()
        else:
            self.set(path=str(path))

    def _parts(self) -> list[ipw.Widget]:
        self._upload = Upload(self._uploaded)
        self._preview, self._progress, self._verdict = ipw.HTML(), ipw.HTML(), ipw.HTML()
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
            *(self._kind, self._picker, self._preview, self._corrections),
            ipw.HTML("<h3>3. Run it, as it stands or with your own settings</h3>"),
            *(self._options, self._scenario, self._advanced),
            ipw.HBox([self._button, self._progress]),
            *(self._verdict, self._result),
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
        template = KINDS[value].template
        code = f"pva.datasets.template({template!r})"
        self._open(pva.datasets.template(template), f"{template}.csv", code, "example", value)
        self.set(**EXAMPLE_SETTINGS.get(value, {}))

    def _open(
        self, source: Any, name: str, code: str, control: str | None, kind: str | None = None
    ) -> None:
        if name != self._name:  # a mended file keeps its settings, and another has its own
            for form in self._settings:
                form.forget()
        self._source, self._name, self._source_code, self._busy = source, name, code, True
        self.set(**{key: v for key, v in {"path": "", "example": ""}.items() if key != control})
        for form in (self._file, self._reading, self._picker):
            form.forget()
        self._busy, self._result.value, self._corrections.selected_index = False, "", None
        self._update("file", kind)

    def _update(self, changed: str, kind: str | None = None) -> None:
        """Redo all that follows from a change of the file, its grid, kind, table or population."""
        if self._busy:
            return
        self._outdate()
        self.data, shown = None, [html_text(self._name, "font-weight:bold")]
        self._preview.value = "<progress></progress> Reading the file"
        for form in self._settings:
            form.clear()
        with self._guarded():
            if changed == "file":
                file_controls(self._file, pva.io.sheet_names(self._source))
            layout = self._file.arguments()
            grid = pva.io.read_grid(self._source, **layout)
            shown.append(glimpse("As saved", grid))
            if changed == "file":
                guess = pva.io.guess_kind(self._source, **layout)
                self.set(kind=kind or next(n for n, k in KINDS.items() if k.reader == guess))
            if changed not in ("table", "population"):
                self._reading.clear()
                reader_controls(self._reading, KINDS[self._analysis].reader, list(grid.columns))
            if changed != "population":
                self._read_whole(may_guess=changed == "file" and kind is None)
            if self.data is None or self._picker.arguments():
                self._read_table()
            shown += understood(self.data, self._reading_doubts)
            KINDS[self._analysis].controls(self._options, self._more, self.data)
            years = text("generation length (years)", hint="optional")
            self._options.add("generation_length", years, number)
            self._more.add("rng", text("seed", 1), number)
            what_if_controls(self._what_if, self._analysis, self.data)
        self._scenario.layout.display = None if self._what_if.controls else "none"
        if self.error:
            shown.append(html_warning(self.error))
            self._corrections.selected_index = 0
        self._preview.value = f'{TABLE_STYLE}<div class="pvalab">{"".join(shown)}</div>'
        if self.data is not None:
            self._option_changed("method")

    @property
    def _analysis(self) -> str:
        return str(self._kind.controls["kind"].value)

    def _read_table(self) -> None:
        self.data, name = None, f"read_{KINDS[self._analysis].reader}"
        arguments = self._file.arguments() | self._reading.arguments() | self._picker.arguments()
        self._read = Call(f"pva.{name}", getattr(pva, name), arguments)
        with collected_warnings() as self._reading_doubts:
            self.data = self._read(self._source)

    def _read_whole(self, may_guess: bool) -> None:
        """Read every population, and offer the choice of one if there are several."""
        self._picker.clear()
        try:
            self._read_table()
        except pva.io.ManyPopulations as many:
            population_control(self._picker, many.names, must_choose=True)
            return
        if may_guess:
            self.set(kind=report.suggest(self.data))
        names = list(self.data.columns) if self._analysis == "count_series" else []
        labels = [grid.attrs for grid in self.data.values()] if isinstance(self.data, dict) else []
        names += dict.fromkeys(label["population"] for label in labels if label.get("population"))
        if len(names) > 1:
            species = {label.get("species") for label in labels}
            population_control(self._picker, names, must_choose=len(species) > 1)

    def _option_changed(self, name: str) -> None:
        self._outdate()
        if "method" not in self._more.controls or name not in {"method", *_MODEL_KEYS}:
            return
        method = self._more.controls["method"].value
        self._more.show("k", method == "clone")
        with self._guarded():
            arguments = self._options.arguments() | self._more.arguments()
            given = {key: value for key, value in arguments.items() if key in _MODEL_KEYS}
            names = [] if method == "fit" else self._model(given).param_names
            if [f"priors.{name}" for name in names] != list(self._priors.controls)[::2]:
                self._priors.clear()
                for name in names:
                    prior_controls(self._priors, name, report.meaning(name, self.data.columns))
        if self.error:
            self._verdict.value += html_warning(self.error)

    def _model(self, given: dict[str, Any]) -> pva.inference.Model:
        """A model with the parameters that the report's will have."""
        if self._analysis == "age_classes":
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
    def _guarded(self) -> Iterator[None]:
        self.error, self._busy, self._button.disabled = None, True, True
        try:
            yield
        except (DataError, OSError) as error:
            self.error = str(error)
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
        name, started = self._analysis, time.monotonic()

        def show_time() -> None:
            seconds = time.monotonic() - started
            self._progress.value = f"<progress></progress> Working: {seconds:.0f} s"

        with self._guarded(), working(None, on_tick=show_time):
            show_time()
            arguments = {k: v for form in self._settings for k, v in form.arguments().items()}
            arguments.pop("_numbers", None)
            if (required := KINDS[name].required) and required[0] not in arguments:
                raise DataError(required[1])
            analysis = Call(f"pva.report.{name}", getattr(report, name), arguments)
            result = analysis(self.data)
            result.title += f": {self._name}"
            result.warnings[:0] = self._reading_doubts
            result.code = (
                f"import pvalab as pva\n\ndata = {self._read.code(self._source_code)}\n"
                f"report = {analysis.code('data')}\nprint(report)"
            )
            self._result.value = downloads(result.files()) + result._repr_html_()
            self._result.remove_class("pvalab-outdated")
            self._upload.runs += 1
            self.report = result
            self._keep(_still_of(result))
        if self.error:
            self._verdict.value = html_warning(self.error)


def _still_of(result: report.Report) -> Still:
    caption = " ".join(str(result).split())
    if not result.figures:
        return Still(caption=caption)
    name = "forecast" if "forecast" in result.figures else list(result.figures)[-1]
    return Still(result.picture(name), "A figure from the report.", caption)


def _folded(title: str, *forms: Form) -> ipw.Widget:
    return ipw.Accordion([ipw.VBox(forms)], titles=[title])
