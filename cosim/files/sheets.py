"""CSV and xlsx files as grids of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.storage.text import read_bytes, read_text

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
MAX_ROWS, MAX_COLUMNS = 100_000, 2_000

_MAX_UNPACKED = 256 * 2**20
_MAX_CELLS = 20_000_000

CellValue = str | float


@dataclass(frozen=True)
class Sheet:
    """Text is trimmed, and an empty cell is "". `label` is a worksheet's name, or a CSV file's delimiter."""

    label: str
    rows: list[list[CellValue]]


def readings(path: Path) -> Iterator[Sheet]:
    """Every worksheet of a workbook; for text, what it would be with each delimiter."""
    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError("is in a spreadsheet format that cosim does not read; save it as .xlsx or CSV")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        yield from _worksheets(read_bytes(path))
        return
    text = read_text(path)
    declared = re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE)
    for delimiter in declared[1] if declared else ",;\t|":
        reader = csv.reader(
            io.StringIO(text[declared.end() :] if declared else text), delimiter=delimiter, skipinitialspace=True
        )
        try:
            yield _sheet(delimiter, reader)
        except csv.Error as error:
            raise InputError(f"line {reader.line_num} is not CSV: {error}") from None


def _worksheets(raw: bytes) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED:
                raise InputError(f"unpacks to more than the limit of {_MAX_UNPACKED // 2**20} MB")
            books = [openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=only) for only in (True, False)]
            pairs = zip(*(book.worksheets for book in books), strict=True)
            return [_sheet(pair[0].title, _computed(*pair)) for pair in pairs if pair[0].sheet_state == "visible"]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(f"is not an xlsx workbook that can be read ({error})") from None


def _computed(values: Any, formulas: Any) -> Iterator[list[Any]]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs store a wrong size
    for cells, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        for cell, source in zip(cells, written, strict=True):
            if cell.value is None and source.data_type == "f" and cell.data_type != "str":
                raise InputError(f"the formula in {source.coordinate} has no stored result; open the file and save it")
        yield [cell.value for cell in cells]


def _sheet(label: str, source: Any) -> Sheet:
    rows, cells = [], 0
    for row in islice(source, MAX_ROWS + 1):
        rows.append([_cell(value) for value in row[:MAX_COLUMNS]])
        cells += len(row)
        if len(rows) > MAX_ROWS or any(row[MAX_COLUMNS:]) or cells > _MAX_CELLS:
            raise InputError(f"has more than the limit of {MAX_ROWS} rows, {MAX_COLUMNS} columns or {_MAX_CELLS} cells")
    return Sheet(label, rows)


def _cell(value: Any) -> CellValue:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else " ".join(str(value).split())
