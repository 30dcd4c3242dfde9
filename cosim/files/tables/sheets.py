"""CSV and xlsx files as grids of cells."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, time, timedelta
from itertools import islice, product
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.files.tables.vocabulary import WORDS
from cosim.storage.text import read_bytes, read_text

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
MAX_ROWS, MAX_COLUMNS = 100_000, 2_000

_MAX_UNPACKED = 256 * 2**20
_MAX_CELLS = 20_000_000

_MOST_MERGED = 2_000_000
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell [^>]*?ref=[\"']([A-Z]+[0-9]+:[A-Z]+[0-9]+)")
_NOT_COMPUTED = re.compile(rb'<c r="([A-Z]+[0-9]+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')
_SUM = re.compile(rb'<c r="([A-Z]+)([0-9]+)"[^>]*><f[^>]*>(?:SUM\(\1[0-9]+:\1([0-9]+)\)<|SUBTOTAL\(10?9,\w+\[)')
_MONTH = "(jan|feb|mar|mrz|apr|may|mai|jun|jul|aug|sep|oct|okt|nov|dec|dez)"
_DATE = re.compile(
    rf"\d\d?[-. ]+{_MONTH}([-. ]+\d+)?|{_MONTH}[-. ]+\d+|(\w{{3}} )?\d{{1,4}}([-./])\d\d?\5\d{{2,4}}([ T].*)?",
    re.IGNORECASE,
)

CellValue = str | float


class Date(str):
    """A cell that Excel holds as a date."""


class Clock(str):
    """A cell that Excel holds as a time, written h:mm or h:mm:ss as its format has it."""


class Bold(str):
    """Text that a workbook shows in bold."""


class Formula(str):
    """The address of a formula that has no stored result."""


class Percentage(float):
    """A number that Excel shows with a per cent sign."""


@dataclass(frozen=True)
class Sheet:
    """Text is trimmed, and an empty cell is "". `label` is a worksheet's name, or a CSV file's delimiter.

    `merged` gives, for the row and column of a cell that is merged into another, those of the one with the content.
    `indents` gives the number of spaces that a cell started with, where there were any. `sums` has the cells
    whose formula adds up those above them.
    """

    label: str
    rows: list[list[CellValue]]
    merged: dict[tuple[int, int], tuple[int, int]] = field(default_factory=dict)
    indents: dict[tuple[int, int], int] = field(default_factory=dict)
    is_text: bool = False
    sums: set[tuple[int, int]] = field(default_factory=set)


def as_text(cell: CellValue) -> str:
    return str(cell) if isinstance(cell, str) else f"{cell:.15g}"


def is_date(cell: CellValue) -> bool:
    return isinstance(cell, Date) or bool(_DATE.fullmatch(as_text(cell)))


def refuse_date(cell: CellValue) -> None:
    """What was typed cannot be told from the date, which depends on the country."""
    if is_date(cell):
        raise InputError(
            f"'{cell}' is a date, and a plan has no calendar. Excel turns entries such as 1-2 and 1.5 into dates; "
            "if it did so here, format the cell as text and type it again"
        )


def code_page(path: Path) -> str | None:
    """Return the Japanese or Chinese code page in which the first lines have words that headings use, if any."""
    head = b"\n".join(read_bytes(path)[:2000].split(b"\n")[:5]) if path.suffix.lower() in SUFFIXES[:3] else b""
    for name in ("cp932", "gb18030") if "\ufffd" in head.decode(errors="replace")[:-1] else ():
        if len(WORDS.scan(re.sub(r"[\x00-\u024f]", " ", head.decode(name, "replace")))[0]) > 1:
            return name
    return None


def readings(path: Path, encoding: str | None = None) -> Iterator[Sheet]:
    """Every worksheet of a workbook; for text, what it would be with each delimiter."""
    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError("is in a spreadsheet format that cosim does not read; save it as .xlsx or CSV")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        yield from _worksheets(read_bytes(path))
        return
    text = read_text(path, encoding=encoding)
    declared = re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE)
    for delimiter in declared[1] if declared else ",;\t|":
        is_padded = bool(re.search(f'(^|{re.escape(delimiter)}) +"', text, re.MULTILINE))
        reader = csv.reader(
            io.StringIO(text[declared.end() :] if declared else text), delimiter=delimiter, skipinitialspace=is_padded
        )
        try:
            yield replace(_sheet(delimiter, reader), is_text=True)
        except csv.Error as error:
            raise InputError(f"line {reader.line_num} is not CSV: {error}") from None


def _worksheets(raw: bytes) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED:
                raise InputError(f"unpacks to more than the limit of {_MAX_UNPACKED // 2**20} MB")
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            visible: list[Any] = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            # openpyxl tells merged ranges and formulas only if it reads the workbook again, and whole.
            sources = (archive.read(sheet._worksheet_path) for sheet in visible)
            return [
                _with_merges(replace(_sheet(sheet.title, _rows(sheet, xml)), sums=_sums(xml)), xml)
                for sheet, xml in zip(visible, sources, strict=True)
            ]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(f"is not an xlsx workbook that can be read ({error})") from None


def _rows(sheet: Any, xml: bytes) -> Iterator[list[Any]]:
    formulas = {address.decode() for address in _NOT_COMPUTED.findall(xml)}
    sheet.reset_dimensions()  # some programs store a wrong size
    gap = 0
    for cells in sheet.iter_rows():
        row = [
            Formula(each.coordinate) if getattr(each, "coordinate", "") in formulas else _typed(each) for each in cells
        ]
        # Cells that only have a format may fill a whole row or column.
        while row and row[-1] == "":
            row.pop()
        if row:
            yield from [*([[]] * gap), row]
        gap = 0 if row else gap + 1


def _sums(xml: bytes) -> set[tuple[int, int]]:
    from openpyxl.utils import column_index_from_string

    found = [(column, int(row)) for column, row, last in _SUM.findall(xml) if int(last or 0) < int(row)]
    return {(row - 1, column_index_from_string(column.decode()) - 1) for column, row in found}


def _typed(cell: Any) -> Any:
    if (value := cell.value) is None:
        return ""
    if isinstance(value, str):
        value = "  " * int(cell.alignment.indent) + value
        return Bold(value) if cell.font.b else value
    number_format = cell.number_format or ""
    if isinstance(value, date):
        return Date(str(value).removesuffix(" 00:00:00"))
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 3), 60)
        text = f"{'-' if value.days < 0 else ''}{minutes // 60:.0f}:{minutes % 60:02.0f}"
        has_seconds = seconds or "s" in number_format.lower()
        return Clock(f"{text}:{seconds:06.3f}".removesuffix(".000") if has_seconds else text)
    return Percentage(value) if "%" in number_format and isinstance(value, int | float) else value


def _with_merges(sheet: Sheet, xml: bytes) -> Sheet:
    from openpyxl.utils import range_boundaries

    covered = 0
    for reference in _MERGED.findall(xml):
        left, top, right, bottom = (bound or 1 for bound in range_boundaries(reference.decode()))
        rows, columns = range(top - 1, min(bottom, len(sheet.rows))), range(left - 1, min(right, MAX_COLUMNS))
        if (covered := covered + len(rows) * len(columns)) > _MOST_MERGED:
            raise InputError(f"has more than the limit of {_MOST_MERGED} merged cells")
        if rows and left <= len(sheet.rows[top - 1]):
            sheet.merged.update(dict.fromkeys(islice(product(rows, columns), 1, None), (top - 1, left - 1)))
    return sheet


def _sheet(label: str, source: Any) -> Sheet:
    rows, cells, indents = list[list[CellValue]](), 0, {}
    for row in islice(source, MAX_ROWS + 1):
        for index, value in enumerate(row[:MAX_COLUMNS]):
            if isinstance(value, str) and value.startswith((" ", "\xa0", "\u3000")):
                indents[len(rows), index] = len(value) - len(value.lstrip())
        rows.append([_cell(value) for value in row[:MAX_COLUMNS]])
        cells += len(row)
        if len(rows) > MAX_ROWS or any(row[MAX_COLUMNS:]) or cells > _MAX_CELLS:
            raise InputError(f"has more than the limit of {MAX_ROWS} rows, {MAX_COLUMNS} columns or {_MAX_CELLS} cells")
    return Sheet(label, rows, indents=indents)


def _cell(value: Any) -> CellValue:
    if isinstance(value, Date | Clock | Percentage | Formula):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    text = unicodedata.normalize("NFC", " ".join(str(value).split()))
    return Bold(text) if isinstance(value, Bold) else text
