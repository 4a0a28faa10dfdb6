"""From a spreadsheet to a report, in four steps."""

from base64 import b64encode
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from mimetypes import guess_type
from os import PathLike
from pathlib import Path
from typing import Any

import ipywidgets as ipw
import pandas as pd

import pvalab as pva
from pvalab import DataError, report
from pvalab._errors import collected_warnings
from pvalab._files import zipped
from pvalab._results import TABLE_STYLE, html_table, html_text, html_warning
from pvalab.widgets._controls import choice
from pvalab.widgets._form import Call, Form, number, prior_controls, text
from pvalab.widgets._own_forms import (
    EXAMPLE_SETTINGS,
    KINDS,
    file_controls,
    look_like_age_classes,
    reader_controls,
)

_MODEL_KEYS = {"growth", "observation", "initial", "fertile", "plus_group", "noise"}


class OwnData(ipw.VBox):
    """Upload or name a file, check how it was read, choose an analysis, and take the results away.

    It opens on the file at `path`, or on an analysis of bundled data. `data` is the table as read,
    `report` the last `pva.report.Report`, and `error` the reason if either could not be made.
    """

    def __init__(self, path: str | PathLike[str] | None = None) -> None:
        self.data: Any = None
        self.report: report.Report | None = None
        self.error: str | None = None
        self._source: Any = None
        self._busy, self._reading_doubts = False, list[str]()
        self._origin, self._kind = Form(self._pick_source), Form(lambda _: self._update("kind"))
        self._file = Form(lambda _: self._update("grid"))
        self._reading = Form(lambda _: self._update("table"))
        self._options, self._priors = Form(self._option_changed), Form(lambda _: self._clear())
        examples = [("choose one", ""), *((kind.label, name) for name, kind in KINDS.items())]
        self._upload = ipw.FileUpload(description="Upload a file", layout={"width": "170px"})
        self._upload.observe(self._uploaded, "value")
        self._origin.add("path", text("or give a path", hint="then press Enter"))
        self._origin.add("example", choice("or try an example", examples))
        self._kind.add("kind", choice("kind of table", examples[1:]))
        self._preview, self._verdict, self._result = ipw.HTML(), ipw.HTML(), ipw.HTML()
        self._corrections = ipw.Accordion(
            [ipw.VBox([self._file, self._reading])], titles=["Correct how the file is read"]
        )
        self._button = ipw.Button(description="Run", button_style="primary")
        self._button.on_click(lambda _: self.run())
        self._progress = ipw.IntProgress(max=3, layout={"visibility": "hidden"})
        steps = [
            ("1. Choose your data", self._upload, self._origin),
            ("2. Check what was understood", self._kind, self._preview, self._corrections),
            ("3. Set up the analysis", self._options, self._priors),
        ]
        parts = [p for title, *rest in steps for p in (ipw.HTML(f"<h3>{title}</h3>"), *rest)]
        super().__init__(
            [*parts, ipw.HBox([self._button, self._progress]), self._verdict, self._result]
        )
        self.add_class("pvalab-own-data")
        if path is None:
            self.set(example="count_series")
            self.run()
        else:
            self.set(path=str(path))

    @property
    def controls(self) -> dict[str, ipw.Widget]:
        """The present controls. Those of step 2 are named "read." and the reader's keyword."""
        reading = {
            f"read.{k}": c for k, c in (self._file.controls | self._reading.controls).items()
        }
        forms = (self._origin, self._kind, self._options, self._priors)
        return reading | {name: c for form in forms for name, c in form.controls.items()}

    def set(self, **values: Any) -> None:
        """Set controls one after another, as a user would."""
        for name, value in values.items():
            self.controls[name].value = value

    def _uploaded(self, change: Any) -> None:
        if change.new:
            name, content = change.new[0].name, bytes(change.new[0].content)
            self._upload.value = ()  # or the same file could not be uploaded again once mended
            self._open(content, name, repr(name), None)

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
        self._source, self._name, self._source_code, self._busy = source, name, code, True
        self.set(**{key: v for key, v in {"path": "", "example": ""}.items() if key != control})
        self._busy = False
        self._update("file", kind)

    def _update(self, changed: str, kind: str | None = None) -> None:
        """Redo all that follows from a change of the file, its grid, its kind or its table."""
        if self._busy:
            return
        self._clear()
        self.data, shown = None, [html_text(self._name, "font-weight:bold")]
        self._options.clear()
        self._priors.clear()
        with self._guarded():
            if changed == "file":
                self._file.clear()
                self._reading.clear()
                file_controls(self._file, pva.io.sheet_names(self._source))
            layout = self._file.arguments()
            grid = pva.io.read_grid(self._source, **layout)
            shown.append(_glimpse("As saved", grid))
            if changed == "file":
                guess = pva.io.guess_kind(self._source, **layout)
                self.set(kind=kind or next(n for n, k in KINDS.items() if k.reader == guess))
            chosen = KINDS[self._kind.controls["kind"].value]
            if changed != "table":
                self._reading.clear()
                reader_controls(self._reading, chosen.reader, list(grid.columns[:52]))
            name = f"read_{chosen.reader}"
            self._read = Call(f"pva.{name}", getattr(pva, name), layout | self._reading.arguments())
            with collected_warnings() as self._reading_doubts:
                self.data = self._read(self._source)
            is_guess = changed == "file" and kind is None and chosen.reader == "counts"
            if is_guess and look_like_age_classes(self.data):
                self.set(kind="age_classes")
                chosen = KINDS["age_classes"]
            shown += _understood(self.data, self._reading_doubts)
            chosen.controls(self._options, self.data)
            self._options.add("rng", text("seed", 1), number)
        if self.error:
            shown.append(html_warning(self.error))
            self._corrections.selected_index = 0
        self._button.disabled = self.data is None
        self._preview.value = f'{TABLE_STYLE}<div class="pvalab">{"".join(shown)}</div>'
        if self.data is not None:
            self._option_changed("method")

    def _option_changed(self, name: str) -> None:
        self._clear()
        if "method" not in self._options.controls or name not in {"method", *_MODEL_KEYS}:
            return
        method = self._options.controls["method"].value
        self._options.show("k", method == "clone")
        with self._guarded():
            given = {k: v for k, v in self._options.arguments().items() if k in _MODEL_KEYS}
            names = [] if method == "fit" else self._model(given).param_names
            if [f"priors.{name}" for name in names] != list(self._priors.controls)[::2]:
                self._priors.clear()
                for name in names:
                    prior_controls(self._priors, name)
        self._verdict.value = html_warning(self.error) if self.error else ""

    def _model(self, given: dict[str, Any]) -> pva.inference.Model:
        """A model with the parameters that the report's will have."""
        if self._kind.controls["kind"].value == "age_classes":
            given.setdefault("plus_group", True)
            return pva.Leslie(self.data, **given)
        build, first = report.GROWTH_MODELS[given.pop("growth", "Gompertz")], self.data.iloc[:, 0]
        return build(first, **{"observation": None} | given)

    def _clear(self) -> None:
        """A result must never stand under settings that did not make it."""
        self.report, self._result.value, self._verdict.value = None, "", ""

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        self.error, self._busy = None, True
        try:
            yield
        except (DataError, OSError) as error:
            self.error = str(error)
        except Exception as error:
            # Jupyter hides a callback's traceback, so even a bug must be shown here.
            self._verdict.value = html_warning(f"pvalab failed unexpectedly: {error!r}")
            raise
        finally:
            self._busy, self._progress.layout.visibility = False, "hidden"

    def run(self) -> None:
        """Do what the Run button does."""
        if self.data is None:
            return
        self._clear()
        self._progress.value, self._progress.layout.visibility = 1, "visible"
        name = self._kind.controls["kind"].value
        with self._guarded():
            arguments = self._options.arguments() | self._priors.arguments()
            arguments.pop("_numbers", None)
            if (required := KINDS[name].required) and required[0] not in arguments:
                raise DataError(required[1])
            analysis = Call(f"pva.report.{name}", getattr(report, name), arguments)
            result = analysis(self.data)
            self._progress.value = 2
            result.title += f": {self._name}"
            result.warnings[:0] = self._reading_doubts
            result.code = (
                f"import pvalab as pva\n\ndata = {self._read.code(self._source_code)}\n"
                f"report = {analysis.code('data')}\nprint(report)"
            )
            self._result.value = _downloads(result.files()) + result._repr_html_()
            self.report = result
        if self.error:
            self._verdict.value = html_warning(self.error)

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, Any]:
        bundle = super()._repr_mimebundle_(**kwargs)
        if self.report is None:
            return dict(bundle)
        # The still picture is what a reader sees where widgets cannot run.
        name = "forecast" if "forecast" in self.report.figures else list(self.report.figures)[-1]
        still = b64encode(self.report.picture(name)).decode()
        return {
            **bundle,
            "image/png": still,
            "text/plain": f"A figure from the report. {self.report}",
        }


