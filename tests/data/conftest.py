import openpyxl
import pytest


@pytest.fixture
def save(tmp_path):
    """Write a text, or lists of rows as the sheets of a workbook, and give the path."""

    def write(text=None, encoding="utf-8", **sheets):
        if text is not None:
            (tmp_path / "table.csv").write_bytes(text.encode(encoding))
            return tmp_path / "table.csv"
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return write
