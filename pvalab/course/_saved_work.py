"""What a student has done, as a saved notebook records it. Nothing in the file is run."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pvalab._basics.errors import DataError
from pvalab.course._exercise import OPENINGS

#: A place to write is a Markdown cell that opens in this way, and has the label in its metadata.
PLACE = "✎ **{label}:** *double-click here, write, and press Shift+Enter.*"
STATUS = {True: "correct", False: "not yet", None: "not answered"}
NOT_RUN = "not run"

_LABEL = re.compile(r"\s*✎\s*\*\*([^*\n]+):\*\*")
_PROMPT = re.compile(r"\*?double-click here, write, and press Shift\+Enter\.?\*?")
_CHECK = re.compile(r"""^[^#\n]*?\bcheck\(\s*["'](\d(?:[a-z]|\.\d))["']""", re.MULTILINE)
_MOST_BYTES = 100_000_000


@dataclass
class Work:
    """`results` are by exercise. `texts`, and the `questions` that they answer, are by label."""

    results: dict[str, str] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    questions: dict[str, str] = field(default_factory=dict)
    was_run: bool = False

    @property
    def lab(self) -> str:
        labs = [name[0] for name in self.results]
        return max(labs, key=labs.count, default="")

    @property
    def name(self) -> str:
        return " ".join(self.texts.get("Name", "").split())


def read_work(path: Path) -> Work:
    """A file that is no whole notebook raises DataError, with the reason."""
    try:
        if not path.is_file():
            raise DataError("damaged: it is not a file")
        if path.stat().st_size > _MOST_BYTES:
            raise DataError(f"not opened: it has over {_MOST_BYTES // 10**6} MB")
        return _work_in(json.loads(path.read_bytes())["cells"])
    except DataError:
        raise
    except OSError as error:
        raise DataError(f"not opened: {error.strerror}") from None
    except (ValueError, RecursionError):
        raise DataError("damaged: it is empty, cut short, or not a notebook") from None
    except (KeyError, TypeError, AttributeError):
        raise DataError("damaged: its cells are not those of a notebook") from None


def _work_in(cells: list[dict[str, Any]]) -> Work:
    work = Work()
    question = ""
    label = None
    latest: dict[str, int] = {}
    for cell in cells:
        source, metadata = _text(cell["source"]), cell.get("metadata", {})
        if cell["cell_type"] == "code":
            count = cell.get("execution_count") or 0
            work.was_run |= bool(count or cell.get("outputs"))
            # Of several checks, a cell shows its last. Of several cells, the one run last counts.
            for name in _CHECK.findall(source)[-1:]:
                if count >= latest.get(name, 0):
                    latest[name], work.results[name] = count, _status(cell.get("outputs", []))
            label = None
        elif (opening := _LABEL.match(source)) or "written" in metadata:
            label = _text(metadata.get("written") or (opening[1] if opening else ""))
            work.texts[label] = _joined(work.texts.get(label, ""), _written(source, label))
            work.questions.setdefault(label, question)
        elif "question" in metadata.get("tags", []):
            question, label = source, None
        elif label and label != "Name" and _was_added(cell):
            work.texts[label] = _joined(work.texts[label], source)
        else:
            label = None
    return work


def _written(source: str, label: str) -> str:
    """Without our prompt or the label, which a student may have typed again in another form."""
    heading = rf"^\s*✎\s*(\*\*)?{re.escape(label)}(\*\*:|:\*\*|:)"
    return _PROMPT.sub("", re.sub(heading, "", source))


def _was_added(cell: dict[str, Any]) -> bool:
    """A student may go on writing in a new cell. Ours are numbered, and theirs are not."""
    return not str(cell.get("id", "cell-")).startswith("cell-")


def _status(outputs: list[dict[str, Any]]) -> str:
    for output in reversed(outputs):
        if output.get("output_type") == "error":
            return "error"
        text = _text(output.get("text") or output.get("data", {}).get("text/plain", ""))
        for correct, opening in OPENINGS.items():
            if any(line.startswith(opening) for line in text.splitlines()):
                return STATUS[correct]
    return NOT_RUN


def _text(lines: str | list[str]) -> str:
    # JSON can hold half of a character, which no file can.
    return "".join(lines).encode(errors="replace").decode()


def _joined(earlier: str, later: str) -> str:
    return f"{earlier}\n\n{later.strip()}".strip()
