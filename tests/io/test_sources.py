import datetime
import io
import zipfile

import pytest

import pvalab as pva
from pvalab._basics.limits import MAX_FILE_BYTES, MAX_WORKBOOK_BYTES

TEXT = "Année,Bébés\n1998,12\n1999,14\n"
ROWS = [["Année", "Bébés"], [1998, 12], [1999, 14]]
COUNTS = {"Bébés": {1998: 12, 1999: 14}}


def rezipped(content, old, new):
    """The workbook with some of its XML replaced, to hold what openpyxl does not write."""
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as given, zipfile.ZipFile(saved, "w") as archive:
        for name in given.namelist():
            archive.writestr(name, given.read(name).replace(old, new))
    return saved.getvalue()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(encoding, end):
    assert pva.read_counts(TEXT.replace("\n", end).encode(encoding)).to_dict() == COUNTS


def test_another_code_page_gives_a_warning_until_it_is_named():
    content = "Год,Медведи\n1998,12\n1999,14".encode("cp1251")
    with pytest.warns(pva.PVAWarning, match="encoding="):
        pva.read_counts(content)
    assert list(pva.read_counts(content, encoding="cp1251")) == ["Медведи"]


def test_every_kind_of_source(tmp_path, workbook):
    for content in (TEXT.encode(), workbook(data=ROWS)):
        path = tmp_path / "upload"
        path.write_bytes(content)
        upload = io.BytesIO(content)
        for source in (path, str(path), content, memoryview(content), upload, upload):
            assert pva.read_counts(source).to_dict() == COUNTS
    assert pva.read_counts(io.StringIO(TEXT)).to_dict() == COUNTS


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", {}, "damaged"),
        (b"%PDF-1.7", {}, "PDF"),
        (bytes(range(256)), {}, "neither text"),
        (b"<html><table>", {}, "web page"),
        (b"PK\x03\x04 cut short", {}, "damaged"),
        (b"PK\x05\x06" + bytes(18), {}, "zip archive"),
        (b" \n,,\n", {}, "empty"),
        ("no such file.csv", {}, "Cannot open"),
        (".", {}, "Cannot open"),
        ([1, 2], {}, "not a list"),
        (TEXT.encode(), {"sheet": "data"}, "no sheet"),
        (TEXT.encode(), {"encoding": "klingon"}, "Unknown encoding"),
        (TEXT.encode("cp1252"), {"encoding": "utf-8"}, "Row 1 is not utf-8"),
        (TEXT.encode(), {"separator": "tab"}, "one character"),
        (TEXT.encode(), {"decimal": ";"}, "decimal must"),
        (TEXT.encode(), {"time": "A", "columns": "A"}, "used twice"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_what_cannot_be_read_is_refused(source, options, message):
    with pytest.raises(pva.DataError, match=message):
        pva.read_counts(source, **options)


def test_limits_on_size(workbook):
    with pytest.raises(pva.DataError, match="limit of 20 MB"):
        pva.read_counts(bytes(MAX_FILE_BYTES + 1))
    with pytest.raises(pva.DataError, match="cells"):
        pva.read_counts(b"1,2\n" * 3000 + b"1," * 3000)
    saved = io.BytesIO(workbook(data=ROWS))
    with zipfile.ZipFile(saved, "a", zipfile.ZIP_DEFLATED) as archive, archive.open("x", "w") as x:
        for _ in range(100):
            x.write(bytes(MAX_WORKBOOK_BYTES // 100))
    with pytest.raises(pva.DataError, match="unpacks"):
        pva.read_counts(saved.getvalue())


def test_sheets(workbook):
    content = workbook(about=[["Seals"]], north=ROWS, south=[ROWS[0], [1998, 1], [1999, 2]])
    assert pva.io.sheet_names(content) == ["about", "north", "south"]
    assert pva.io.sheet_names(TEXT.encode()) == []
    with pytest.warns(pva.PVAWarning, match="'north' was read, and not 'south'.*sheet="):
        assert pva.read_counts(content).to_dict() == COUNTS
    assert list(pva.read_counts(content, sheet="South")["Bébés"]) == [1, 2]
    with pytest.raises(pva.DataError, match="Did you mean 'south'"):
        pva.read_counts(content, sheet="suoth")


def test_a_workbook_keeps_its_numbers_and_dates(workbook):
    rows = [
        ["date", "n"],
        [datetime.date(1998, 5, 1), 1.234],
        [datetime.datetime(1999, 5, 1, 8), "2"],
    ]
    counts = pva.read_counts(workbook(data=rows), decimal=",")
    assert counts.to_dict() == {"n": {1998: 1.234, 1999: 2}}


def test_formulas(workbook):
    content = workbook(data=[*ROWS[:2], [1999, "=B2+2"]])
    with pytest.raises(pva.DataError, match="B3 of sheet 'data' .*no saved result"):
        pva.read_counts(content)
    unsaved = b"<f>B2+2</f><v />"
    content = rezipped(content, b"<v></v>", b"<v />")
    assert pva.read_counts(rezipped(content, unsaved, b"<f>B2+2</f><v>14</v>")).to_dict() == COUNTS
    blank = rezipped(content, b'r="B3"', b'r="B3" t="str"')
    assert pva.read_counts(blank)["Bébés"].isna().tolist() == [False, True]


def test_error_cells(workbook):
    with pytest.raises(pva.DataError, match="B3 .*spreadsheet error"):
        pva.read_counts(workbook(data=[*ROWS[:2], [1999, "#DIV/0!"], [2000, 3]]))


def test_merged_cells(workbook):
    rows = [["Seals"], ["site", "year", "n"], ["N", 1998, 1], [None, 1999, 2], ["S", 1998, 3]]

    def merged(*ranges):
        return workbook(lambda book: [book["data"].merge_cells(r) for r in ranges], data=rows)

    assert list(pva.read_counts(merged("A1:C1", "A3:A4"))["N"]) == [1, 2]
    with pytest.raises(pva.DataError, match="C4 .*merged"):
        pva.read_counts(merged("A3:A4", "C3:C4"))


def test_the_grid_has_the_addresses_of_a_spreadsheet(workbook):
    for content in (
        b"Seals\n\n;year;n\n;1998;1,5\n",
        workbook(s=[["Seals"], [], [None, "year", "n"], [None, 1998, "1,5"]]),
    ):
        assert pva.io.read_grid(content).to_dict("index") == {
            1: {"A": "Seals", "B": "", "C": ""},
            3: {"A": "", "B": "year", "C": "n"},
            4: {"A": "", "B": "1998", "C": "1,5"},
        }
