import io

import openpyxl
import pytest


@pytest.fixture(scope="session")
def workbook():
    """Makes the bytes of a workbook from each sheet's rows. `edit` may change it before saving."""

    def make(edit=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        if edit:
            edit(book)
        saved = io.BytesIO()
        book.save(saved)
        return saved.getvalue()

    return make
