"""The form that leads from a spreadsheet to a report in four steps."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import ipywidgets as ipw

from pvalab import datasets, io, report
from pvalab._basics.errors import DataError, Offer, collected_warnings, offers_of, render_message
from pvalab._basics.progress import working
from pvalab._basics.results import html_text, html_warning
from pvalab._basics.snapshot import BoxWithSnapshot, Snapshot
from pvalab._tables.option_syntax import as_call, for_the_form
from pvalab._tables.options import FILE, KINDS, OF_READING, checked_kind
from pvalab._tables.reading import Reading, reading_of
from pvalab._tables.steps import is_calendar_year
from pvalab.form import _fields, _views
from pvalab.form._controls import Choices, Columns, Field, Settings
from pvalab.form._fields import ANALYSIS, READING
from pvalab.form._upload import Upload, save_upload

_OUTDATED = "The settings have changed, so the result below is out of date. Press Run."

#: What the examples need beyond their tables.
_EXAMPLE_SETTINGS = {
    "vital_rates": {
        "layout": "yearling_breeding*daughters*first_year_survival, "
        "adult_breeding*daughters*first_year_survival\nadult_survival, adult_survival"
    },
    "fates": {"population.adult": "10"},
    "life_table": {"population.adult": "2"},
}


class OwnData(BoxWithSnapshot):
    """A form in which to upload a file, check how it is read, run an analysis and save the report.

    It opens on the file at `path`, or by default on an analysis of bundled counts. A menu above
    each column sets that column's role, and a question shows its choices as buttons. An upload is
    saved in the folder "uploads", so that the Python in the report can find it.

    `data` is the table as it was read, and `report` is the `pva.report.Report` for the present
    settings. If either could not be made, it is None and `error` gives the reason.
    """

    def __init__(self, path: str | PathLike[str] | None = None) -> None:
        self.data: Any = None
        self.report: report.Report | None = None
        self.error: str | None = None
        self._settings = Settings(("source", *READING, *ANALYSIS), self._changed)
        self._choices = Choices(self._answered)
        self._columns = Columns(self._choices.take)
        self._upload = Upload(self._uploaded)
        self._heading, self._question, self._preview = ipw.HTML(), ipw.HTML(), ipw.HTML()
        self._progress, self._verdict = ipw.HTML(), ipw.HTML()
        self._result = ipw.HTML().add_class("pvalab-result")
        self._button = ipw.Button(description="Run", button_style="primary")
        self._button.on_click(lambda _: self.run())
        places = self._settings.places
        self._folds = {
            "corrections": _folded("More about how the file is read", places["corrections"]),
            "what if": _folded("What if? Catastrophes, harvest and releases", places["what if"]),
            "model": _folded("Model, method, priors and seed", places["model"]),
        }
        super().__init__(
            [
                ipw.HTML("<h3>1. Choose your data</h3>"),
                *(self._upload, places["source"], ipw.HTML(_views.templates())),
                ipw.HTML("<h3>2. Check how it was read</h3>"),
                *(places["sheet"], self._heading, self._columns, self._question),
                *(self._choices.early, places["table"], self._preview, self._folds["corrections"]),
                ipw.HTML("<h3>3. Run the analysis</h3>"),
                *(places["main"], self._folds["what if"], self._folds["model"]),
                ipw.HBox([self._button, self._progress]),
                *(self._verdict, self._choices.late, self._result),
            ]
        )
        self.add_class("pvalab-own-data")
        self._settings.show(_fields.source_fields())
        if path is None:
            self.set(example="count_series")
            self.run()
        else:
            self.set(path=str(path))

    @property
    def controls(self) -> dict[str, ipw.Widget]:
        """A dict of the present controls, by name.

        A reader's option is named as in "read.sheet", and a column's menu as in "role.Count".
        """
        menus = {f"role.{name}": menu for name, menu in self._columns.menus.items()}
        return self._settings.controls | menus

    def set(self, **values: Any) -> None:
        """Set controls to these `values`, by name, one after another as a user would."""
        for name, value in values.items():
            control = self.controls["outliers" if name == "wild" else name]  # its older name
            control.value = str(value) if isinstance(control, ipw.Text) else value

    def _uploaded(self, name: str, content: bytes) -> None:
        try:
            path = save_upload(name, content)
        except (OSError, DataError):
            self._open(content, name, repr(name), {})
            self._preview.value += html_warning(
                "No copy could be saved here. To run the report's Python, put the file beside it."
            )
        else:
            self._open(path, name, repr(path.as_posix()), {})

    def _changed(self, name: str) -> None:
        """Respond to a change in the setting of this `name`."""
        entered = self._settings.entered
        if name == "path" and name in entered:
            path = entered[name].strip().strip('"')
            self._open(Path(path), Path(path).name, repr(path), {name: entered[name]})
        elif name == "example" and name in entered:
            template = KINDS[checked_kind(entered[name])].template
            settings = {name: entered[name]} | _EXAMPLE_SETTINGS.get(entered[name], {})
            code = f"pva.datasets.template({template!r})"
            self._open(datasets.template(template), f"{template}.csv", code, settings)
        elif name == "read.sheet":
            kept = {key: entered[key] for key in ("path", name) if key in entered}
            self._open(self._source, self._name, self._source_code, kept)
        elif name not in ("path", "example"):
            # A setting overrules the answers that set it, and no answer suits another kind.
            option = name.removeprefix("read.").partition(".")[0]
            answers = [] if name == "kind" else self._choices.taken
            self._choices.taken = [offer for offer in answers if option not in offer.options]
            if name in [own.name for own in self._reading_fields] or self.data is None:
                self._read()
            else:
                self._outdate()
                self.error = None
                self._choices.offer([], self._choices.late)
                self._show_fields()

    def _open(self, source: Any, name: str, code: str, entered: dict[str, Any]) -> None:
        """Start afresh on a file or a sheet, with nothing but what is `entered`."""
        self._source, self._name, self._source_code = source, name, code
        self._sheets: list[str] = []
        self._populations: list[str] = []
        with suppress(OSError, DataError):  # reading the file gives the same error, and shows it
            self._sheets = io.sheet_names(source)
        self._choices.taken, self._result.value = [], ""
        self._folds["corrections"].selected_index = None
        self._settings.reset(entered)
        self._settings.show(list(_fields.reading_fields(None, self._sheets, [])))
        self._read()

    def _answered(self, was_running: bool) -> None:
        self._read()
        if was_running:
            self.run()

    def _options(self, *places: str) -> dict[str, Any]:
        """The options for `from_file`, from the settings in these `places` and the answers."""
        options = self._settings.values(*READING)
        if "kind" in options:
            options["kind"] = checked_kind(options["kind"])
        if places:
            options |= _fields.as_options(self._settings.values(*places))
        return self._choices.added_to(options)

    def _read(self) -> None:
        """Propose a reading, and show it with the settings that apply to it."""
        self._outdate()
        self.data, proposal, grid = None, None, ""
        self._question.value, self._preview.value = "", "<progress></progress> Reading the file"
        with self._guarded(self._question, self._choices.early):
            options = {k: v for k, v in self._options().items() if k in OF_READING}
            try:
                with collected_warnings() as warnings:
                    proposal = io.propose(self._source, **options)
            finally:
                self._preview.value = ""
                if proposal is None or proposal.columns.empty:
                    layout = {name: options[name] for name in FILE if name in options}
                    grid = _views.first_rows(io.read_grid(self._source, **layout))
            if "population" not in options:  # once one is chosen, the others are no longer read
                are_joined = options.get("combine", "separate") != "separate"
                self._populations = [] if are_joined else _populations_in(proposal)
            if proposal.question:
                raise proposal.question
            self.data = proposal.data
            self._preview.value = _views.as_read(self.data, self._reading, warnings)
        if self.data is None:
            self._preview.value = ""
        self._columns.show(proposal)
        advice = "" if grid or not proposal else _views.ADVICE
        self._heading.value = html_text(self._name, "font-weight:bold") + grid + advice
        fields = _fields.reading_fields(proposal, self._sheets, self._populations)
        self._reading_fields = [_with_answer(own, self._choices.added_to({})) for own in fields]
        self._show_fields()

    @property
    def _reading(self) -> Reading:
        return reading_of(
            next(iter(self.data.values())) if isinstance(self.data, dict) else self.data
        )

    def _show_fields(self) -> None:
        """Show the settings that apply to the present table and entries."""
        fields: list[Field] = [*_fields.source_fields(), *self._reading_fields]
        if self.data is not None:
            fields += _fields.analysis_fields(self.data, self._reading, self._settings.entered)
            with (
                suppress(DataError),
                collected_warnings(),
            ):  # Run reports a model that cannot be built
                if not self._settings.controls.keys() >= {own.name for own in fields}:
                    self._settings.show(fields)
                fields += _fields.prior_fields(
                    self.data, self._reading, self._settings.values("main", "model")
                )
        # A message that tells the user to use a setting brings that setting into view.
        wanted = [own for own in fields if own.name.removeprefix("read.") in self._mentioned]
        self._settings.show(
            [replace(own, applies=True) if own in wanted else own for own in fields]
        )
        for place, fold in self._folds.items():
            fold.layout.display = None if self._settings.places[place].children else "none"
            if any(own.place == place for own in wanted) and not self._has_choices:
                fold.selected_index = 0

    def _outdate(self) -> None:
        """Mark the result on show as out of date, because its settings have changed."""
        self.report = None
        self._keep(Snapshot())
        self._result.add_class("pvalab-outdated")
        self._verdict.value = html_warning(_OUTDATED) if self._result.value else ""

    @contextmanager
    def _guarded(self, message: ipw.HTML, place: ipw.Box) -> Iterator[None]:
        """Show an error in the block as a `message`, with its choices as buttons in `place`."""
        self.error, self._button.disabled = None, True
        self._mentioned: list[str] = []
        choices: list[Offer] = []
        self._choices.offer(choices, place)
        try:
            yield
        except (OSError, DataError) as error:
            text = error.args[0] if isinstance(error, DataError) else str(error)
            self.error, choices = render_message(text, for_the_form), offers_of(text)
            others = [
                p for p in getattr(text, "parts", ()) if isinstance(p, Offer) and not p.is_complete
            ]
            self._mentioned = [name for offer in others for name in offer.options]
            words = render_message(
                text, lambda offer: "" if offer.is_complete else for_the_form(offer)
            )
            message.value = _views.question(words)
            self._choices.offer(choices, place)
        except Exception as error:
            # Jupyter hides a callback's traceback, so even a bug must be shown here.
            message.value = html_warning(f"pvalab failed unexpectedly: {error!r}")
            raise
        finally:
            self._has_choices, self._progress.value = bool(choices), ""
            self._button.disabled = self.data is None

    def run(self) -> None:
        """Analyse the table with the present settings, as the Run button does."""
        if self.data is None:
            return
        self._result.value = ""
        self._outdate()
        started = time.monotonic()

        def show_time() -> None:
            seconds = time.monotonic() - started
            self._progress.value = f"<progress></progress> Working: {seconds:.0f} s"

        with self._guarded(self._verdict, self._choices.late), working(None, on_progress=show_time):
            show_time()
            options = self._options(*ANALYSIS)
            if "horizon" not in self._choices.added_to({}):
                _check_horizon(options.get("horizon", 0), self._reading)
            result = report.from_file(self._source, **options)
            result.name_after(self._name, options.get("title"))  # bytes have no name
            result.code = as_call(self._source_code, options)
            self._result.value = _views.downloads(result) + result._repr_html_()
            self._result.remove_class("pvalab-outdated")
            self._upload.runs += 1
            self.report = result
            self._keep(_views.snapshot_of(result))
        if self._mentioned:
            self._show_fields()


def _populations_in(proposal: io.Proposal) -> list[str]:
    """The populations that the user can choose among, if the table holds several."""
    if question := proposal.question:
        offered = [each["population"] for each in question.choices if "population" in each]
        return list(getattr(question, "names", offered)) if offered else []
    are_several = proposal.kind == "count-series" and proposal.data.shape[1] > 1
    return list(proposal.data.columns) if are_several else []


def _with_answer(field: Field, answers: dict[str, Any]) -> Field:
    """The field, with its menu set to the value that a button has given to its option."""
    answer = answers.get(field.name.removeprefix("read."), "")
    is_listed = isinstance(field.default, str) and answer in [value for _, value in field.menu]
    return replace(field, default=answer, applies=True) if answer != "" and is_listed else field


def _check_horizon(horizon: float, reading: Reading) -> None:
    """Ask about a horizon such as 2050 if the counts have no calendar to place that year in."""
    is_undated = reading.times and not reading.start and reading.times[1] <= 1500
    if is_undated and is_calendar_year(horizon):
        raise DataError(
            f"The horizon {horizon:g} looks like a calendar year, but these counts have no dates. "
            "Give the length of the forecast instead.",
            Offer("It is the length of the forecast", horizon=horizon),
        )


def _folded(title: str, box: ipw.Box) -> ipw.Widget:
    fold = ipw.Accordion([box], selected_index=None)
    fold.set_title(0, title)
    return fold
