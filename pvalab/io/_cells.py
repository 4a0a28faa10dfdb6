"""What the text of one cell can be: a number, a date, a gap, a known heading, or other text."""

import re
import unicodedata
from functools import lru_cache


class Stored(str):
    """A number that a workbook held as a number, so that its decimal point is not in doubt."""


class Merged(str):
    """A copy of a number, in a cell that a merged range covers."""


class Uncalculated(str):
    """A formula whose result the workbook does not hold."""


GAPS = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "-", "–", "—", "."})
# Words that can only mean that nobody looked. "Not seen" and "n.d." could mean zero.
GAPS |= {f"not {word}" for word in ("surveyed", "counted", "visited", "sampled", "monitored")}
GAPS |= {f"no {word}" for word in ("survey", "census", "visit", "data")}


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{thousands} '’])\d{{3}}(?:\1\d{{3}})*"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+−]?(?:{digits})(?:[eE][-+]?\d+)?(?: ?%)?")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_MONTH = (
    r"(?:jan|f[eé][bv]|m[aä]r|a[pvb]r|ma[iy]|ju[nli]|a[uo][gû]|ago|sep|o[ck]t|nov|d[eéi][cz]|ene"
    r"|spring|summer|autumn|fall|winter)[^\W\d]{0,6}\.?"
)
_CLOCK = r"(?:[T ]\d\d?:\d\d[\d:.]*(?: ?[AP]M)?(?: ?(?:Z|UTC|[-+]\d\d:?\d\d))?)?"
SEASON = re.compile(r"(?:winter )?(\d{4}) ?[-/–] ?(\d\d|\d{4})", re.IGNORECASE)
DATE = re.compile(
    rf"(?:\d{{4}}([-/.])\d\d?\1\d\d?|\d\d?([-/.]) ?\d\d?\2 ?(?:\d\d|\d{{4}})|\d\d?[-/]\d{{4}}"
    rf"|(?:\d\d?(?:st|nd|rd|th|\.)?[- ])?{_MONTH}[- ](?:\d\d?(?:st|nd|rd|th)?,? )?(?:\d\d|\d{{4}}))"
    rf"{_CLOCK}",
    re.IGNORECASE,
)
# Two or more rows of numbers in square brackets, as MATLAB, COMPADRE or Python prints them.
_ENTRIES = r"(?:[-+\d.,eE \t]|NaN|NA)++"
MATRIX_TEXT = re.compile(
    rf"\[\s*+{_ENTRIES}(?:[;\n]\s*+{_ENTRIES})++[;\s]*+\]"
    rf"|\[\s*+\[{_ENTRIES}\](?:[,\s]*+\[{_ENTRIES}\])++[,\s]*+\]"
)
FLAT_MATRIX_TEXT = re.compile(
    r"\[ *+(?:(?:[-+\d.eE]++|NaN|NA)[ ,]*+){4,}+\]"
)  # all rows on one line
TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|totaux|totale|sum|summe|somme|suma|gesamt|mean|average|median"
    r"|moyenne|mittelwert)\b(?P<rest>.{0,20})",
    re.IGNORECASE,
)

# Headings, as `plain` spells them.
YEAR_WORDS = ("year", "years", "yr", "annee", "an", "ano", "anno", "jahr", "jaar", "ar", "rok")
TIME_WORDS = (
    *YEAR_WORDS,
    *("date", "datum", "fecha", "season", "saison", "winter", "time", "temps", "zeit", "tiempo"),
    *("step", "t", "generation", "day", "days", "jour", "dia", "week", "month", "hour", "hours"),
)
COUNT_WORDS = ("count", "counts", "abundance", "effectif", "anzahl", "conteo", "number", "n")


def clean(text: str) -> str:
    """Without padding, invisible characters, or the guards that keep a spreadsheet at bay."""
    text = text.strip()
    if not text.isascii():
        text = re.sub("[\u200b\u200e\u200f\u2060\ufeff\xad]", "", text)
        text = unicodedata.normalize("NFC", re.sub("[\xa0\u2009\u202f]", " ", text)).strip()
    if text.startswith("'") and (re.match(r"'(\s*[=+\-@]|[\t\r])", text) or readings(text[1:])):
        return text[1:].strip()
    if text.startswith('="') and text.endswith('"') and readings(text[2:-1]):
        return text[2:-1]
    return text


def plain(heading: str) -> str:
    """A heading in lower case, without accents, punctuation or a unit in brackets."""
    letters = unicodedata.normalize("NFKD", re.sub(r"[(\[][^(\[]*[)\]]$", "", heading)).casefold()
    bare = "".join(char for char in letters if not unicodedata.combining(char))
    return " ".join(re.findall(r"[^\W_]+", bare))


def readings(text: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number."""
    if isinstance(text, Stored):
        return dict.fromkeys(".,", float(text))
    return _readings(text) if len(text) < 400 else {}


@lru_cache(maxsize=4096)
def _readings(text: str) -> dict[str, float]:
    if text.isdecimal():
        return dict.fromkeys(".,", float(text))
    values = {}
    for mark, pattern in _NUMBER.items():
        if pattern.fullmatch(text):
            digits = re.sub(rf"[^-+\deE{mark}]", "", text.replace("−", "-")).replace(",", ".")
            values[mark] = float(digits) / (100 if text.endswith("%") else 1)
    return values


def is_date(text: str) -> bool:
    return bool(SEASON.fullmatch(text) or DATE.fullmatch(text))


def is_value(text: str) -> bool:
    """Whether the cell is data rather than a word."""
    if not text or text.isdecimal():
        return bool(text)
    return bool(readings(text)) or is_date(text) or isinstance(text, Uncalculated)


def is_gap(text: str) -> bool:
    return text.casefold() in GAPS


def is_word(text: str) -> bool:
    return not is_gap(text) and not is_value(text)


def is_year(text: str) -> bool:
    return any(value.is_integer() and 1500 <= value <= 2200 for value in readings(text).values())