def _glimpse(title: str, table: pd.DataFrame) -> str:
    size = f"{title}: {len(table):,} rows × {table.shape[1]}"
    part = table.iloc[:, :12]
    if len(part) > 8:
        gap = pd.DataFrame("…", ["…"], part.columns)
        part = pd.concat([part[:5].astype(object), gap, part[-2:].astype(object)])
    body = html_text(size) + html_table(part)
    return f'<div style="display:inline-block;vertical-align:top;margin-right:3em">{body}</div>'


def _understood(data: Any, doubts: list[str]) -> list[str]:
    if isinstance(data, dict):
        name, table = next(iter(data.items()))
        title = f"As understood (matrix {name}, the first of {len(data)})"
    else:
        title, table = "As understood", data
    notes = [note for note in table.attrs.get("notes", []) if note not in doubts]
    return [_glimpse(title, table), html_text(" ".join(notes)), *map(html_warning, doubts)]


def _downloads(files: dict[str, bytes]) -> str:
    def link(name: str, content: bytes) -> str:
        kind = guess_type(name)[0] or "application/octet-stream"
        address = f"data:{kind};base64,{b64encode(content).decode()}"
        style = "color:#0072B2;text-decoration:underline;margin-right:1em"
        return f'<a download="{escape(name)}" href="{address}" style="{style}">{escape(name)}</a>'

    main = link("report.html", files["report.html"]) + link("everything.zip", zipped(files))
    others = " ".join(link(name, files[name]) for name in sorted(files) if name != "report.html")
    details = f"<details><summary>Single tables and figures</summary>{others}</details>"
    return f"<h3>4. Take it away</h3><p>{main}</p>{details}"
